"""The node between a robot and its player."""

from __future__ import annotations

import math

import numpy as np
from drgne_ros.msg import Outcome

from drgne_ros_examples.common.base import Array
from drgne_ros_examples.common.player_link import PlayerLink
from drgne_ros_examples.common.session import ExampleNode, Session
from drgne_ros_examples.common.wheels import Wheels, listen_to_odometry
from drgne_ros_examples.formation.steering import Steering

PERIOD = 0.05  # seconds between commands, and the least between changes


class Adapter(ExampleNode):
    """Turns `<robot>/odom` into changes, and outcomes into `<robot>/cmd_vel`. It commands zero until `enabled`."""

    def __init__(self, session: Session, robot: str, steering: Steering, stamped: bool) -> None:
        super().__init__(session, f"{robot}_adapter")
        self.steering, self.enabled = steering, False
        self._sent_at = -math.inf
        self.binding_plans = 0  # plans in which a separation row had a multiplier
        self.wheels, self._link = Wheels(self, robot, stamped), PlayerLink(self, robot, self._on_outcome)
        self.odometry_topic = listen_to_odometry(self, robot, self._on_pose)
        self.every(PERIOD, self._tick)

    def halt(self) -> None:
        """Command zero for good."""
        self.enabled = False
        self.wheels.halt()

    def _on_pose(self, position: Array, heading: float, _stamp: float) -> None:
        self.steering.see(position, heading, self.now())

    def _on_outcome(self, outcome: Outcome) -> None:
        if outcome.status == "converged":
            before = self.steering.plans
            self.steering.follow(outcome.decision, outcome.stamp / 1e9, self.now())
            self.binding_plans += self.steering.plans > before and any(outcome.multiplier)
        if (now := self.now()) - self._sent_at > PERIOD:
            self._replan(now)

    def _tick(self) -> None:
        now = self.now()
        self.wheels.drive(self.steering.velocity(now) if self.enabled else np.zeros(2))
        self._replan(now)

    def _replan(self, now: float) -> None:
        """All robots' changes in a cycle are of one age, so their plans go stale together."""
        if math.isfinite(self.steering.seen_at) and self._link.connected and not self._link.waiting:
            self._link.send(self.steering.change(now))
            self._sent_at = now
