"""The physics of one home: the household's load, and the car's battery."""

from __future__ import annotations

import numpy as np

from drgne_ros_examples.ev_charging.street import EFFICIENCY, FORECAST_ERROR, HOURS, Array, Car, Street, worst_case


class Home:
    """Arrays are in kW by hour. The plans know neither the true load of later hours nor the true efficiency."""

    def __init__(self, car: Car, forecast: Array, random: np.random.Generator) -> None:
        self.car, self._forecast = car, forecast
        self._efficiency = random.uniform(*EFFICIENCY, HOURS)
        self.household = forecast * random.uniform(1 - FORECAST_ERROR, 1 + FORECAST_ERROR, HOURS)
        self.charging = np.zeros(HOURS)
        self.missing = car.need  # kWh

    def background(self, hour: int) -> Array:
        """Return the household's load as known in this hour: measured so far, and then the worst case."""
        return np.where(np.arange(HOURS) <= hour, self.household, worst_case(self._forecast))

    def charge(self, hour: int, power: float) -> None:
        """Offer the car this power for an hour. It takes less once its battery is full."""
        if self.car.is_home(hour):
            self.charging[hour] = max(0.0, min(power, self.car.power, self.missing / self._efficiency[hour]))
            self.missing = max(0.0, self.missing - self.charging[hour] * self._efficiency[hour])


def homes_of(street: Street, seed: int) -> list[Home]:
    """Return the homes at noon. The same seed gives the same day."""
    return [Home(car, street.forecast, np.random.default_rng([seed, 1, k])) for k, car in enumerate(street.cars)]


def uncoordinated(street: Street, seed: int) -> list[Home]:
    """Return the homes after a day on which each car charges at full power from its arrival."""
    homes = homes_of(street, seed)
    for home in homes:
        for hour in range(HOURS):
            home.charge(hour, home.car.power)
    return homes


def feeder_load(homes: list[Home]) -> Array:
    """Return the kW of all households and cars."""
    return np.sum([home.household + home.charging for home in homes], axis=0)
