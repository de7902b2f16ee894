"""`Estimate` and `EdgeState` as CDR bytes.

The two types have one layout. Building a Python message for each delivery costs rclpy more than the
mathematics does, so the nodes take and give bytes. The topics are typed as usual for everyone else.
"""

from __future__ import annotations

import struct
from array import array
from functools import lru_cache
from operator import attrgetter

from rclpy.serialization import deserialize_message

from drgne_ros.msg import Estimate
from drgne_ros.protocol.messages import EMPTY, Message

_PLAIN = b"\x00\x01"  # little-endian CDR. Fields align from byte 4, so doubles start at 4 modulo 8
_HEAD = struct.Struct("<2s2xQQQQBxHH2x")
_COUNT = struct.Struct("<I")
_NO_NOTE = _COUNT.pack(1) + b"\x00"
_fields = attrgetter(*Estimate.get_fields_and_field_types())
UNREADABLE = Message(0, 0, 0, 0, 0, 0, 0, EMPTY, EMPTY, EMPTY, "")  # an endpoint drops and counts it


def encode(message: Message) -> bytes:
    """Return a message's bytes."""
    data = _HEAD.pack(_PLAIN, *message[:7])
    for field in message[7:10]:
        data += _COUNT.pack(len(field))
        if field:
            data += bytes((len(data) + 4) % 8) + field.tobytes()
    if not message.note:
        return data + _NO_NOTE
    note = message.note.replace("\x00", " ").encode(errors="replace")
    return data + _COUNT.pack(len(note) + 1) + note + b"\x00"


@lru_cache(maxsize=256)  # several nodes of a process get the same bytes
def decode(data: bytes) -> Message:
    """Undo `encode`. Any other encoding goes through rclpy."""
    try:
        encoding, *fields = _HEAD.unpack_from(data)
        if encoding != _PLAIN:
            return Message._make(_fields(deserialize_message(data, Estimate)))
        start = _HEAD.size
        for _ in range(3):
            (count,) = _COUNT.unpack_from(data, start)
            start += 4
            if count:
                start += (start + 4) % 8
                fields.append(array("d", data[start : start + 8 * count]))
                start += 8 * count
            else:
                fields.append(EMPTY)
        (count,) = _COUNT.unpack_from(data, start)
        fields.append(data[start + 4 : start + 3 + count].decode(errors="replace") if count > 1 else "")
        return Message._make(fields)
    except (struct.error, ValueError, RuntimeError):
        return UNREADABLE
