"""A plan as a function of time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drgne_ros_examples.common.base import Array

HORIZON = 8  # steps
STEP = 0.3  # seconds
DURATION = HORIZON * STEP
OFFSETS = STEP * np.arange(1, HORIZON + 1)  # of the steps' ends from a plan's start


@dataclass(frozen=True)
class Trajectory:
    """The arrays have a row for `start` and one for the end of each step. The robot rests after the last."""

    start: float
    positions: Array
    velocities: Array

    @classmethod
    def standing(cls, position: Array, now: float = 0.0) -> Trajectory:
        """Return a plan that has just ended in this place."""
        return cls(now - DURATION, np.tile(position, (HORIZON + 1, 1)), np.zeros((HORIZON + 1, 2)))

    def at(self, times: Array) -> tuple[Array, Array]:
        """Return the positions and the velocities, with a row for each time. Acceleration is constant in a step."""
        elapsed = np.clip(times - self.start, 0.0, DURATION)
        step = np.minimum((elapsed / STEP).astype(int), HORIZON - 1)
        into, before = (elapsed - step * STEP)[:, None], self.velocities[step]
        velocities = before + (self.velocities[step + 1] - before) * into / STEP
        return self.positions[step] + (before + velocities) / 2 * into, velocities

    def state(self, time: float) -> tuple[Array, Array]:
        """Return the position and the velocity at one time."""
        positions, velocities = self.at(np.array([time]))
        return positions[0], velocities[0]
