"""The frame: one message on a node's topic. It answers each peer, and may carry one segment of the node's stream."""

from __future__ import annotations

import enum
import struct
from typing import NamedTuple

from drgne_ros.protocol.codec import Malformed

_HEAD = struct.Struct("<QQQB?QQQQHHHII")
_ANSWER = struct.Struct("<QBQQ?")


class Standing(enum.IntEnum):
    """What a node makes of one start of a peer."""

    HEARD = 0  # and not yet known to be alive
    ACCEPTED = 1
    DISPLACED = 2  # another copy runs under that name, and was preferred


class Answer(NamedTuple):
    """What a frame says to one peer."""

    standing: int
    echo: int  # the highest count heard from it
    awaited: int  # the first segment of its stream that is missing here
    lossy: bool  # whether some of its recent frames have not arrived in turn


class Segment(NamedTuple):
    """A letter of the stream, or one of its pieces. A piece holds its share of all three fields of bytes."""

    round: int
    step: int
    piece: int
    pieces: int  # 0 in a frame that carries no part of the stream
    body: bytes  # records
    first: bytes  # the step's floats; under Algorithm 2, y or mu
    second: bytes  # and lambda or z


NO_SEGMENT = Segment(0, 0, 0, 0, b"", b"", b"")


class Frame(NamedTuple):
    """`boot` is drawn at each start of the sender, and `number` rises with each frame of that start."""

    game: int
    boot: int
    number: int
    seniority: int  # how far this start has come, for the choice between two copies
    urgent: bool  # whether it asks for an answer at once
    base: int  # the oldest segment that the sender still has
    sequence: int  # the number of the segment
    answers: dict[int, Answer]  # by the peer's boot
    segment: Segment


class Datagram(NamedTuple):
    """A frame that is ready to publish. `head` holds all of it but the floats, which Algorithm 2 shows by name."""

    game: int
    boot: int
    segment: Segment
    head: bytes

    @property
    def data(self) -> bytes:
        """The whole frame."""
        return self.head + self.segment.first + self.segment.second


def head_of(frame: Frame) -> bytes:
    """Return a frame's bytes, up to its floats."""
    segment = frame.segment
    head = _HEAD.pack(*frame[:7], *segment[:4], len(frame.answers), len(segment.body), len(segment.first))
    return b"".join([head, *[_ANSWER.pack(boot, *answer) for boot, answer in frame.answers.items()], segment.body])


def head_size(peers: int) -> int:
    """Return the bytes of a frame that carries nothing."""
    return _HEAD.size + peers * _ANSWER.size


def read_frame(data: bytes) -> Frame:
    """Return the frame in these bytes, or raise `Malformed`."""
    if len(data) < _HEAD.size:
        raise Malformed("it ends too soon")
    game, boot, number, seated, urgent, base, sequence, *place, peers, body, first = _HEAD.unpack_from(data)
    start = head_size(peers)
    floats = start + body
    if floats + first > len(data) or first % 8 or (len(data) - floats) % 8 or place[2] >= max(place[3], 1):
        raise Malformed("its lengths do not fit")
    answers = {entry[0]: Answer(*entry[1:]) for entry in _ANSWER.iter_unpack(data[_HEAD.size : start])}
    segment = Segment._make([*place, data[start:floats], data[floats : floats + first], data[floats + first :]])
    return Frame(game, boot, number, seated, urgent, base, sequence, answers, segment)
