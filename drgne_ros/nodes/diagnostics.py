"""The health of some endpoints, on /diagnostics and, when it turns bad, in the log."""

from __future__ import annotations

import socket
from collections.abc import Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from drgne_ros.game.errors import printable
from drgne_ros.nodes.link import Link
from drgne_ros.nodes.log import warn
from drgne_ros.protocol import health

TOPIC = "/diagnostics"
PREFIX = "drgne: "  # of each status's name, before the full name of the player or arbitrator
_PERIOD = 0.5  # seconds
_ENDPOINTS_A_PERIOD = 100
_LINES_A_PERIOD = 5


class Diagnostics:
    """Publishes one array for all the endpoints: twice a second, or less often for hundreds of them."""

    def __init__(self, node: Node) -> None:
        self._node, self._host = node, socket.gethostname()
        self._publisher = node.create_publisher(DiagnosticArray, TOPIC, 10)
        self._due = 0.0
        self._logged: set[str] = set()

    def tick(self, links: Sequence[Link], now: float) -> None:
        """Report if it is time."""
        if links and now >= self._due:
            self._due = now + _PERIOD * max(1.0, len(links) / _ENDPOINTS_A_PERIOD)
            self.report(links, now)

    def report(self, links: Sequence[Link], now: float) -> None:
        """Log what is new, and publish every status if somebody listens."""
        self._log(links, now)
        if self._publisher.get_subscription_count():
            report = DiagnosticArray(status=[self._status(link, now) for link in links])
            report.header.stamp = self._node.get_clock().now().to_msg()
            self._publisher.publish(report)

    def _log(self, links: Sequence[Link], now: float) -> None:
        """Say once what a person at this device should know at once."""
        complaints = {complaint for link in links for complaint in link.endpoint.complaints()}
        first = links[0].endpoint
        if first.live and (state := first.health(now)).level == health.ERROR:
            complaints.add(state.message)
        new = sorted(complaints - self._logged)
        for complaint in new[:_LINES_A_PERIOD]:
            warn(complaint)
        self._logged = complaints - set(new[_LINES_A_PERIOD:])

    def _status(self, link: Link, now: float) -> DiagnosticStatus:
        state = link.endpoint.health(now)
        return DiagnosticStatus(
            level=bytes([state.level]),
            name=PREFIX + link.name,
            message=printable(state.message),
            hardware_id=self._host,
            values=[KeyValue(key=key, value=printable(value)) for key, value in state.figures.items()],
        )

    def close(self) -> None:
        """Destroy the publisher."""
        self._node.destroy_publisher(self._publisher)
