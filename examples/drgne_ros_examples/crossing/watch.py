"""One run, as seen from outside. This simulates the bases and keeps the record. It sends the robots nothing else."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
from drgne_ros.msg import Outcome
from std_msgs.msg import Float64MultiArray

from drgne_ros_examples.common.base import Array, Base
from drgne_ros_examples.common.command import RunFailed
from drgne_ros_examples.common.devices import Device, first_death
from drgne_ros_examples.common.health import HealthWatch
from drgne_ros_examples.common.player_link import OUTCOME_QOS
from drgne_ros_examples.common.session import ExampleNode, Session
from drgne_ros_examples.common.simulator import SimulatedRobot
from drgne_ros_examples.common.track import Track
from drgne_ros_examples.common.wheels import listen_to_odometry
from drgne_ros_examples.crossing.adapter import INTENT_QOS
from drgne_ros_examples.crossing.fleet import BRAKING, Robot
from drgne_ros_examples.crossing.intent import Intent
from drgne_ros_examples.crossing.markers import Markers
from drgne_ros_examples.crossing.pilot import PERIOD

_LEAST_SECONDS_TO_START = 60.0
_SECONDS_TO_WATCH = 2.0  # after a failure, once the silence has been noticed
_STILL = 0.03  # metres from its last position within which a robot has stopped; hardware's odometry is noisy


@dataclass(frozen=True)
class Cycle:
    """`seconds` is the time since the first robot's outcome before. `binding` says that a row had a multiplier."""

    seconds: float
    settled: bool
    binding: bool


@dataclass
class Report:
    """`failure` is empty if the robots reached their goals."""

    track: Track
    cycles: list[Cycle] = field(default_factory=list)
    stops: int = 0  # times that all robots braked
    failure: str = ""
    seconds_to_stop: float | None = None  # from the death of a robot's process until no robot moved


class _RealRobot:
    """Is known only by its odometry."""

    def __init__(self, node: ExampleNode, robot: Robot) -> None:
        self.position, self.seen = robot.start, False
        self.topic = listen_to_odometry(node, robot.name, self._see)

    def _see(self, position: Array, _heading: float, _stamp: float) -> None:
        if np.isfinite(position).all():
            self.position, self.seen = position, True


class Watch(ExampleNode):
    """Starts a simulator for each robot that is not in `hardware`."""

    def __init__(
        self,
        session: Session,
        fleet: Sequence[Robot],
        hardware: Collection[str],
        seed: int,
        stale_after: float,
        stamped: bool,
    ) -> None:
        super().__init__(session, "crossing_watch")
        self._session, self._stale_after = session, stale_after
        self._report, self._markers = Report(Track([robot.goal for robot in fleet])), Markers(self, fleet)
        self._health = session.start(HealthWatch, fleet[0].name)
        self._robots: list[SimulatedRobot | _RealRobot] = []
        for index, robot in enumerate(fleet):
            if robot.name in hardware:
                self._robots.append(_RealRobot(self, robot))
            else:
                base = Base(robot.start, robot.heading, np.random.default_rng([seed, 1, index]), BRAKING, stale_after)
                self._robots.append(session.start(SimulatedRobot, robot.name, base, stamped))
        self._began: float | None = None  # when the first plan came
        self._ended_at, self._under_way = 0.0, False  # of the last cycle
        self.create_subscription(Outcome, f"{fleet[0].name}/outcome", self._on_outcome, OUTCOME_QOS)
        self.create_subscription(Float64MultiArray, f"{fleet[0].name}/intent", self._on_intent, INTENT_QOS)
        self.every(PERIOD, self._record)

    def run(self, devices: Sequence[Device], time_limit: float) -> Report:
        """Watch until the robots are at their goals, a robot's process dies or the time is up."""
        session, report = self._session, self._report
        session.wait_for_clock()
        session.spin_until(lambda: report.track.times or first_death(devices), max(time_limit, _LEAST_SECONDS_TO_START))
        if not report.track.times:
            raise RunFailed(f"the robots did not start: {first_death(devices) or self._missing()}")
        session.spin_until(lambda: report.track.reached or first_death(devices), time_limit)
        if death := first_death(devices):  # nothing tells the other robots: they must stop by themselves
            report.failure, died_at = death, report.track.times[-1]
            session.spin_until(lambda: False, self._stale_after + _SECONDS_TO_WATCH)
            if report.track.times[-1] - (since := report.track.still_since(_STILL)) > _SECONDS_TO_WATCH / 4:
                report.seconds_to_stop = max(since - died_at, 0.0)
        elif not report.track.reached:
            report.failure = f"the robots are not at their goals after {time_limit:g} s; {self._health.says}"
        return report

    def _missing(self) -> str:
        unseen = [robot.topic for robot in self._robots if isinstance(robot, _RealRobot) and not robot.seen]
        return f"no odometry on {unseen[0]}" if unseen else f"no plan came; {self._health.says}"

    def _on_outcome(self, outcome: Outcome) -> None:
        now = self.now()
        if self._began is not None and self._report.track.in_place_since is None:
            self._report.cycles.append(
                Cycle(now - self._ended_at, outcome.status == "converged", any(outcome.multiplier))
            )
        self._ended_at = now

    def _on_intent(self, message: Float64MultiArray) -> None:
        if intent := Intent.unpacked(message.data):
            under_way = intent.cycle > intent.given_up
            self._report.stops += self._under_way and not under_way
            self._under_way = under_way
            if under_way and self._began is None:
                self._began = self.now()

    def _record(self) -> None:
        positions = [robot.position for robot in self._robots]
        self._markers.show(positions)
        if self._began is not None:
            self._report.track.add(self.now() - self._began, positions)
