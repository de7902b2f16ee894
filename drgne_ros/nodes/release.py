"""Tell an open game that an absent member uses nothing any more."""

from __future__ import annotations

from collections.abc import Sequence
from time import monotonic

from drgne_ros.msg import Packet
from drgne_ros.nodes import names, wire
from drgne_ros.nodes.runtime import ros
from drgne_ros.nodes.signals import noted_signals
from drgne_ros.nodes.topics import MEMBERS_QOS
from drgne_ros.protocol.release import Release

_TICK = 0.05  # seconds


def ask(request: Release, namespace: str, ros_args: Sequence[str]) -> tuple[bool, str]:
    """Return whether the game has taken the release in, and a sentence that says so or why not."""
    with noted_signals() as signals, ros(ros_args) as runtime:
        node = runtime.node("drgne_release", namespace)
        publisher = node.create_publisher(Packet, names.MEMBERS, MEMBERS_QOS)
        node.create_subscription(
            Packet, names.MEMBERS, lambda raw: request.overhear(wire.unpacket(raw), monotonic()), MEMBERS_QOS, raw=True
        )

        def answered() -> bool:
            request.tick(monotonic())
            while request.announcements:
                publisher.publish(wire.packet(request.announcements.pop(0)))
            return signals.came or request.verdict is not None

        runtime.spin(_TICK, answered)
    if request.verdict is None:
        raise KeyboardInterrupt
    return request.verdict
