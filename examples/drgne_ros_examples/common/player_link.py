"""A node's connection to one player."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from drgne_ros.msg import Decision, Update
from numpy.typing import NDArray
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from drgne_ros.api import ros_name

DECISION_QOS = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class PlayerLink:
    """Sends updates, and hands each decision to `on_decision`. The node must be in the players' namespace."""

    def __init__(self, node: Node, player: str, on_decision: Callable[[Decision], None]) -> None:
        self._updates = node.create_publisher(Update, f"{ros_name(player)}/update", 10)
        self._on_decision, self._heard = on_decision, False
        node.create_subscription(Decision, f"{ros_name(player)}/decision", self._receive, DECISION_QOS)

    @property
    def connected(self) -> bool:
        """Whether the player has settled a round and listens. An update sent before that may be lost."""
        return self._heard and self._updates.get_subscription_count() > 0

    def send(self, fields: Mapping[str, NDArray[np.float64]]) -> None:
        """Publish an update."""
        self._updates.publish(Update(**{name: values.tolist() for name, values in fields.items()}))

    def _receive(self, decision: Decision) -> None:
        self._heard = True
        self._on_decision(decision)
