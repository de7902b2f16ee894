"""The one timer, lock and health report that serve all the endpoints on a user's node, or in a command's process."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from typing import Any, Protocol
from weakref import WeakValueDictionary

import numpy as np
from rclpy.exceptions import InvalidHandle
from rclpy.node import Node

from drgne_ros.nodes.diagnostics import Diagnostics
from drgne_ros.nodes.link import Link
from drgne_ros.nodes.runtime import steady_clock
from drgne_ros.nodes.signals import BrokenOff
from drgne_ros.nodes.topics import Handler

_TICK = 0.01  # seconds
_NETWORK_TICK = 0.004  # a lost message costs the wait for a tick as well
_IDLE_TICK = 0.05  # once no player has moved for `_IDLE` seconds
_SHORTEST_TICK = 0.001
_IDLE = 1.0
_POLLING = 2e-4  # seconds between ticks for each subscription that guests poll, which bounds the polling's share
_BUSY = 0.25  # seconds for which ticks and resends are put off while messages keep the process busy
_LATE = 0.03  # seconds without a tick that show that a user's executor is not keeping up
_CATCH_UP = 0.005  # seconds for which a tick may go on taking messages in the executor's place
_AWAY = 1.0  # seconds without a tick that mean a slow callback or a suspended process, and not the peers' silence
_DRIVERS: WeakValueDictionary[int, Driver] = WeakValueDictionary()  # by the id of the node, whose timer keeps it alive


class Driven(Protocol):
    """A player with its arbitrators."""

    links: list[Link]  # the player's comes first

    def tick(self, now: float) -> None:
        """Do what else is due."""


class Driver:
    """`alone` says that every player of the game is here, so that no message can be lost on the way.

    `guest` says that the executor is the user's, and may be spun seldom.
    """

    def __init__(self, node: Node, networked: bool, alone: bool, guest: bool = False) -> None:
        self.lock = threading.RLock()
        self.players: list[Driven] = []
        self.waiting: deque[tuple[Handler, Any]] = deque()  # the user's callbacks, each with its message
        self.after_tick: Callable[[float], None] = lambda now: None
        self.stopped = False  # once set, no callback reaches an endpoint
        self.diagnostics = Diagnostics(node)
        self.networked, self._alone, self._guest, self._node = networked, alone, guest, node
        self._period = self._busy_period = self._least_period = _NETWORK_TICK if networked else _TICK
        self._position: list[tuple[int, int]] = []
        self._last = self._all_ticked = self._moved = monotonic()
        tick = self.callback(lambda _: self.tick())
        self._timer = node.create_timer(self._period, lambda: self._on_timer(tick), clock=steady_clock())
        _DRIVERS[id(node)] = self

    @classmethod
    def of(cls, node: Node) -> Driver:
        """Return the driver that all players on a user's node share."""
        return _DRIVERS.get(id(node)) or cls(node, networked=True, alone=False, guest=True)

    @property
    def links(self) -> list[Link]:
        """Those of all players and arbitrators."""
        return [link for player in self.players for link in player.links]

    def callback(self, handler: Handler) -> Handler:
        """Return a callback for the executor. The user's own callbacks follow the handler, outside the lock."""
        if self._guest:  # a host does this once, around its whole executor
            handler = np.errstate(all="ignore")(handler)

        def call(message: Any) -> None:
            with self.lock:
                try:
                    if not self.stopped:
                        handler(message)
                except BrokenOff:
                    self.stopped = True
                except RuntimeError:  # rclpy's signal handler shuts down from another thread, even in mid-publish
                    if self._node.context.ok():
                        raise
            while self.waiting:
                users, event = self.waiting.popleft()
                users(event)

        return call

    def _on_timer(self, tick: Handler) -> None:
        tick(None)
        self.after_tick(monotonic())

    def tick(self) -> None:
        """Let the endpoints see the time, and report on them."""
        links, before = self.links, self._last
        away = monotonic() - before
        if self._guest and (away > _LATE or not _have_answered(links, before)):
            self._catch_up(links, monotonic() + _CATCH_UP)
        now = self._last = monotonic()
        for link in links if away > _AWAY else ():
            link.endpoint.excuse(away)
        self._tick_links(links, now, busy=_have_answered(links, before))
        for player in self.players:
            player.tick(now)
        self.diagnostics.tick(links, now)
        position = [(player.links[0].endpoint.round, player.links[0].endpoint.iteration) for player in self.players]
        if position != self._position:
            self._position, self._moved = position, now
        self._pace(now)

    def _tick_links(self, links: list[Link], now: float, busy: bool) -> None:
        """While messages flow, the endpoints that they move need few ticks, and a late answer is seldom a lost one."""
        everybody = not busy or now - self._all_ticked > _BUSY
        if everybody:
            self._all_ticked = now
        for link in links:
            stalled = now - link.answered_at > _BUSY
            if everybody or stalled or link.endpoint.settings.rate:
                link.tick(now, resend=not busy or (everybody and stalled and not self._alone))

    def _catch_up(self, links: list[Link], deadline: float) -> None:
        """Take the messages that wait. A loop that calls `spin_once` now and then may never get past the timer."""
        while sum(link.topics.poll() for link in links) and monotonic() < deadline:
            pass

    def poll(self) -> None:
        """Do the executor's work once, for a caller that keeps the executor from it."""
        if not self.stopped and self._node.context.ok() and self.lock.acquire(blocking=False):
            try:
                with np.errstate(all="ignore"):
                    self._catch_up(self.links, monotonic())
                    self.tick()
            finally:
                self.lock.release()

    def wake(self) -> None:
        """Tick often again: something is about to happen."""
        polled = (link for driver in list(_DRIVERS.values()) if driver._guest for link in driver.links)
        subscriptions = sum(len(link.endpoint.sources) for link in polled)
        self._busy_period = min(max(self._least_period, _POLLING * subscriptions), _IDLE_TICK)
        self._moved = monotonic()
        self._pace(self._moved)

    def _pace(self, now: float) -> None:
        """Tick often enough for the rate and for resends, and seldom while the players only wait."""
        period = _IDLE_TICK
        if now - self._moved < _IDLE:
            rates = filter(None, (player.links[0].endpoint.settings.rate for player in self.players))
            period = max(min([self._busy_period, *(0.25 / rate for rate in rates)]), _SHORTEST_TICK)
        if period != self._period:
            self._period, self._timer.timer_period_ns = period, int(period * 1e9)
            self._timer.reset()

    def remove(self, player: Driven) -> None:
        """Stop driving a player. The last one leaves nothing on the node."""
        self.players.remove(player)
        if not self.players:
            self.close()

    def close(self) -> None:
        """Destroy the timer and the publisher."""
        self.stopped = True
        del _DRIVERS[id(self._node)]
        self._node.destroy_timer(self._timer)
        self.diagnostics.close()


def _have_answered(links: list[Link], since: float) -> bool:
    return any(link.answered_at > since for link in links)


def poll_all() -> None:
    """Poll every driver of this process, since one executor may serve the nodes of several."""
    for driver in list(_DRIVERS.values()):
        with suppress(InvalidHandle):  # its node was destroyed with players on it
            driver.poll()
