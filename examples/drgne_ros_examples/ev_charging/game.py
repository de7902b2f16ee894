"""The charging game. A decision is the kW of each hour."""

from __future__ import annotations

import os
from typing import Any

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
    """Return the game at noon. Without foresight no car is in it: each joins by a change when it plugs in."""
    players = []
    for car in street.cars:
        data = car_data(car, car.arrival if foresight else 0, car.need)
        players.append(
            Player(
                car.name,
                HOURS,
                lower=0,
                upper=data["upper"],
                rows={"matrix": np.ones((1, HOURS)), "lower": data["rows.lower"], "upper": data["rows.upper"]},
                uses=np.eye(HOURS),
                background=worst_case(street.forecast),
                cost={"quadratic": WEAR},
            )
        )
    return Game(
        players,
        name="ev_charging",
        **public_terms(street, (1 - MARGIN) * street.limit),
        graph={"edges": [[players[(k - 1) // 4].name, players[k].name] for k in range(1, len(players))]},
        solver={"tolerance": 1e-4, "arbitrators": "folded", "deadline": 60},
    )


def public_terms(street: Street, limit: float) -> dict[str, Any]:
    """Return the game's `shared` and `price`."""
    slope = PRICE_RISE / street.limit
    tariff = np.array([NIGHT_TARIFF if hour in NIGHT else DAY_TARIFF for hour in range(HOURS)])
    return {
        "shared": {"upper": [limit] * HOURS, "names": [clock(hour) for hour in range(HOURS)]},
        "price": {"offset": tariff + slope * len(street.cars) * street.forecast, "slope": [slope] * HOURS},
    }


def car_data(car: Car, hour: int, missing: float) -> dict[str, Array]:
    """Return the fields of a change at the start of an hour, for a battery that lacks `missing` kWh."""
    most = np.zeros(HOURS)
    if car.is_home(hour):
        most[hour : car.departure] = car.power
    energy = np.array([min(missing / EFFICIENCY[0], most.sum())])
    return {"upper": most, "rows.lower": energy, "rows.upper": energy}
