"""The node of one player: it publishes y and lambda, takes updates, and publishes settled decisions."""

from __future__ import annotations

import logging
import secrets
from time import monotonic
from typing import Any

from rclpy.context import Context
from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile

from drgne_ros.game import update
from drgne_ros.game.errors import GameError
from drgne_ros.msg import Decision, EdgeState, Estimate, Update
from drgne_ros.nodes import names
from drgne_ros.nodes.endpoint_node import EndpointNode, lean_node_options
from drgne_ros.nodes.plan import Options
from drgne_ros.protocol.messages import floats
from drgne_ros.protocol.part import Part
from drgne_ros.protocol.player import PlayerEndpoint
from drgne_ros.scenario.kept_updates import KeptUpdates
from drgne_ros.splitting.memory import Watcher

DECISION_QOS = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
UPDATE_QOS = QoSProfile(depth=1000)  # a burst waits here while a half step runs


class PlayerNode(EndpointNode):
    """It is handed its own part only. `parameters` says whether it has the parameter services."""

    endpoint: PlayerEndpoint

    def __init__(self, part: Part, options: Options, context: Context, watch: Watcher | None, parameters: bool) -> None:
        name, endpoint = part.player.name, PlayerEndpoint(part, secrets.randbits(63), options.live, watch)
        self._kept = KeptUpdates(options.state_dir, part) if options.state_dir and options.live else None
        if self._kept:
            self._kept.restore(endpoint.accept)
        inputs = [(Estimate, names.topic(neighbour, "estimate")) for neighbour in part.neighbours]
        inputs += [(EdgeState, names.edge_topic(edge)) for edge in part.edges]
        super().__init__(
            names.ros_name(name),
            endpoint,
            (Estimate, names.topic(name, "estimate")),
            inputs[: len(endpoint.peers)],
            **lean_node_options(context, options.namespace, parameters),
        )
        self._decisions = self.create_publisher(Decision, names.topic(name, "decision"), DECISION_QOS)
        self._last_complaint = ""
        if options.live:
            self.create_subscription(Update, names.topic(name, "update"), self._on_update, UPDATE_QOS)

    def _on_update(self, message: Any) -> None:
        fields = {key: getattr(message, key) for key in update.FIELDS}
        try:
            self.endpoint.update(fields, monotonic())
            if self._kept:
                self._kept.keep(fields)
        except KeyboardInterrupt:
            self._broken_off = True
        except GameError as error:
            if str(error) != self._last_complaint:
                logging.getLogger("drgne").warning(
                    "update %s", f"refused: {error}" if error.player else f"not kept: {error}"
                )
            self._last_complaint = str(error)
        self.flush()

    def flush(self) -> None:
        """Also publish the decisions of rounds that have settled."""
        super().flush()
        while self.endpoint.settled:
            number, result = self.endpoint.settled.pop(0)
            (decision,) = result.decisions.values()
            self._decisions.publish(
                Decision(round=number, decision=floats(decision), multiplier=floats(result.multiplier))
            )

    def deliver(self, seconds: float) -> None:
        """Wait until the subscribers have the last decision."""
        if self._decisions.get_subscription_count():
            self._decisions.wait_for_all_acked(Duration(seconds=seconds))
