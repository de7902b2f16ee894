"""Which start of a peer is the one to work with, and whether it is still there.

A start counts as alive only when it echoes a frame that was sent after it was first heard. So a recording of
earlier messages changes nothing, and a link that works one way only is as silent as a broken one.
"""

from __future__ import annotations

from drgne_ros.protocol.frames import Answer, Frame, Standing
from drgne_ros.protocol.health import Counters
from drgne_ros.protocol.stream import Reader

TAKEOVER = 2.0  # seconds of silence after which a start gives way to one that ranks lower: four missed heartbeats
_OVERLAP = 1.0  # seconds for which the last frames of a start that has ended may still arrive
_MOST_CALLERS = 4  # other starts that are answered at one time
_MEMORY = 256  # frames by which one may be overtaken, and still be told from a repeat


class Seen:
    """The numbers of one start's messages that have arrived."""

    def __init__(self) -> None:
        self.highest, self._recent = 0, 1  # bit k of the second stands for `highest - k`
        self.lossy_until = 0  # the number up to which the last gap is remembered

    def add(self, number: int) -> bool:
        """Note a number. Return False if it has come before, or is too old to tell."""
        behind = self.highest - number
        if behind < 0:
            if behind < -1 and self.highest:
                self.lossy_until = number + _MEMORY
            self.highest, self._recent = number, (self._recent << min(-behind, _MEMORY) | 1) & (1 << _MEMORY) - 1
            return True
        if behind >= _MEMORY or self._recent >> behind & 1:
            return False
        self._recent |= 1 << behind
        return True


class Contact:
    """One start of a peer."""

    def __init__(self, boot: int, since: int, now: float) -> None:
        self.boot, self.seniority = boot, 0
        self.reader = Reader()
        self.answer: Answer | None = None  # what its newest frame says to this node
        self.heard_at = now
        self.answered_at: float | None = None  # when its echo last moved on
        self.alive_since: float | None = None  # when it first did
        self.frames = 0
        self._echo = since
        self._seen = Seen()

    @property
    def rank(self) -> tuple[int, int]:
        """Orders two copies in the same way at every peer. One that is already at work comes first."""
        return self.seniority, self.boot

    def hear(self, frame: Frame, own_boot: int, now: float) -> bool:
        """Take note of a frame. Return False for one that has come before."""
        if not self._seen.add(frame.number):
            return False
        if frame.number < self._seen.highest:
            return True
        self.seniority, self.heard_at = frame.seniority, now
        self.frames += 1
        self.answer = answer = frame.answers.get(own_boot)
        if answer is not None and answer.echo > self._echo:
            self._echo, self.answered_at = answer.echo, now
            self.alive_since = now if self.alive_since is None else self.alive_since
        return True

    def told(self, standing: Standing) -> Answer:
        """Return what to say to it."""
        seen = self._seen
        return Answer(standing, seen.highest, self.reader.awaited, seen.highest < seen.lossy_until)

    def says(self, standing: Standing) -> bool:
        """Tell whether it is alive, and makes this of the node."""
        return self.answered_at is not None and self.answer is not None and self.answer.standing == standing


class Peer:
    """All that is heard on one topic. `current` is the accepted start; `callers` are any others."""

    def __init__(self, counters: Counters, now: float) -> None:
        self.current: Contact | None = None
        self.link: Contact | None = None  # the accepted start, while it accepts this node too
        self.callers: dict[int, Contact] = {}
        self.answered_at = now  # or when the wait for it began
        self._counters = counters

    @property
    def displaces(self) -> bool:
        """Whether the peer prefers another copy of this node."""
        return self.current is not None and self.current.says(Standing.DISPLACED)

    @property
    def doubled(self) -> bool:
        """Whether two copies of the peer are alive."""
        return any(map(self._outranked, self.callers.values()))

    def hear(self, frame: Frame, own_boot: int, sent: int, now: float) -> Contact | None:
        """Return the start that sent a frame, or None for a repeat. `sent` is the number of this node's last frame."""
        contact = self.current
        if contact is None or contact.boot != frame.boot:
            contact = self.callers.get(frame.boot) or self._caller(frame.boot, sent, now)
        if not contact.hear(frame, own_boot, now):
            self._counters.replays += 1
            return None
        if contact is not self.current and contact.answered_at == now and self._prefers(contact, now):
            self.current = self.callers.pop(contact.boot)
        if contact is self.current and contact.answered_at is not None:
            self.answered_at = max(self.answered_at, contact.answered_at)
            self.link = contact if contact.says(Standing.ACCEPTED) else None
        return contact

    def answers(self, into: dict[int, Answer]) -> None:
        """Add what this node says to each start."""
        for boot, caller in self.callers.items():
            into[boot] = caller.told(Standing.DISPLACED if self._outranked(caller) else Standing.HEARD)
        if self.current is not None:
            into[self.current.boot] = self.current.told(Standing.ACCEPTED)

    def expire(self, now: float, timeout: float) -> None:
        """Forget the starts that have fallen silent."""
        if now - self.answered_at > timeout:
            self.current = self.link = None
        for boot in [boot for boot, caller in self.callers.items() if now - caller.heard_at > TAKEOVER]:
            self._dismiss(boot)

    def _outranked(self, caller: Contact) -> bool:
        """Tell whether both are alive: the accepted start has answered well after the caller first did."""
        return caller.alive_since is not None and self.answered_at > caller.alive_since + _OVERLAP

    def _prefers(self, caller: Contact, now: float) -> bool:
        return self.current is None or caller.rank > self.current.rank or now - self.answered_at > TAKEOVER

    def _caller(self, boot: int, sent: int, now: float) -> Contact:
        if len(self.callers) == _MOST_CALLERS:
            self._dismiss(next(iter(self.callers)))
        self.callers[boot] = Contact(boot, sent, now)
        return self.callers[boot]

    def _dismiss(self, boot: int) -> None:
        caller = self.callers.pop(boot)
        if caller.answered_at is None:  # it never showed that it was alive
            self._counters.replays += caller.frames
