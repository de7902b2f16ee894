"""The physics of a simulated holonomic base. It has no clock and no ROS: every call is told the time."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

POSITION_NOISE = 0.005  # metres. Each noise is a standard deviation
HEADING_NOISE = 0.01  # radians
SLIP = 0.05  # the share by which the velocity differs from the command


def rotated(vector: Array, angle: float) -> Array:
    """Return the vector turned anticlockwise."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1]])


class Base:
    """It reaches a commanded velocity at `acceleration`, and stops by itself `watchdog` seconds after a command."""

    def __init__(
        self,
        position: Array,
        heading: float,
        random: np.random.Generator,
        acceleration: float = math.inf,
        watchdog: float = math.inf,
    ) -> None:
        self.position, self.heading = position, heading
        self.velocity, self.spin = np.zeros(2), 0.0  # in its own frame
        self._random, self._acceleration, self._watchdog = random, acceleration, watchdog
        self._wanted, self._moved_at, self._obeys_until = np.zeros(2), 0.0, 0.0

    def command(self, velocity: Array, spin: float, now: float) -> None:
        """Take a velocity in the robot's own frame, and a rate of turning."""
        self.move(now)
        self._wanted, self.spin = velocity * self._random.normal(1, SLIP, 2), spin
        self._obeys_until = now + self._watchdog

    def move(self, now: float) -> None:
        """Let the time pass. A clock that is set back moves nothing."""
        if self._moved_at <= self._obeys_until < now:
            self._roll(self._obeys_until - self._moved_at)
            self._wanted, self.spin, self._moved_at = np.zeros(2), 0.0, self._obeys_until
        self._roll(max(now - self._moved_at, 0.0))
        self._moved_at = now

    def measured(self) -> tuple[Array, float]:
        """Return the position and the heading that its odometry reports."""
        return self._random.normal(self.position, POSITION_NOISE), self._random.normal(self.heading, HEADING_NOISE)

    def _roll(self, seconds: float) -> None:
        lacking = self._wanted - self.velocity
        needed = math.hypot(*lacking) / self._acceleration
        ramp = min(needed, seconds)
        reached = self._wanted if needed <= seconds else self.velocity + lacking * (ramp / needed)
        way = (self.velocity + reached) / 2 * ramp + reached * (seconds - ramp)
        self.position, self.velocity = self.position + rotated(way, self.heading), reached
        self.heading += seconds * self.spin
