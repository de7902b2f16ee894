"""Whom a member links with.

Each member takes its two neighbours on each of two rings, whose orders come from hashes of the names. So it has four
neighbours at most, the diameter grows with the logarithm of the count, and a join or a leave moves few edges.
"""

from __future__ import annotations

import hashlib
from collections.abc import Collection
from functools import lru_cache, partial

from drgne_ros.game.values import Array
from drgne_ros.protocol.open.announcements import Beacon

_RINGS = 2


@lru_cache(maxsize=8192)
def _seat(ring: int, name: str) -> bytes:
    return hashlib.sha256(ascii((ring, name)).encode()).digest()


def ring_neighbours(name: str, others: Collection[str]) -> set[str]:
    """Return the names next to this one on each ring."""
    found: set[str] = set()
    for ring in range(_RINGS if others else 0):
        order = sorted([name, *others], key=partial(_seat, ring))
        at = order.index(name)
        found.update((order[at - 1], order[(at + 1) % len(order)]))
    return found


class Neighbourhood:
    """The devices that one member hears. `allowances` are the last that it has heard of, by name."""

    def __init__(self, name: str, reach: tuple[str, ...] | None) -> None:
        self._name, self._reach = name, reach
        self.wishes: tuple[str, ...] = ()
        self.wanted: frozenset[str] = frozenset()  # its wishes, and those who wish for it
        self.allowances: dict[str, Array] = {}
        self._heard: dict[int, tuple[Beacon, float]] = {}  # by boot
        self.deaf: frozenset[str] = frozenset()  # it goes on trying these, and takes the next on the ring as well
        self._stale = self._choosing = False

    def __len__(self) -> int:
        return len(self._heard)

    @property
    def names(self) -> set[str]:
        """The names that are heard."""
        return {beacon.name for beacon, _ in self._heard.values()}

    @property
    def founded(self) -> set[str]:
        """The names of those who know a roster, and may yet be linked with."""
        return {beacon.name for beacon, _ in self._heard.values() if beacon.founded} - self.deaf

    def hear(self, boot: int, beacon: Beacon, now: float) -> bool:
        """Take a beacon. Return whether its sender is new."""
        before, _ = self._heard.pop(boot, (None, now))
        if beacon.present:
            self._heard[boot] = beacon, now
        if beacon.founded:
            self.allowances[beacon.name] = beacon.allowance
        if before is None and beacon.present:
            self.deaf -= {beacon.name}
        self._stale |= (before is not None) != beacon.present or (before is not None and before.wishes != beacon.wishes)
        return before is None and beacon.present

    def answered(self, linked: Collection[str], silent: Collection[str]) -> None:
        """Note who answers, and who is heard but has not answered for too long."""
        deaf = self.deaf.union(silent).difference(linked)
        self.deaf, self._stale = deaf, self._stale or deaf != self.deaf

    def forget_allowances(self, but: Collection[str]) -> None:
        """Keep only what is known of these names, and of those that are heard."""
        keep = {*but, *self.names}
        self.allowances = {name: allowance for name, allowance in self.allowances.items() if name in keep}

    def review(self, now: float, timeout: float, choosing: bool) -> bool:
        """Forget the silent, and choose again if need be. Return whether the wishes have changed.

        Until it is `choosing`, a member that has just started only follows the wishes of others, who know the rings.
        """
        while self._heard and now - next(iter(self._heard.values()))[1] > timeout:  # the oldest comes first
            del self._heard[next(iter(self._heard))]
            self._stale = True
        if not self._stale and choosing == self._choosing:
            return False
        self._stale, self._choosing, before = False, choosing, self.wishes
        self.deaf &= self.names
        usable = [beacon for beacon, _ in self._heard.values() if self._may_link(beacon)]
        if self._reach is None:
            on_rings = {beacon.name for beacon in usable if beacon.reach is None and choosing}
            chosen = ring_neighbours(self._name, on_rings) | ring_neighbours(self._name, on_rings - self.deaf)
            self.wishes = tuple(sorted(chosen))
        else:
            self.wishes = tuple(sorted({beacon.name for beacon in usable}))
        twin = self.names & {self._name}  # a link with a second copy decides which one stays
        self.wanted = frozenset([*self.wishes, *twin, *(each.name for each in usable if self._name in each.wishes)])
        return self.wishes != before

    def _may_link(self, beacon: Beacon) -> bool:
        in_reach = self._reach is None or beacon.name in self._reach
        reaches = beacon.reach is None or self._name in beacon.reach
        return in_reach and reaches and beacon.name != self._name

    def excuse(self, seconds: float) -> None:
        """Do not count as silence a time in which this member could not listen."""
        self._heard = {boot: (beacon, at + seconds) for boot, (beacon, at) in self._heard.items()}
