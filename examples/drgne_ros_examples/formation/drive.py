"""One run in closed loop: start the nodes, watch the robots, and leave them standing."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from drgne_ros_examples.common.base import Base
from drgne_ros_examples.common.command import RunFailed
from drgne_ros_examples.common.devices import Device, first_death
from drgne_ros_examples.common.health import HealthWatch
from drgne_ros_examples.common.session import Session
from drgne_ros_examples.common.simulator import SimulatedRobot
from drgne_ros_examples.common.track import Track
from drgne_ros_examples.formation.adapter import PERIOD, Adapter
from drgne_ros_examples.formation.fleet import Robot
from drgne_ros_examples.formation.steering import Steering

_LEAST_SECONDS_TO_START = 30.0
_SECONDS_TO_WATCH = 2.0  # after a failure, once the plans are stale


@dataclass(frozen=True)
class Report:
    """`failure` is empty if the formation was reached."""

    track: Track
    failure: str
    replanning_hz: float  # of the robot that got the fewest plans
    binding_plans: int
    seconds_to_stop: float | None  # from the death of a player's process until every command was zero


class Drive:
    """An adapter for each robot, and a simulator for each that is not in `hardware`."""

    def __init__(
        self,
        session: Session,
        fleet: Sequence[Robot],
        hardware: Collection[str],
        seed: int,
        stale_after: float,
        stamped: bool,
    ) -> None:
        self._session, self._stale_after, self._track = session, stale_after, Track([robot.goal for robot in fleet])
        self._health = session.start(HealthWatch, fleet[0].name)
        self._adapters: list[Adapter] = []
        self._sources: list[SimulatedRobot | Steering] = []  # of the true position where it is known
        for index, robot in enumerate(fleet):
            steering = Steering(fleet, index, stale_after)
            self._adapters.append(session.start(Adapter, robot.name, steering, stamped))
            if robot.name in hardware:
                self._sources.append(steering)
            else:  # with no watchdog, so that only the adapter can stop it
                base = Base(robot.start, robot.heading, np.random.default_rng([seed, 1, index]))
                self._sources.append(session.start(SimulatedRobot, robot.name, base, stamped))
        self._began = self._moved_at = self._session.now()

    def run(self, devices: Sequence[Device], time_limit: float) -> Report:
        """Drive until the formation stands, a player's process dies or the time is up."""
        self._session.wait_for_clock()
        self._wait_for_all(devices, max(time_limit, _LEAST_SECONDS_TO_START))
        self._began = self._session.now()
        self._record()
        self._health.every(PERIOD, self._record)
        try:
            for adapter in self._adapters:
                adapter.enabled = True
                adapter.steering.plans = adapter.binding_plans = 0
            self._session.spin_until(lambda: self._track.reached or first_death(devices), time_limit)
            ended, failure, seconds_to_stop = self._session.now(), first_death(devices), None
            if failure:  # nothing tells the adapters: they must stop the robots by themselves
                self._session.spin_until(lambda: False, self._stale_after + _SECONDS_TO_WATCH)
                if not any(adapter.wheels.moving for adapter in self._adapters):
                    seconds_to_stop = max(self._moved_at + PERIOD - ended, 0.0)
            elif not self._track.reached:
                failure = f"no formation after {time_limit:g} s; {self._health.says}"
        finally:
            for adapter in self._adapters:
                adapter.halt()
        rate = min(adapter.steering.plans for adapter in self._adapters) / max(ended - self._began, PERIOD)
        return Report(self._track, failure, rate, self._adapters[0].binding_plans, seconds_to_stop)

    def _wait_for_all(self, devices: Sequence[Device], seconds: float) -> None:
        """No robot may move while another's position is only the file's guess."""

        def missing() -> str:
            for adapter in self._adapters:
                if adapter.steering.is_blind(self._session.now()):
                    return f"no odometry on {adapter.odometry_topic}"
            if not all(adapter.steering.plans for adapter in self._adapters):
                return f"no plan that is fresh enough; {self._health.says}"
            return ""

        self._session.spin_until(lambda: not missing() or first_death(devices), seconds)
        if trouble := first_death(devices) or missing():
            raise RunFailed(f"the robots did not start: {trouble}")

    def _record(self) -> None:
        self._track.add(self._session.now() - self._began, [source.position for source in self._sources])
        if any(adapter.wheels.moving for adapter in self._adapters):
            self._moved_at = self._session.now()
