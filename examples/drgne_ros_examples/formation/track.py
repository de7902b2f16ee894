"""Where the robots have been, and what that shows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from drgne_ros_examples.formation.fleet import Array, Robot

REACHED = 0.05  # metres from its goal within which a robot is in place
_HOLD = 1.0  # seconds for which all must stay in place


class Track:
    """`positions` has, for each of `times`, a row for each robot."""

    def __init__(self, fleet: Sequence[Robot]) -> None:
        self._goals = np.array([robot.goal for robot in fleet])
        self.times: list[float] = []
        self.positions: list[Array] = []
        self.in_place_since: float | None = None

    def add(self, time: float, positions: Sequence[Array]) -> None:
        """Note every robot's position."""
        self.times.append(time)
        self.positions.append(np.array(positions))
        if self.error > REACHED:
            self.in_place_since = None
        elif self.in_place_since is None:
            self.in_place_since = time

    @property
    def error(self) -> float:
        """The largest distance of a robot from its goal, now."""
        return float(np.linalg.norm(self.positions[-1] - self._goals, axis=1).max())

    @property
    def reached(self) -> bool:
        """Whether the formation stands."""
        return self.in_place_since is not None and self.times[-1] - self.in_place_since >= _HOLD

    def gaps(self) -> Array:
        """Return the gaps in y, with a row for each time and a column for each pair of neighbours."""
        return np.diff(np.array(self.positions)[:, :, 1], axis=1)
