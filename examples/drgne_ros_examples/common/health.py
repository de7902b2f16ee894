"""What the players say on /diagnostics."""

from __future__ import annotations

from time import monotonic
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node

_LASTING = 2.0  # seconds. A round that has only some of an hour's updates may fail, and the next one mend it


class HealthWatch(Node):
    """Follows the status of one player. All players end a round in the same way."""

    def __init__(self, player: str, **options: Any) -> None:
        super().__init__("health_watch", **options)
        self._name = f"drgne: {self.get_namespace().rstrip('/')}/{player}"
        self._since = monotonic()
        self._failure = self.message = ""
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, 10)

    @property
    def failure(self) -> str:
        """Why the last round gave no decision, if no other round has followed it for some time."""
        return self._failure if monotonic() - self._since > _LASTING else ""

    def _on_report(self, report: DiagnosticArray) -> None:
        for status in report.status:
            if status.name == self._name:
                self.message = status.message
                ended = status.message.startswith(("infeasible", "diverged", "iteration_limit"))
                failure = status.message.partition(";")[0] if ended and status.level == DiagnosticStatus.ERROR else ""
                if failure != self._failure:
                    self._failure, self._since = failure, monotonic()
