"""The health of a process's nodes, on /diagnostics and, when it turns bad, in the log."""

from __future__ import annotations

import logging
import socket
from collections.abc import Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from drgne_ros.game.errors import printable
from drgne_ros.nodes.endpoint_node import EndpointNode
from drgne_ros.protocol import health

TOPIC = "/diagnostics"
PREFIX = "drgne: "  # of each status's name, before the node's full name
_PERIOD = 0.5  # seconds
_NODES_A_PERIOD = 100


class Diagnostics:
    """Publishes one array for all the nodes: twice a second, or less often for hundreds of them."""

    def __init__(self, nodes: Sequence[EndpointNode]) -> None:
        self._nodes, self._host = nodes, socket.gethostname()
        self._publisher = nodes[0].create_publisher(DiagnosticArray, TOPIC, 10)
        self._period = _PERIOD * max(1.0, len(nodes) / _NODES_A_PERIOD)
        self._due = 0.0
        self._logged: set[str] = set()

    def tick(self, now: float) -> None:
        """Publish if it is time."""
        if now >= self._due:
            self._due = now + self._period
            self._log(now)
            if self._publisher.get_subscription_count():
                self.publish(now)

    def _log(self, now: float) -> None:
        """Say once what a person at this device should know at once."""
        complaints = {dispute for node in self._nodes for dispute in node.endpoint.disputes.sentences.values()}
        if self._nodes[0].endpoint.live:
            states = (node.endpoint.health(now) for node in self._nodes[:1])
            complaints.update(state.message for state in states if state.level == health.ERROR)
        for complaint in sorted(complaints - self._logged)[:3]:
            logging.getLogger("drgne").warning("%s", printable(complaint))
        self._logged = complaints

    def publish(self, now: float) -> None:
        """Publish every node's status."""
        report = DiagnosticArray()
        report.header.stamp = self._nodes[0].get_clock().now().to_msg()
        for node in self._nodes:
            state = node.endpoint.health(now)
            report.status.append(
                DiagnosticStatus(
                    level=bytes([state.level]),
                    name=PREFIX + node.get_fully_qualified_name(),
                    message=printable(state.message),
                    hardware_id=self._host,
                    values=[KeyValue(key=key, value=printable(value)) for key, value in state.figures.items()],
                )
            )
        self._publisher.publish(report)
