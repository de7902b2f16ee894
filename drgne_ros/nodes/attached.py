"""A player on a node that somebody else owns and spins: the user, or `drgne run`."""

from __future__ import annotations

import operator
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import count
from typing import Any

import numpy as np
from rclpy.exceptions import InvalidHandle
from rclpy.node import Node

from drgne_ros.game.errors import GameError
from drgne_ros.nodes.device import Device
from drgne_ros.nodes.driver import Driver, poll_all
from drgne_ros.nodes.link import Link
from drgne_ros.nodes.mirror import Mirror
from drgne_ros.nodes.player_topics import PlayerTopics
from drgne_ros.nodes.topics import Handler, Topics
from drgne_ros.protocol.changes import Change

_POLL = 0.004  # seconds
LAST_WORDS = 0.2  # seconds for subscribers to confirm the last messages of a player that is stopped


class AttachedPlayer:
    """What `attach` returns. Its methods may be called from any thread.

    `nodes` has the player's node and then each arbitrator's, which may all be one.
    """

    def __init__(self, device: Device, driver: Driver, nodes: Sequence[Node], namespace: str, takes_data: bool) -> None:
        self.name: str = device.player.part.player.name
        self._device, self._driver, self._node = device, driver, nodes[0]
        self._callbacks: dict[str, list[Handler]] = {"decision": [], "outcome": [], "allowance": []}
        self._ids = count(time.time_ns() // 1000)  # a restarted player may have kept its last id
        self.links = [
            Link(Topics(node, namespace, driver.callback), endpoint)
            for node, endpoint in zip(nodes, device.endpoints, strict=True)
        ]
        self._topics = PlayerTopics(device, self.links[0], takes_data, self._queue)
        self._mirror = Mirror(device.player, self.links, driver.networked)
        self.links[0].after_call = self._publish
        driver.players.append(self)

    def on_outcome(self, callback: Callable[[Any], None]) -> None:
        """Call `callback` on the node's executor with each `Outcome`, starting with the last one so far."""
        self._register("outcome", callback)

    def on_allowance(self, callback: Callable[[Any], None]) -> None:
        """Likewise with each `Allowance` of an open game."""
        self._register("allowance", callback)

    def change(self, fields: Mapping[str, Any], cycle: int = 0, stamp: int | None = None) -> int:
        """Replace some of the player's data, and return the id that the outcome will carry. Ids rise.

        A value is spelt as in a scenario, and a refusal comes as an outcome. `stamp` defaults to the node's time in ns.
        """
        if not isinstance(fields, Mapping):
            raise GameError("expected a mapping from names to values, as in {'cost.linear': [-10.0]}", "fields")
        stamp = self._node.get_clock().now().nanoseconds if stamp is None else stamp
        stamp, cycle = _whole(stamp, "stamp", -(2**63)), _whole(cycle, "cycle", 0)
        with self._driver.lock, np.errstate(all="ignore"):
            if self not in self._driver.players:
                raise GameError("has been closed", player=self.name)
            change = Change(stamp, next(self._ids), cycle, dict(fields))
            self._device.player.change(change, time.monotonic())
            self.links[0].flush()
            self._driver.wake()
        return int(change.id)

    def close(self) -> None:
        """Take the player off the node. A member of an open game first leaves it, which takes a moment."""
        if self not in self._driver.players:
            return
        with suppress(InvalidHandle):  # the node has been destroyed
            if self._node.context.ok():
                leave([self])
        with self._driver.lock:
            self._driver.remove(self)
            for link in self.links:
                link.topics.close()
            self._device.player.close()

    def start(self) -> None:
        """Let the endpoints speak, unless they have done so on other nodes."""
        if not self._device.started:
            self._device.started = True
            for link in self.links:
                link.endpoint.start(time.monotonic())
                link.flush()

    def tick(self, now: float) -> None:
        """Keep the public topics up to date."""
        self._mirror.tick(now)

    def _register(self, word: str, users: Handler) -> None:
        def callback(message: Any) -> None:
            if self in self._driver.players:
                users(message)

        with self._driver.lock:
            self._callbacks[word].append(callback)
            if word in self._device.latched:
                self._driver.waiting.append((callback, self._device.latched[word]))

    def _queue(self, word: str, message: Any) -> None:
        self._driver.waiting.extend((callback, message) for callback in self._callbacks[word])

    def _publish(self) -> None:
        self._topics.flush()
        self._mirror.show()


def leave(players: Sequence[AttachedPlayer], patience: float = LAST_WORDS) -> None:
    """Let members of an open game hand back what they hold, and wait until subscribers have the last messages.

    The executor has stopped, or is waiting for this call, so its work is done here meanwhile.
    """
    for player in players:
        with player._driver.lock:
            if not player._driver.stopped:
                player._device.player.leave(time.monotonic())
                player.links[0].flush()
    while not all(player._driver.stopped or player._device.player.has_left(time.monotonic()) for player in players):
        poll_all()
        time.sleep(_POLL)
    deadline = time.monotonic() + patience
    for player in players:
        player._topics.deliver(deadline)


def _whole(number: Any, name: str, least: int) -> int:
    """Return a number that a message's 64 bits can hold."""
    with suppress(TypeError):
        if least <= operator.index(number) < least + 2**64:
            return operator.index(number)
    raise GameError(f"expected a whole number from {least} to {least + 2**64 - 1}, found {number!r}", name)
