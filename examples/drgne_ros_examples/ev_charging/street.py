"""The households, their cars and the feeder. Arrays have one entry for each hour, from noon to noon."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drgne_ros.api import GameError, read_hourly

Array = NDArray[np.float64]

HOURS = 24
NOON = 12
LAST_ARRIVAL = 10  # 22:00
EFFICIENCY = (0.90, 0.95)  # from the socket to the battery; it varies from hour to hour
FORECAST_ERROR = 0.1  # a household's load lies within this share of the forecast
MARGIN = 0.01  # the share of the feeder's limit that plans leave free, since shared rows hold only to a tolerance
_PROFILE = Path(__file__).with_name("household_load.csv")
_MWH_A_YEAR = 3.5  # the profile is for 1


@dataclass(frozen=True)
class Car:
    """It can charge in the hours from `arrival` up to, but not including, `departure`."""

    name: str
    arrival: int
    departure: int
    need: float  # kWh into the battery
    power: float  # kW at the socket, at most

    def is_home(self, hour: int) -> bool:
        """Tell whether the car is plugged in during this hour."""
        return self.arrival <= hour < self.departure


@dataclass(frozen=True)
class Street:
    """One car for each household."""

    cars: list[Car]
    forecast: Array  # kW of one household
    limit: float  # kW of the feeder


def clock(hour: int) -> str:
    """Return the time of day at which an hour of the run begins."""
    return f"{(NOON + hour) % HOURS:02d}:00"


def worst_case(forecast: Array) -> Array:
    """Return the most that a household may draw."""
    return forecast + FORECAST_ERROR * np.abs(forecast)


def draw_street(
    players: int = 20, seed: int = 0, load: str | os.PathLike[str] | None = None, limit: float | None = None
) -> Street:
    """Draw the cars. `load` is a CSV file with one household's kW by hour."""
    if players < 1:
        raise GameError("must be at least 1", "players")
    random = np.random.default_rng(seed)
    cars = [
        Car(
            name=f"car_{number}",
            arrival=int(np.clip(round(random.normal(6, 1.5)), 2, LAST_ARRIVAL)),
            departure=int(random.integers(18, 22)),
            need=round(random.uniform(8, 24), 1),
            power=float(random.choice([3.7, 7.4, 11.0], p=[0.2, 0.4, 0.4])),
        )
        for number in range(1, players + 1)
    ]
    forecast = np.roll(_MWH_A_YEAR * read_hourly(_PROFILE) if load is None else read_hourly(load), -NOON)
    return Street(cars, forecast, _safe_limit(cars, forecast) if limit is None else limit)


def _safe_limit(cars: list[Car], forecast: Array) -> float:
    """Return a limit under which no car is left short, however long the early ones put off charging.

    It has room for every car to take its whole need at a steady rate, from the last arrival to its departure.
    """
    load = len(cars) * worst_case(forecast)
    for car in cars:
        load[LAST_ARRIVAL : car.departure] += car.need / EFFICIENCY[0] / (car.departure - LAST_ARRIVAL)
    return max(1.0, math.ceil(10 * load.max() / (1 - MARGIN)) / 10)
