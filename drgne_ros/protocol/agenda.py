"""When the next round runs, and on which cycle. Readiness climbs the tree, and the root calls the rounds."""

from __future__ import annotations

import math
from dataclasses import replace

from drgne_ros.protocol.records import Lag, Readiness
from drgne_ros.splitting.layout import Place

EVERY_CYCLE = 2**64 - 1  # what a player has reached for whom nobody should wait
LAG = 1.0  # seconds for which a cycle waits before those who hold it up are named
_NAMED = 8  # laggards
_NAMING = 0.25  # seconds between two reports that differ only in names


class Agenda:
    """One player's view of its subtree, for one epoch. `lag` is the root's last word on who holds up a cycle."""

    def __init__(self, place: Place) -> None:
        self.parent, self.lag = place.parent, Lag()
        self._below = {child: Readiness(laggards=(child,)) for child in place.children}
        self._own = self._sent = self.total = Readiness(laggards=(place.name,))
        self._sent_at = -math.inf
        self._held_up: tuple[int, float] = (0, math.inf)  # a cycle, and since when

    def heard(self, child: str, readiness: Readiness) -> None:
        """Take a neighbour's report, if it is a child's."""
        if child in self._below:
            self._below[child] = readiness
            self._add_up()

    def set_own(self, readiness: Readiness) -> None:
        """Take this player's own."""
        self._own = readiness
        self._add_up()

    def _add_up(self) -> None:
        each = [self._own, *self._below.values()]
        reached = min(one.reached for one in each)
        laggards = tuple(name for one in each if one.reached == reached for name in one.laggards)[:_NAMED]
        self.total = Readiness(max(one.wanted for one in each), max(one.next_cycle for one in each), reached, laggards)

    def report(self, now: float) -> Readiness | None:
        """Return what the parent should hear now."""
        if self.total is self._sent or self.parent is None:
            return None
        if self.total == self._sent:
            self._sent = self.total
            return None
        if replace(self.total, laggards=self._sent.laggards) == self._sent and now - self._sent_at < _NAMING:
            return None
        self._sent, self._sent_at = self.total, now
        return self.total

    def due(self, last_round: int, last_cycle: int) -> int | None:
        """At the root: return the cycle of the round to call, or None if nothing asks for one."""
        cycle = min(self.total.next_cycle, self.total.reached)
        return max(cycle, last_cycle) if cycle > last_cycle or self.total.wanted > last_round else None

    def news_of_lag(self, last_cycle: int, now: float) -> Lag | None:
        """At the root: return who holds up a cycle, if that has changed."""
        total = self.total
        waits = total.next_cycle > max(total.reached, last_cycle)
        if not waits or self._held_up[0] != total.reached + 1:
            self._held_up = (total.reached + 1, now) if waits else (0, math.inf)
        lag = Lag(total.next_cycle, total.laggards) if now - self._held_up[1] > LAG else Lag()
        if lag.laggards == self.lag.laggards:
            return None
        self.lag = lag
        return lag
