"""One robot's side of the cycles, and its steering. It has no clock and no ROS: every call is told the time.

In a cycle, every robot takes the intents of the last one, changes its player's data by them, gets an outcome, and
announces its new intent. A plan starts a little in the future, on the plan before it, so a slow round costs no safety.
Every plan ends at rest, so a robot that gets no newer one comes to a halt on it.

All robots follow the same cycle's plans, or all brake. One that cannot go on gives up the cycles that are under way,
and so does each robot that hears of it or stops hearing from another. They then plan afresh from where they stand.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from drgne_ros_examples.common.base import Array, rotated
from drgne_ros_examples.crossing import game
from drgne_ros_examples.crossing.fleet import BRAKING, Robot
from drgne_ros_examples.crossing.intent import Intent
from drgne_ros_examples.crossing.trajectory import DURATION, Trajectory

PERIOD = 0.05  # seconds between commands, and the least between cycles
TUBE = 0.08  # metres by which a robot may be off its plan
_GAIN = 2.0  # 1/s, from the error in position to the velocity
_SECONDS_TO_REST = math.sqrt(2) * game.SPEED / BRAKING
# A plan starts this long after its cycle begins: a fixed part, and a multiple of the slowest of the last few cycles.
_LEAST_LEAD, _LEAD_FACTOR, _REMEMBERED = 0.2, 1.5, 4


@dataclass(frozen=True)
class Request:
    """The change that enters a cycle. Its `fields` take some work, which need not hold up the steering."""

    cycle: int
    fields: Callable[[], dict[str, Any]]


class Pilot:
    """Odometry and neighbours count as lost after `stale_after` seconds. `on_brake` gets the cause of a stop."""

    def __init__(self, fleet: Sequence[Robot], index: int, stale_after: float, on_brake: Callable[[str], None]) -> None:
        self._fleet, self._index, self._stale_after, self._on_brake = fleet, index, stale_after, on_brake
        self._position, self._heading, self._seen_at = fleet[index].start, 0.0, -math.inf
        self._heard: dict[int, Intent] = {}  # each neighbour's newest
        self._course: list[Trajectory] = []  # the plans that it follows, each until the next one starts
        self._plan = Trajectory.standing(self._position)  # the newest that all have announced
        self._under_way_from = math.inf  # the cycle of its first plan since it last stood
        self._given_up = 0
        self._cycle, self._start, self._asked_at = 0, -math.inf, -math.inf  # of the last request
        self._answer: Sequence[float] | None = ()  # its decision: None while the round runs, and empty if it failed
        self._durations: deque[float] = deque([0.0], _REMEMBERED)
        self._moved_at = -math.inf
        self._intent: Intent | None = None

    def see(self, position: Array, heading: float, stamp: float) -> None:
        """Take a pose with the time of its measurement. One that is not finite counts as none."""
        if np.isfinite([*position, heading]).all():
            self._position, self._heading, self._seen_at = position, heading, stamp

    def hear(self, neighbour: int, intent: Intent) -> bool:
        """Take a neighbour's intent. Return whether it is the first of its cycle, after which a request may be due."""
        before, self._heard[neighbour] = self._heard.get(neighbour), intent
        self._given_up = max(self._given_up, intent.given_up)
        if intent.cycle > self._cycle:  # no cycle ends without this robot, so it has restarted
            self._cycle, self._answer, self._given_up = intent.cycle, (), max(self._given_up, intent.cycle + 1)
        if self._under_way_from <= self._given_up:
            self._brake()
        return before is None or before.cycle != intent.cycle

    def answer(self, cycle: int, decision: Sequence[float], now: float) -> None:
        """Take the end of a round. The decision is empty if it failed."""
        if cycle == self._cycle and self._answer is None:
            self._answer = decision
            self._durations.append(max(now - self._asked_at, 0.0))

    def _trouble(self, now: float) -> str:
        """Tell why the robot must not move now, or return an empty text."""
        if self._is_blind(now):
            return "no odometry"
        for index, robot in enumerate(self._fleet):
            heard = self._heard.get(index)
            if index != self._index and (heard is None or abs(now - heard.sent_at) > self._stale_after):
                return f"nothing from {robot.name}"
        if self._course and math.dist(self._planned(self._seen_at)[0], self._position) > TUBE:
            return "off its plan"
        return ""

    def velocity(self, now: float) -> Array:
        """Return the command for the next `PERIOD`, in the robot's own frame."""
        if trouble := self._trouble(now):
            self._brake(trouble)
        if not self._course:
            return np.zeros(2)
        while len(self._course) > 1 and self._course[1].start <= self._seen_at:
            del self._course[0]
        self._moved_at = now
        error = self._planned(self._seen_at)[0] - self._position
        return rotated(self._planned(now + PERIOD / 2)[1] + _GAIN * error, -self._heading)

    def intent(self, now: float) -> Intent | None:
        """Return what to tell the neighbours. A braking robot has a new plan only once it knows where it rests."""
        if self._answer is not None and (self._intent is None or self._intent.cycle < self._cycle):
            self._intent = self._next_intent(now) or self._intent
        return self._intent and replace(self._intent, sent_at=now, given_up=self._given_up)

    def request(self, now: float) -> Request | None:
        """Return the next cycle's change, if every robot's intent for the last one is here. From then on it holds."""
        if self._intent is None or self._intent.cycle < self._cycle:
            return None
        intents = [
            self._intent if index == self._index else self._heard.get(index) for index in range(len(self._fleet))
        ]
        current = [intent for intent in intents if intent is not None and intent.cycle == self._cycle]
        if len(current) < len(self._fleet):
            return None
        if self._cycle > self._given_up and len({intent.settled for intent in current}) > 1:
            self._brake("the round did not settle for all robots")
        began = max(intent.plan.start for intent in current)  # they differ only for plans that start at rest
        plans = [replace(intent.plan, start=began) for intent in current]
        self._plan = plans[self._index]
        if self._cycle > self._given_up:
            self._course.append(self._plan)
        self._start = min(max(began, *(intent.next_start for intent in current)), began + DURATION)
        self._cycle, self._answer, self._asked_at = self._cycle + 1, None, now
        if self._cycle <= self._given_up:
            return Request(self._cycle, partial(game.idle_data, len(self._fleet)))
        return Request(self._cycle, partial(game.robot_data, self._fleet[self._index], self._index, plans, self._start))

    def _next_intent(self, now: float) -> Intent | None:
        if 0 <= now - self._asked_at < PERIOD:
            return None
        next_start = now + _LEAST_LEAD + _LEAD_FACTOR * max(self._durations)
        if self._cycle <= self._given_up:
            if self._is_blind(now) or (self._moved_at <= now and self._seen_at < self._moved_at + _SECONDS_TO_REST):
                return None
            return Intent(self._cycle, False, Trajectory.standing(self._position, now), next_start, now, self._given_up)
        assert self._answer is not None
        self._under_way_from = min(self._under_way_from, self._cycle)
        plan = self._plan  # after a failed round it stands, and brings the robot to rest in the end
        if len(self._answer):
            plan = game.trajectory_of(self._fleet[self._index], self._answer, plan, self._start)
            if self._start >= self._plan.start + DURATION:  # all robots are then at rest, so it can wait for them
                plan = replace(plan, start=max(self._start, now + _LEAST_LEAD))
        return Intent(self._cycle, len(self._answer) > 0, plan, next_start, now, self._given_up)

    def _is_blind(self, now: float) -> bool:
        return abs(now - self._seen_at) > self._stale_after

    def _planned(self, time: float) -> tuple[Array, Array]:
        return next((plan for plan in reversed(self._course) if plan.start <= time), self._course[0]).state(time)

    def _brake(self, cause: str = "") -> None:
        """Give up the announced plan, and the next cycle too, which the neighbours base on it."""
        if cause and self._course:
            self._on_brake(cause)
        self._course, self._under_way_from = [], math.inf
        if self._intent is not None:
            self._given_up = max(self._given_up, self._intent.cycle + 1)
