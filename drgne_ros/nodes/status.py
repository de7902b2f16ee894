"""Collect the nodes' health from /diagnostics."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import monotonic
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray

from drgne_ros.nodes.diagnostics import PREFIX, TOPIC
from drgne_ros.nodes.runtime import ros
from drgne_ros.nodes.signals import noted_signals
from drgne_ros.protocol.health import Health


@dataclass(frozen=True)
class Sighting:
    """A node's last report."""

    health: Health
    host: str
    time: float


def watch(namespace: str, ros_args: Sequence[str], show: Callable[[dict[str, Sighting]], bool]) -> None:
    """Call `show` four times a second with each node's last report, until it returns True or a signal comes."""
    seen: dict[str, Sighting] = {}
    prefix = PREFIX + namespace.rstrip("/") + "/"

    def on_report(report: Any) -> None:
        for status in report.status:
            if status.name.startswith(prefix):
                health = Health(status.level[0], status.message, {pair.key: pair.value for pair in status.values})
                seen[status.name.removeprefix(prefix)] = Sighting(health, status.hardware_id, monotonic())

    with noted_signals() as signals, ros(ros_args) as runtime:
        runtime.node("drgne_status").create_subscription(DiagnosticArray, TOPIC, on_report, 100)
        runtime.spin(0.25, lambda: signals.came or show(seen))
