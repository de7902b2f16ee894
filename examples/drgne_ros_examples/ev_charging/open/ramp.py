"""A charger's power over time, exactly: it is linear between corners."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from drgne_ros_examples.ev_charging.street import Array

HOUR = 3600.0  # seconds


class Ramp:
    """The power moves to each new aim at `slope` kW a second. `times` are seconds since noon."""

    def __init__(self, slope: float) -> None:
        self._slope, self.times, self.powers = slope, [0.0], [0.0]

    def aim(self, power: float, now: float) -> None:
        """Head for this power from now on."""
        if power != self.powers[-1]:
            present, past = float(self.at(now)), bisect_left(self.times, now)
            self.times[past:] = now, now + abs(power - present) / self._slope
            self.powers[past:] = present, power

    def at(self, times: float | Array) -> Array:
        """Return the power at some times."""
        return np.asarray(np.interp(times, self.times, self.powers))

    def mean(self, hour: int) -> float:
        """Return the mean power in an hour."""
        times = corners([self], hour)
        powers = self.at(times)
        return float(np.diff(times) @ (powers[1:] + powers[:-1]) / 2 / HOUR)


def corners(ramps: Sequence[Ramp], hour: int) -> Array:
    """Return the times in an hour, its ends included, between which the sum of these powers is linear."""
    start, end = hour * HOUR, (hour + 1) * HOUR
    return np.unique(np.clip(np.concatenate([[start, end], *(ramp.times for ramp in ramps)]), start, end))
