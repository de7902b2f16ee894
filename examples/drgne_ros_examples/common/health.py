"""What a player says on /diagnostics."""

from __future__ import annotations

from diagnostic_msgs.msg import DiagnosticArray

from drgne_ros_examples.common.session import ExampleNode, Session


class HealthWatch(ExampleNode):
    """Keeps one player's last report, to explain why no outcome came."""

    def __init__(self, session: Session, player: str) -> None:
        super().__init__(session, "health_watch")
        self._name = f"drgne: {session.namespace.rstrip('/')}/{player}"
        self.says = "/diagnostics says nothing"
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, 10)

    def _on_report(self, report: DiagnosticArray) -> None:
        for status in report.status:
            if status.name == self._name:
                self.says = f"/diagnostics says: {status.message}"
