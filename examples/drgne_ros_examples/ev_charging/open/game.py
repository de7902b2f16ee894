"""The open charging game. The meter founds it and stands for the households. A car's decision is its kW by hour."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from drgne_ros.api import Game, Player
from drgne_ros_examples.ev_charging import game as closed
from drgne_ros_examples.ev_charging.home import Home
from drgne_ros_examples.ev_charging.street import HOURS, Array, Street, worst_case

METER = "meter"
HANDOVER = 0.5  # seconds
RAMP = 0.8  # the share of the handover in which a charger goes from full power to none
WORTH = 2.0  # of a kWh in the battery. It is above any price, so a car takes what it lacks wherever there is room
TOP_UP = 0.05  # kWh that a car asks for beyond that, for the seconds in which it ramps or waits for an allowance


def game_of(street: Street) -> Game:
    """Return the game from which the parts are cut. Each car's has its data on arrival, and names only the meter.

    A car's need is a wish here, not an equality, so no newcomer can make the game infeasible. Allowances add up to the
    limit exactly, so it needs no margin.
    """
    meter = Player(METER, 1, lower=0, upper=0, background=len(street.cars) * worst_case(street.forecast))
    cars = []
    for car in street.cars:
        data = closed.car_data(car, car.arrival, car.need + TOP_UP)
        rows, cost = (
            {"matrix": np.ones((1, HOURS)), "upper": data["rows.upper"]},
            {"quadratic": closed.WEAR, "linear": -WORTH},
        )
        cars.append(Player(car.name, HOURS, lower=0, upper=data["upper"], rows=rows, uses=np.eye(HOURS), cost=cost))
    return Game(
        [meter, *cars],
        name="ev_charging",
        open={"founder": METER},
        **closed.public_terms(street, street.limit),
        solver={"tolerance": 1e-3, "deadline": 60, "timeout": 5, "handover": HANDOVER},
    )


def car_data(home: Home, hour: int) -> dict[str, Array]:
    """Return the fields of a car's change at the start of an hour."""
    data = closed.car_data(home.car, hour, home.missing + TOP_UP if home.missing else 0.0)
    return {name: data[name] for name in ("upper", "rows.upper")}


def meter_data(homes: Sequence[Home], hour: int) -> dict[str, Array]:
    """Return those of the meter's. A measured load is never above the worst case, for which it holds an allowance."""
    return {"background": np.sum([home.background(hour) for home in homes], axis=0)}
