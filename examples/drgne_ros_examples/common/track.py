"""Where the robots have been, and what that shows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from drgne_ros_examples.common.base import Array

REACHED = 0.05  # metres from its goal within which a robot is in place
_HOLD = 1.0  # seconds for which all must stay in place


class Track:
    """`positions` has, for each of `times`, a row for each robot."""

    def __init__(self, goals: Sequence[Array]) -> None:
        self._goals = np.array(goals)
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
        """Whether all robots have been in place for a while."""
        return self.in_place_since is not None and self.times[-1] - self.in_place_since >= _HOLD

    def gaps_in_y(self) -> Array:
        """Return a row for each time, with a column for each robot and the next."""
        return np.diff(np.array(self.positions)[:, :, 1], axis=1)

    def smallest_gaps(self) -> Array:
        """Return the distance between the closest two robots, for each time."""
        positions, (one, other) = np.array(self.positions), np.triu_indices(len(self._goals), 1)
        return np.linalg.norm(positions[:, one] - positions[:, other], axis=2).min(axis=1)

    def arrivals(self) -> list[float | None]:
        """Return the time from which each robot has been in place, or None for one that is not."""
        away = np.linalg.norm(np.array(self.positions) - self._goals, axis=2) > REACHED
        return [None if own[-1] else self.times[np.flatnonzero(own).max(initial=-1) + 1] for own in away.T]

    def still_since(self, metres: float) -> float:
        """Return the time from which every robot has been within `metres` of where it is now."""
        away = np.linalg.norm(np.array(self.positions) - self.positions[-1], axis=2).max(axis=1) > metres
        return self.times[np.flatnonzero(away).max(initial=-1) + 1]
