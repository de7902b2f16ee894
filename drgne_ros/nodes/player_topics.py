"""A player's topics for the user's own nodes, and the `members` topic of an open game."""

from __future__ import annotations

from array import array
from collections.abc import Callable
from time import monotonic
from typing import Any

import numpy as np
from rclpy.duration import Duration

from drgne_ros import msg
from drgne_ros.game.change import UPDATE_FIELDS
from drgne_ros.game.errors import printable
from drgne_ros.game.values import Array
from drgne_ros.nodes import names, wire
from drgne_ros.nodes.device import Device
from drgne_ros.nodes.link import Link
from drgne_ros.nodes.topics import CHANGE_QOS, LATEST_QOS, MEMBERS_QOS, OUTCOME_QOS
from drgne_ros.protocol.changes import Change, Field
from drgne_ros.protocol.events import Allowance, Outcome


def _floats(values: Array) -> array[float]:
    """A message takes an `array` as it is, and would look at each number of a list."""
    return array("d", np.asarray(values, dtype=float).tobytes())


def _messages(event: Outcome | Allowance) -> dict[str, Any]:
    """Return what to publish for an event, by topic and in order."""
    if isinstance(event, Allowance):
        return {"allowance": msg.Allowance(round=event.round, upper=_floats(event.upper))}
    numbers = {"round": event.round, "decision": _floats(event.decision), "multiplier": _floats(event.multiplier)}
    outcome = msg.Outcome(
        stamp=event.stamp,
        id=event.id,
        cycle=event.cycle,
        status=event.status,
        message=printable(event.message),
        absent=list(event.absent),
        **numbers,
    )
    if event.status != "converged":
        return {"outcome": outcome}
    return {"decision": msg.Decision(**numbers), "outcome": outcome}


class PlayerTopics:
    """`published` gets each topic's last word and message. Without `takes_data`, nothing changes the player's data."""

    def __init__(self, device: Device, link: Link, takes_data: bool, published: Callable[[str, Any], None]) -> None:
        self._player, self._latched, self._link, self._published = device.player, device.latched, link, published
        topics, name = link.topics, device.player.part.player.name
        outputs = {"decision": (msg.Decision, LATEST_QOS), "outcome": (msg.Outcome, OUTCOME_QOS)}
        if device.player.part.founder is not None:
            outputs["allowance"] = msg.Allowance, LATEST_QOS
            self._members = topics.publisher(msg.Packet, names.MEMBERS, MEMBERS_QOS)
            topics.subscribe(msg.Packet, names.MEMBERS, MEMBERS_QOS, self._on_announcement, raw=True)
        self._publishers = {
            word: topics.publisher(kind, names.topic(name, word), qos) for word, (kind, qos) in outputs.items()
        }
        for word, message in self._latched.items():
            self._publishers[word].publish(message)
        if takes_data and device.player.live:
            topics.subscribe(msg.Update, names.topic(name, "update"), CHANGE_QOS, self._on_update)
            topics.subscribe(msg.Change, names.topic(name, "change"), CHANGE_QOS, self._on_change)

    def _on_update(self, message: Any) -> None:
        self._player.update({key: getattr(message, key) for key in UPDATE_FIELDS}, monotonic())
        self._link.flush()

    def _on_change(self, message: Any) -> None:
        fields = tuple(Field(each.name, each.values, each.rows, each.columns) for each in message.fields)
        self._player.change(Change(message.stamp, message.id, message.cycle, fields), monotonic())
        self._link.flush()

    def _on_announcement(self, raw: bytes) -> None:
        self._player.overhear(wire.unpacket(raw), monotonic())
        self._link.flush()

    def flush(self) -> None:
        """Publish the player's events and announcements."""
        events, announcements = self._player.events, self._player.announcements
        while events:
            for word, message in _messages(events.pop(0)).items():
                self._publishers[word].publish(message)
                self._latched[word] = message
                self._published(word, message)
        while announcements:
            self._members.publish(wire.packet(announcements.pop(0)))

    def deliver(self, deadline: float) -> None:
        """Wait until the subscribers have the last messages, or the monotonic clock reaches the deadline."""
        for publisher in self._publishers.values():
            if publisher.get_subscription_count():
                publisher.wait_for_all_acked(Duration(seconds=max(deadline - monotonic(), 1e-3)))
