"""Frames as the CDR bytes of `Packet`, `Estimate` and `EdgeState`. The last two have one layout.

Building a Python message for each delivery costs rclpy more than the mathematics does, so the nodes take and give
bytes. The topics are typed as usual for everyone else.
"""

from __future__ import annotations

import json
import struct
from functools import lru_cache

import numpy as np

from drgne_ros.protocol.frames import Datagram
from drgne_ros.protocol.part import Agreement
from drgne_ros.protocol.sealing import OF_RELEASE, VERSION

STEP, REFUSAL, PRESENT = 0, 2, 3  # the field `kind`
_LITTLE, _BIG = b"\x00\x01", b"\x00\x00"  # plain CDR. Fields align from byte 4, so doubles start at 4 modulo 8
_HEAD = struct.Struct("<2s2xQQQQBxHH2x")
_COUNTS = {_LITTLE: struct.Struct("<I"), _BIG: struct.Struct(">I")}
_COUNT = _COUNTS[_LITTLE]


def packet(frame: bytes) -> bytes:
    """Return the `Packet` that holds a frame."""
    return b"".join([_LITTLE, b"\0\0", _COUNT.pack(len(frame)), frame])


def unpacket(data: bytes) -> bytes:
    """Return the frame in a `Packet`; nothing, if it is not one."""
    if len(data) < 8 or data[:2] not in _COUNTS:
        return b""
    return data[8 : 8 + _COUNTS[data[:2]].unpack_from(data, 4)[0]]


def estimate(datagram: Datagram) -> bytes:
    """Return the `Estimate` or `EdgeState` that holds a frame, with its floats in their named fields."""
    segment = datagram.segment
    kind = STEP if segment.first or segment.second else PRESENT
    head = datagram.game, datagram.boot, segment.round, segment.step, kind, segment.piece, max(segment.pieces, 1)
    return _message(head, (segment.first, segment.second, b""), "", datagram.head)


def refusal(agreement: Agreement) -> bytes:
    """Return the `Estimate` that makes a device of the first release name this one, and give up."""
    note = json.dumps({"protocol": str(VERSION), **agreement.summary})
    return _message((agreement.fingerprint, 0, 1, 0, REFUSAL, 0, 1), (b"", b"", b""), note, b"")


def _message(head: tuple[int, ...], arrays: tuple[bytes, ...], note: str, frame: bytes) -> bytes:
    data = _HEAD.pack(_LITTLE, *head)
    for array in arrays:
        data += _COUNT.pack(len(array) // 8)
        if array:
            data += bytes((len(data) + 4) % 8) + array
    data += _COUNT.pack(len(note) + 1) + note.encode() + b"\0"
    return data + bytes(-len(data) % 4) + _COUNT.pack(len(frame)) + frame


@lru_cache(maxsize=256)  # several nodes of a process get the same bytes
def unestimate(data: bytes) -> bytes:
    """Return the frame in an `Estimate` or `EdgeState`; `OF_RELEASE` if it ends before that field; else nothing."""
    count = _COUNTS.get(data[:2])
    if count is None:
        return b""
    at, arrays = _HEAD.size, []
    try:
        for _ in range(3):
            length = 8 * count.unpack_from(data, at)[0]
            at += 4 + (at % 8 if length else 0)
            arrays.append(data[at : at + length])
            at += length
        at += 4 + count.unpack_from(data, at)[0]
    except struct.error:
        return b""
    if at > len(data):
        return b""
    at += -at % 4
    if at + 4 > len(data):
        return OF_RELEASE
    floats = arrays[0] + arrays[1]
    if count is not _COUNT:
        floats = np.frombuffer(floats, dtype=">f8").astype("<f8").tobytes()
    return data[at + 4 : at + 4 + count.unpack_from(data, at)[0]] + floats


def is_of_release(data: bytes) -> bool:
    """Tell whether an `Estimate` comes from a device of the first release."""
    return unestimate(data) == OF_RELEASE
