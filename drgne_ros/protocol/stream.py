"""A node's stream: every peer reads all its letters, in order, whatever the network loses or reorders.

Topics are best effort, because DDS repairs a reliable topic only on a heartbeat of seconds.
"""

from __future__ import annotations

from collections import deque
from itertools import islice

from drgne_ros.protocol.frames import Frame, Segment

WINDOW = 32  # segments that may be on their way
DEPTH = 2 * WINDOW + 8  # the history that a topic needs: a window, its repeat and some answers
LOCAL_FRAME = 16_000  # bytes, on one machine
# Over a network a frame must fit one Ethernet packet. Linux keeps the fragments of a datagram that
# lost one for 30 s, and once 4 MB of those have gathered it drops every fragment that arrives.
NETWORK_FRAME = 1_200
SOONEST = 0.02  # seconds before a segment is sent again: some ticks, so that an answer has had its chance
# The same while no peer reports losses. A late answer then means a busy peer, and a repeat would only add to its work.
_PATIENT = 0.25
_BACKOFF = 1.15
_DRIFT = 1.02  # how fast the memory of a quick answer fades
_MOST_PIECES = 2**16 - 1  # what a frame can count


def cut(letter: Segment, size: int) -> list[Segment]:
    """Return a letter in pieces of about `size` bytes."""
    count = min(-(-(len(letter.body) + len(letter.first) + len(letter.second)) // size), _MOST_PIECES)
    if count <= 1:
        return [letter]

    def share(data: bytes, unit: int, piece: int) -> bytes:
        units = len(data) // unit
        return data[units * piece // count * unit : units * (piece + 1) // count * unit]

    fields = (letter.body, 1), (letter.first, 8), (letter.second, 8)
    return [
        Segment(letter.round, letter.step, piece, count, *(share(data, unit, piece) for data, unit in fields))
        for piece in range(count)
    ]


class Writer:
    """Keeps each segment until all readers have it. It waits half of the quickest recent answer, then ever longer."""

    def __init__(self) -> None:
        self.base = 0  # the number of the oldest segment that is kept
        self._segments: deque[Segment] = deque()
        self._sent_at: deque[float] = deque()  # of those that are on their way
        self._quickest = 0.0
        self._wait, self._since = SOONEST, 0.0

    @property
    def backlog(self) -> int:
        """How many segments some reader still lacks."""
        return len(self._segments)

    @property
    def unsent(self) -> int:
        """How many segments have yet to be sent for the first time."""
        return len(self._segments) - len(self._sent_at)

    def add(self, letter: Segment, size: int) -> None:
        """Append a letter."""
        self._segments.extend(cut(letter, size))

    def fresh(self, now: float) -> list[tuple[int, Segment]]:
        """Return the segments that may now be sent for the first time, with their numbers."""
        sent, end = len(self._sent_at), min(len(self._segments), WINDOW)
        if sent == end:
            return []
        self._sent_at.extend([now] * (end - sent))
        self._hasten(now)
        return list(enumerate(islice(self._segments, sent, end), self.base + sent))

    def overdue(self, now: float, longest: float, lossy: bool) -> list[tuple[int, Segment]]:
        """Return the segments to send again, if it is time. The wait grows to `longest`."""
        if not self._sent_at or now < self._since + max(self._wait, 0.0 if lossy else min(_PATIENT, longest)):
            return []
        self._wait, self._since = min(self._wait * _BACKOFF, max(longest, SOONEST)), now
        return list(enumerate(islice(self._segments, len(self._sent_at)), self.base))

    def release(self, awaited: int, now: float) -> None:
        """Forget the segments before `awaited`: every reader has them."""
        count = min(awaited - self.base, len(self._sent_at))
        if count > 0:
            self._quickest = min(now - self._sent_at[count - 1], _DRIFT * max(self._quickest, 2 * SOONEST))
            self.base += count
            for _ in range(count):
                self._segments.popleft()
                self._sent_at.popleft()
            self._hasten(now)

    def _hasten(self, now: float) -> None:
        self._wait, self._since = max(self._quickest / 2, SOONEST), now


class Reader:
    """Puts one peer's segments in order, and its pieces together. A new reader starts at the writer's base."""

    def __init__(self) -> None:
        self.awaited = 0
        self._ahead: dict[int, Segment] = {}
        self._pieces: list[Segment] = []

    def read(self, frame: Frame) -> list[Segment]:
        """Return the letters that this frame completes."""
        if frame.sequence == self.awaited >= frame.base and frame.segment.pieces == 1 and not self._ahead:
            self.awaited += 1
            return [frame.segment]
        if frame.base > self.awaited:
            self.awaited, self._pieces = frame.base, []
            self._ahead = {number: segment for number, segment in self._ahead.items() if number >= frame.base}
        if frame.segment.pieces and self.awaited <= frame.sequence < self.awaited + WINDOW:
            self._ahead[frame.sequence] = frame.segment
        letters = []
        while (segment := self._ahead.pop(self.awaited, None)) is not None:
            self.awaited += 1
            if segment.pieces == 1:
                letters.append(segment)
            elif letter := self._assembled(segment):
                letters.append(letter)
        return letters

    def _assembled(self, segment: Segment) -> Segment | None:
        if segment.piece != len(self._pieces):  # the rest of a letter that began before this reader did
            self._pieces = []
            return None
        self._pieces.append(segment)
        if len(self._pieces) < segment.pieces:
            return None
        fields, self._pieces = zip(*(piece[4:] for piece in self._pieces), strict=True), []
        return Segment(segment.round, segment.step, 0, 1, *map(b"".join, fields))
