"""A node's links to its peers: one stream out, theirs in, and the heartbeat that shows who is there."""

from __future__ import annotations

import enum
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from drgne_ros.protocol import frames, stream
from drgne_ros.protocol.codec import Malformed
from drgne_ros.protocol.frames import NO_SEGMENT, Answer, Datagram, Frame, Segment
from drgne_ros.protocol.health import Counters
from drgne_ros.protocol.part import Address
from drgne_ros.protocol.peers import Contact, Peer
from drgne_ros.protocol.sealing import Flaw, Key, seal, unseal

HEARTBEAT = 0.5  # seconds, at most
_BEATS = 6  # in a timeout, at least
_OVERDUE = 2.5  # heartbeats without an echo, which takes up to two
_HURRY = 4  # a node asks so much more often while it chooses between two starts, or a short timeout runs out
_BACKOFF = 1.3  # of the greetings to a peer that has not answered yet
_SMALLEST_PIECE = 400  # bytes, however many peers a frame answers


class Seniority(enum.IntEnum):
    """Of two copies of a part, the peers prefer the one that has come further."""

    NEW = 0
    HOLDER = 1  # its state folder holds an allowance
    SEATED = 2


@dataclass(frozen=True)
class Setup:
    """How one start of a node runs. `boot` is a random number of 63 bits."""

    boot: int
    live: bool = False
    key: Key | None = None
    frame_size: int = stream.LOCAL_FRAME


def _topic(address: Address) -> bytes:
    return ascii(address).encode()


@lru_cache(maxsize=256)  # several nodes of a process get the same bytes
def _opened(key: Key | None, topic: bytes, data: bytes) -> Frame | Flaw:
    opened = unseal(key, topic, data)
    try:
        return opened if isinstance(opened, Flaw) else frames.read_frame(opened)
    except Malformed:
        return Flaw.MALFORMED


class Links:
    """`changed` is set when a link comes up or goes down, for the owner to clear."""

    def __init__(self, game: int, address: Address, setup: Setup) -> None:
        self._game, self._address, self._setup = game, address, setup
        self.outbox: list[Datagram] = []
        self.counters = Counters()
        self.peers: dict[Address, Peer] = {}
        self.seniority = Seniority.NEW
        self.changed = False
        self.asked_at = -math.inf  # when a peer last asked for an answer
        self.writer = stream.Writer()
        self._topics = {address: _topic(address)}
        self._number, self._sent_at = 0, -math.inf
        self._owes_answer, self._greeting = False, stream.SOONEST

    def listen_to(self, sources: Iterable[Address], now: float) -> None:
        """Set whose frames are read."""
        before = self.linked()
        self.peers = {source: self.peers.get(source) or Peer(self.counters, now) for source in sources}
        self._topics = {address: _topic(address) for address in (self._address, *self.peers)}
        self.changed |= self.linked() != before
        self._owes_answer, self._greeting = True, stream.SOONEST
        self._release(now)

    def linked(self) -> dict[Address, Contact]:
        """Return the peers whose links are up."""
        return {source: link for source, peer in self.peers.items() if (link := peer.link) and source != self._address}

    @property
    def displaced(self) -> bool:
        """Whether another copy of this node runs, and comes first."""
        twin = self.peers[self._address].link if self._address in self.peers else None
        outranked = twin is not None and twin.rank > (self.seniority, self._setup.boot)
        return outranked or any(peer.displaces for peer in self.peers.values())

    def open(self, sender: Address, data: bytes) -> Frame | Flaw:
        """Return the frame in a peer's bytes."""
        return _opened(self._setup.key, self._topics[sender], data)

    def receive(self, sender: Address, frame: Frame, now: float) -> list[Segment]:
        """Take a frame of this game. Return the letters that it completes, and its aside if it has one."""
        peer = self.peers[sender]
        before, accepted = peer.link, peer.current
        contact = peer.hear(frame, self._setup.boot, self._number, now)
        link = peer.link
        self.changed |= link is not before
        if contact is None:
            return []
        self._owes_answer |= frame.urgent or contact.frames == 1 or peer.current is not accepted
        if contact is not link:
            return []
        if frame.urgent:
            self.asked_at = now
        letters = contact.reader.read(frame)
        return [*letters, frame.segment] if frame.segment.body and not frame.segment.pieces else letters

    def _release(self, now: float) -> None:
        awaited = self.writer.base + self.writer.backlog
        for source, peer in self.peers.items():
            if peer.link is not None and peer.link.answer is not None and source != self._address:
                awaited = min(awaited, peer.link.answer.awaited)
        self.writer.release(awaited, now)

    def has_read_all(self, source: Address) -> bool:
        """Tell whether a peer needs nothing more of the stream."""
        link = self.peers[source].link
        return link is None or link.answer is None or link.answer.awaited >= self.writer.base + self.writer.backlog

    def post(self, letter: Segment) -> None:
        """Append a letter to the stream, unless nobody would read it."""
        if self.peers:
            self.writer.add(letter, max(self._setup.frame_size - frames.head_size(len(self.peers)), _SMALLEST_PIECE))

    def flush(self, now: float) -> None:
        """Send what is new. With more to come than the window holds, ask for answers."""
        if self.writer.unsent:
            self._release(now)
            for sequence, segment in self.writer.fresh(now):
                self._send(segment, sequence, self.writer.backlog >= stream.WINDOW, now)

    def say(self, aside: bytes, now: float) -> None:
        """Send a record outside the stream, once."""
        self._send(NO_SEGMENT._replace(body=aside), 0, False, now)

    def tick(self, now: float, timeout: float, resend: bool) -> None:
        """Drop the peers that are silent for `timeout`, repeat what may be lost, and show that this node lives."""
        beat = min(HEARTBEAT, timeout / _BEATS)
        wait, urgent, lossy = beat, False, False
        for source, peer in self.peers.items():
            before = peer.link
            peer.expire(now, timeout)
            self.changed |= peer.link is not before
            lossy |= peer.link is not None and peer.link.answer is not None and peer.link.answer.lossy
            if peer.link is None and (source != self._address or peer.callers) and not peer.displaces:
                wait, urgent = min(wait, self._greeting), True
            if peer.callers:
                wait, urgent = min(wait, beat / _HURRY), True
            elif before and now - peer.answered_at > _OVERDUE * beat:
                wait, urgent = min(wait, timeout / _BEATS / _HURRY), True
        self._release(now)
        self.flush(now)
        for sequence, segment in self.writer.overdue(now, beat, lossy) if resend else ():
            self.counters.resends += 1
            self._send(segment, sequence, True, now)
        if self.peers and (self._owes_answer or now - self._sent_at >= (wait if resend else beat)):
            self._greeting = min(self._greeting * _BACKOFF, beat)
            self._send(NO_SEGMENT, 0, urgent and now - self._sent_at >= wait, now)

    def _send(self, segment: Segment, sequence: int, urgent: bool, now: float) -> None:
        answers: dict[int, Answer] = {}
        for peer in self.peers.values():
            peer.answers(answers)
        self._number, self._sent_at, self._owes_answer = self._number + 1, now, False
        game, boot, base = self._game, self._setup.boot, self.writer.base
        head = frames.head_of(Frame(game, boot, self._number, self.seniority, urgent, base, sequence, answers, segment))
        head = seal(self._setup.key, self._topics[self._address], head, segment.first, segment.second) + head
        self.counters.bytes_sent += len(head) + len(segment.first) + len(segment.second)
        self.outbox.append(Datagram(game, boot, segment, head))
