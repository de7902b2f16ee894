"""From poses to updates, and from decisions to velocities. It has no clock and no ROS: every call is told the time."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from drgne_ros_examples.formation.fleet import Array, Robot
from drgne_ros_examples.formation.game import STEP, robot_data

_STAMP_PER_SECOND = 1e-8  # tolerances are relative to a decision's largest entry, so a stamp must stay small


def rotated(vector: Array, angle: float) -> Array:
    """Return the vector turned anticlockwise."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1]])


class Steering:
    """For one robot. A plan is stale `stale_after` seconds after its update was sent, and a pose in half that time."""

    def __init__(self, fleet: Sequence[Robot], index: int, stale_after: float) -> None:
        self._fleet, self._index, self._stale_after = fleet, index, stale_after
        self.position, self._heading, self.seen_at = fleet[index].start, 0.0, -math.inf
        self._waypoint, self._planned_at = fleet[index].start, -math.inf
        self.plans = 0  # decisions that answered a newer update than the one before

    def see(self, position: Array, heading: float, now: float) -> None:
        """Take a pose. One that is not finite counts as none."""
        if np.isfinite([*position, heading]).all():
            self.position, self._heading, self.seen_at = position, heading, now

    def is_blind(self, now: float) -> bool:
        """Tell whether the pose is stale."""
        return now - self.seen_at > self._stale_after / 2

    def update(self, now: float) -> dict[str, Array]:
        """Return an update's fields. A blind robot stands still, so the others must plan around it."""
        return robot_data(self._fleet, self._index, self.position, now * _STAMP_PER_SECOND, self.is_blind(now))

    def follow(self, decision: Sequence[float], now: float) -> None:
        """Take a decision. One on the file's data, or latched from an earlier run, is stale at once."""
        planned_at = decision[-1] / _STAMP_PER_SECOND
        self.plans += planned_at > self._planned_at + 1e-3 and abs(now - planned_at) <= self._stale_after
        self._waypoint, self._planned_at = np.array(decision[:2]), planned_at

    def velocity(self, now: float) -> Array:
        """Return the velocity in the robot's own frame: zero if the plan or the pose is stale.

        It aims from the newest pose at the plan's first waypoint. The waypoints of a round keep their distance, so the
        robots do too, however late the plan is.
        """
        if self.is_blind(now) or abs(now - self._planned_at) > self._stale_after:
            return np.zeros(2)
        speed = self._fleet[self._index].speed
        return rotated(np.clip((self._waypoint - self.position) / STEP, -speed, speed), -self._heading)
