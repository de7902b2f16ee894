"""What happened on the feeder in an open day."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from drgne_ros_examples.ev_charging.home import Home
from drgne_ros_examples.ev_charging.open.ramp import Ramp, corners
from drgne_ros_examples.ev_charging.street import Array, Car

_OUTAGE = range(9, 14)  # 21:00 to 02:00: others still join, and then the cheap hours begin


def outage_of(cars: Sequence[Car]) -> tuple[int, range]:
    """Return the index of the car whose charger drops off the network, which is the first to come, and the hours."""
    first = min(range(len(cars)), key=lambda index: cars[index].arrival)
    return first, range(max(_OUTAGE.start, cars[first].arrival + 1), _OUTAGE.stop)


@dataclass(frozen=True)
class Record:
    """The lists have, for each hour, the seconds until its plan stood, and the number of members present."""

    homes: Sequence[Home]
    ramps: Sequence[Ramp]
    dropped: int
    outage: range
    seconds: list[float] = field(default_factory=list)
    members: list[int] = field(default_factory=list)

    def loads(self, hour: int) -> tuple[Array, float, Array]:
        """Return the times of an hour's corners, the households' kW, and each charger's kW at those times."""
        times = corners(self.ramps, hour)
        return (
            times,
            sum(home.household[hour] for home in self.homes),
            np.array([ramp.at(times) for ramp in self.ramps]),
        )

    def peak(self, hour: int) -> float:
        """Return the feeder's largest load at any instant of an hour."""
        _, households, chargers = self.loads(hour)
        return float(households + chargers.sum(axis=0).max())
