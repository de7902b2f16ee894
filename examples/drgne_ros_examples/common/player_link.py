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


class PlayerLink:
    """Sends changes, and hands `on_outcome` the outcomes that answer them, not those on the file's or older data."""

    def __init__(self, node: ExampleNode, player: str, on_outcome: Callable[[Outcome], None]) -> None:
        self._node, self._on_outcome, self._heard = node, on_outcome, False
        self._first_id = time.time_ns() // 1000  # above those of any earlier run
        self._last, self._answered = Change(id=self._first_id - 1), True
        self._changes = node.create_publisher(Change, f"{ros_name(player)}/change", 10)
        node.create_subscription(Outcome, f"{ros_name(player)}/outcome", self._receive, OUTCOME_QOS)

    @property
    def connected(self) -> bool:
        """Whether the player has ended a round and listens. A change that is sent before that may be lost."""
        return self._heard and self._changes.get_subscription_count() > 0

    def send(self, fields: Mapping[str, Array], cycle: int = 0) -> None:
        """Publish a change, stamped with the time."""
        self._last = Change(stamp=self._node.clock.now().nanoseconds, id=self._last.id + 1, cycle=cycle)
        self._last.fields = [Field(name=name, values=values.tolist()) for name, values in fields.items()]
        self._answered = False
        self.repeat()

    def repeat(self) -> None:
        """Publish the last change again if it has no outcome yet. The player applies it only once."""
        if not self._answered:
            self._changes.publish(self._last)

    def _receive(self, outcome: Outcome) -> None:
        self._heard = True
        if outcome.id >= self._first_id:
            self._answered |= outcome.id == self._last.id
            self._on_outcome(outcome)
