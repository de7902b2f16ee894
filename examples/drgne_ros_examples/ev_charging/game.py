"""The charging game. A decision is the kW of each hour, and then a stamp.

The stamp is pinned by its bounds and affects nothing. A charger sets it in each update, so a decision shows which
update it answers.
"""

from __future__ import annotations

import os

import numpy as np

from drgne_ros.api import Game, Player
from drgne_ros_examples.ev_charging.street import (
    EFFICIENCY,
    HOURS,
    MARGIN,
    Array,
    Car,
    Street,
    clock,
    draw_street,
    worst_case,
)

DAY_TARIFF, NIGHT_TARIFF = 0.30, 0.15  # for a kWh
NIGHT = range(12, 17)  # 00:00 to 05:00
PRICE_RISE = 0.10  # from an idle feeder to a full one
WEAR = 0.01  # the cost of an hour at x kW is WEAR * x^2 / 2


def generate(players: int = 20, seed: int = 0, load: str | os.PathLike[str] | None = None) -> Game:
    """Return the day as one game, in which every car is known from the start."""
    return game_of(draw_street(players, seed, load), foresight=True)


def game_of(street: Street, foresight: bool = False) -> Game:
    """Return the game at noon. Without foresight no car is in it: each joins by an update when it plugs in."""
    power, players = np.eye(HOURS, HOURS + 1), []
    for car in street.cars:
        data = car_data(car, car.arrival if foresight else 0, car.need, stamp=0.0)
        players.append(
            Player(
                car.name,
                HOURS + 1,
                lower=data["lower"],
                upper=data["upper"],
                rows={"matrix": [power.sum(axis=0)], "lower": data["rows_lower"], "upper": data["rows_upper"]},
                uses=power,
                background=worst_case(street.forecast),
                cost={"quadratic": WEAR},
            )
        )
    slope = PRICE_RISE / street.limit
    tariff = np.array([NIGHT_TARIFF if hour in NIGHT else DAY_TARIFF for hour in range(HOURS)])
    return Game(
        players,
        name="ev_charging",
        shared={"upper": [(1 - MARGIN) * street.limit] * HOURS, "names": [clock(hour) for hour in range(HOURS)]},
        price={"offset": tariff + slope * len(players) * street.forecast, "slope": [slope] * HOURS},
        graph={"edges": [[players[(k - 1) // 4].name, players[k].name] for k in range(1, len(players))]},
        solver={"tolerance": 1e-4, "arbitrators": "folded", "deadline": 60},
    )


def car_data(car: Car, hour: int, missing: float, stamp: float) -> dict[str, Array]:
    """Return the fields of an update at the start of an hour, for a battery that lacks `missing` kWh."""
    most = np.zeros(HOURS)
    if car.is_home(hour):
        most[hour : car.departure] = car.power
    energy = np.array([min(missing / EFFICIENCY[0], most.sum())])
    return {
        "lower": np.append(np.zeros(HOURS), stamp),
        "upper": np.append(most, stamp),
        "rows_lower": energy,
        "rows_upper": energy,
    }
