"""What a robot tells its neighbours."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drgne_ros_examples.crossing.trajectory import HORIZON, Trajectory

_HEAD = 6  # numbers before the plan's positions and velocities


@dataclass(frozen=True)
class Intent:
    """A robot repeats its newest intent as a sign of life. Only `sent_at` and `given_up` change within a cycle."""

    cycle: int  # the last whose round has ended
    settled: bool  # whether that gave a new plan
    plan: Trajectory  # what it will do unless a later cycle settles
    next_start: float  # the earliest time at which it expects to have the next cycle's plan
    sent_at: float
    given_up: int  # nobody is to follow the plans of this cycle and those before

    def packed(self) -> list[float]:
        """Return the numbers of its message."""
        head = self.cycle, self.settled, self.given_up, self.sent_at, self.next_start, self.plan.start
        return [*map(float, head), *np.append(self.plan.positions, self.plan.velocities).tolist()]

    @classmethod
    def unpacked(cls, numbers: Sequence[float]) -> Intent | None:
        """Return the intent in a message, or None if it is none."""
        flat = np.array(numbers)
        if len(flat) != _HEAD + 4 * (HORIZON + 1) or not np.isfinite(flat).all():
            return None
        cycle, settled, given_up, sent_at, next_start, start = flat[:_HEAD].tolist()
        plan = Trajectory(start, *flat[_HEAD:].reshape(2, -1, 2))
        return cls(int(cycle), bool(settled), plan, next_start, sent_at, int(given_up))
