"""From poses to changes, and from plans to velocities. It has no clock and no ROS: every call is told the time."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from drgne_ros_examples.common.base import Array, rotated
from drgne_ros_examples.formation.fleet import Robot
from drgne_ros_examples.formation.game import STEP, first_waypoint, robot_data


class Steering:
    """For one robot. A plan is stale `stale_after` seconds after its change was sent, and a pose in half that time."""

    def __init__(self, fleet: Sequence[Robot], index: int, stale_after: float) -> None:
        self._fleet, self._index, self._stale_after = fleet, index, stale_after
        self.position, self._heading, self.seen_at = fleet[index].start, 0.0, -math.inf
        self._waypoint, self._planned_at = fleet[index].start, -math.inf
        self.plans = 0  # decisions that answered a newer change than the one before

    def see(self, position: Array, heading: float, now: float) -> None:
        """Take a pose. One that is not finite counts as none."""
        if np.isfinite([*position, heading]).all():
            self.position, self._heading, self.seen_at = position, heading, now

    def is_blind(self, now: float) -> bool:
        """Tell whether the pose is stale."""
        return abs(now - self.seen_at) > self._stale_after / 2

    def change(self, now: float) -> dict[str, Array]:
        """Return a change's fields. A blind robot stands still, so the others must plan around it."""
        return robot_data(self._fleet, self._index, self.position, self.is_blind(now))

    def follow(self, decision: Sequence[float], planned_at: float, now: float) -> None:
        """Take a settled decision, with the stamp of the change that it answers."""
        self.plans += planned_at != self._planned_at and abs(now - planned_at) <= self._stale_after
        self._waypoint, self._planned_at = first_waypoint(decision), planned_at

    def velocity(self, now: float) -> Array:
        """Return the velocity in the robot's own frame: zero if the plan or the pose is stale.

        It aims from the newest pose at the plan's first waypoint. The waypoints of a round keep their distance, so the
        robots do too, however late the plan is.
        """
        if self.is_blind(now) or abs(now - self._planned_at) > self._stale_after:
            return np.zeros(2)
        speed = self._fleet[self._index].speed
        return rotated(np.clip((self._waypoint - self.position) / STEP, -speed, speed), -self._heading)
