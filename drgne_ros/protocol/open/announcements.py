"""What is said on the one topic that all members of an open game read."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from functools import lru_cache

from drgne_ros.game.values import Array
from drgne_ros.protocol.codec import Codec, Malformed
from drgne_ros.protocol.health import Counters
from drgne_ros.protocol.peers import Seen
from drgne_ros.protocol.records import Epoch, Refusal
from drgne_ros.protocol.roster import Member, Roster
from drgne_ros.protocol.sealing import Flaw, Key, seal, unseal

_TOPIC = b"members"
_MOST_STARTS = 4096  # whose numbers are remembered


@dataclass(frozen=True)
class Beacon:
    """A device is there. This only says whom to try: nothing counts until a link has shown that it is alive."""

    name: str
    game_id: str
    present: bool  # False while it keeps out of the graph
    founded: bool  # whether it knows a roster
    reach: tuple[str, ...] | None
    wishes: tuple[str, ...]  # the neighbours that it has chosen
    allowance: Array


@dataclass(frozen=True)
class Farewell:
    """A member has left, and the member with the identity `heir` may have what it held."""

    leaver: Member
    roster: Roster
    heir: int
    held: Array


@dataclass(frozen=True)
class Receipt:
    """The heir has heard the farewell of this start."""

    boot: int


@dataclass(frozen=True)
class Query:
    """`drgne release` asks about a name."""

    name: str


class Whereabouts(enum.IntEnum):
    """What a member knows of a name."""

    UNKNOWN = 0
    ABSENT = 1
    PRESENT = 2


@dataclass(frozen=True)
class Reply:
    """The answer to the query of this start. `released` says whether the name's last membership ended so."""

    boot: int
    epoch: Epoch
    whereabouts: int
    released: bool


@dataclass(frozen=True)
class Order:
    """Release a member. An order is good in one epoch only, and ends it, so that it cannot be replayed."""

    name: str
    epoch: Epoch


Record = Beacon | Refusal | Farewell | Receipt | Query | Reply | Order


@dataclass(frozen=True)
class Announcement:
    """A record, with the game and the start that it comes from."""

    game: int
    boot: int
    number: int
    record: Record


ANNOUNCEMENTS: Codec[Announcement] = Codec(Announcement)
_decoded = lru_cache(maxsize=64)(ANNOUNCEMENTS.decode)  # several members of a process get the same bytes


class Herald:
    """Signs one start's announcements into `outbox`, and opens those of others."""

    def __init__(self, game: int, boot: int, key: Key | None, counters: Counters) -> None:
        self._game, self._boot, self._key, self._counters = game, boot, key, counters
        self.outbox: list[bytes] = []
        self._number = 0
        self._seen: dict[int, Seen] = {}

    def announce(self, record: Record) -> None:
        """Send a record."""
        self._number += 1
        data = ANNOUNCEMENTS.encode(Announcement(self._game, self._boot, self._number, record))
        self.outbox.append(seal(self._key, _TOPIC, data) + data)

    def open(self, data: bytes) -> Announcement | Flaw | None:
        """Return what another start has announced; None for this one's own, and for a repeat."""
        opened = unseal(self._key, _TOPIC, data)
        if isinstance(opened, Flaw):
            return opened
        try:
            heard = _decoded(opened)
        except Malformed:
            return Flaw.MALFORMED
        if heard.boot == self._boot:
            return None
        seen = self._seen[heard.boot] = self._seen.pop(heard.boot) if heard.boot in self._seen else Seen()
        if len(self._seen) > _MOST_STARTS:
            del self._seen[next(iter(self._seen))]
        if not seen.add(heard.number):
            self._counters.replays += 1
            return None
        return None if isinstance(heard.record, Beacon) and heard.number < seen.highest else heard
