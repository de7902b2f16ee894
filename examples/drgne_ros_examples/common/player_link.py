"""A node's connection to a player in another process."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping

from drgne_ros.msg import Change, Field, Outcome
from rclpy.qos import DurabilityPolicy, QoSProfile

from drgne_ros.api import ros_name
from drgne_ros_examples.common.base import Array
from drgne_ros_examples.common.session import ExampleNode

OUTCOME_QOS = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_REPEAT = 0.5  # seconds between repeats of a change that has no outcome. It may be lost, as before discovery


class PlayerLink:
    """Each change enters the next cycle, so one round has those of all players. `on_outcome` gets its answer."""

    def __init__(self, node: ExampleNode, player: str, on_outcome: Callable[[Outcome], None]) -> None:
        self._node, self._on_outcome, self._heard = node, on_outcome, False
        self._last = Change(id=time.time_ns() // 1000)  # above the ids of any earlier run
        self.waiting = False  # for the last change's outcome
        self._changes = node.create_publisher(Change, f"{ros_name(player)}/change", 10)
        node.create_subscription(Outcome, f"{ros_name(player)}/outcome", self._receive, OUTCOME_QOS)
        node.every(_REPEAT, self._publish)

    @property
    def connected(self) -> bool:
        """Whether the player has ended a round and listens."""
        return self._heard and self._changes.get_subscription_count() > 0

    def send(self, fields: Mapping[str, Array]) -> None:
        """Publish a change, stamped with the time."""
        stamp, last = self._node.clock.now().nanoseconds, self._last
        named = [Field(name=name, values=values.tolist()) for name, values in fields.items()]
        self._last, self.waiting = Change(stamp=stamp, id=last.id + 1, cycle=last.cycle + 1, fields=named), True
        self._publish()

    def _publish(self) -> None:
        if self.waiting:
            self._changes.publish(self._last)

    def _receive(self, outcome: Outcome) -> None:
        self._heard = True
        if self.waiting and outcome.id == self._last.id:
            self.waiting = False
            self._on_outcome(outcome)
