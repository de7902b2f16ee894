"""`drgne release`: tell an open game that an absent member uses nothing any more."""

from __future__ import annotations

import math
import secrets

from drgne_ros.protocol.health import Counters
from drgne_ros.protocol.open.announcements import Announcement, Herald, Order, Query, Reply, Whereabouts
from drgne_ros.protocol.records import Epoch
from drgne_ros.protocol.sealing import Flaw, Key

PATIENCE = 10.0  # seconds for the first reply, and again for the game to take the order in
_POLL = 1.0  # seconds for which replies are collected: the member itself may answer from another side of a partition
_REPEAT = 0.1  # seconds between two queries


class Release:
    """Feed it `tick` and `overhear`, and publish its `announcements`, until there is a `verdict`."""

    def __init__(self, name: str, key: Key | None = None, boot: int | None = None) -> None:
        self._name, self._boot = name, secrets.randbits(63) if boot is None else boot
        self._herald = Herald(0, self._boot, key, Counters())
        self.announcements = self._herald.outbox
        self.verdict: tuple[bool, str] | None = None  # whether it is released, and a sentence
        self._replies: dict[int, Reply] = {}  # the newest of each member
        self._ordered: set[Epoch] = set()
        self._flaw: Flaw | None = None
        self._asked_at = -math.inf
        self._decide_at = self._give_up_at = math.inf

    def overhear(self, data: bytes, now: float) -> None:
        """Take a message from the members' topic."""
        heard = self._herald.open(data)
        if isinstance(heard, Flaw):
            self._flaw = heard
        elif isinstance(heard, Announcement) and isinstance(heard.record, Reply) and heard.record.boot == self._boot:
            if not self._replies:
                self._decide_at, self._give_up_at = now + _POLL, now + _POLL + PATIENCE
            self._replies[heard.boot] = heard.record

    def tick(self, now: float) -> None:
        """Ask, order, and ask again."""
        self._give_up_at = min(self._give_up_at, now + _POLL + PATIENCE)
        if self.verdict is not None or now - self._asked_at < _REPEAT:
            return
        self._asked_at = now
        if now >= self._decide_at:
            self._decide()
        if self.verdict is None and now >= self._give_up_at:
            self.verdict = False, self._no_answer()
        self._herald.announce(Query(self._name))

    def _decide(self) -> None:
        replies = self._replies.values()
        found = {reply.whereabouts for reply in replies}
        taken_in = (each.released and each.whereabouts != Whereabouts.ABSENT for each in replies)
        if self._ordered and any(taken_in):
            self.verdict = True, f"{self._name} is released"
        elif Whereabouts.PRESENT in found:
            self.verdict = False, f"{self._name} is present; only an absent member can be released"
        elif Whereabouts.ABSENT not in found and not self._ordered:
            self.verdict = False, f"{self._name} is unknown: no member has this name"
        else:
            for epoch in sorted({reply.epoch for reply in replies if reply.whereabouts == Whereabouts.ABSENT}):
                self._ordered.add(epoch)
                self._herald.announce(Order(self._name, epoch))

    def _no_answer(self) -> str:
        if self._ordered:
            return f"the game has not confirmed the release of {self._name}; see drgne status, and try again"
        cause = "" if self._flaw is None else f": a device {self._flaw.value}"
        return f"no member of an open game has answered within {PATIENCE:g} s{cause}"
