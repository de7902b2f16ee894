"""The nodes' own encoding is the one that rclpy gives the message types."""

from array import array

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drgne_ros.protocol.messages import Message

pytestmark = pytest.mark.ros

wide, narrow = st.integers(0, 2**64 - 1), st.integers(0, 2**16 - 1)
floats = st.lists(st.floats(allow_nan=False), max_size=3).map(lambda numbers: array("d", numbers))
notes = st.text(st.characters(codec="utf-8", exclude_characters="\x00"), max_size=9)
messages = st.builds(
    Message, wide, wide, wide, wide, st.integers(0, 255), narrow, narrow, floats, floats, floats, notes
)


@pytest.mark.parametrize("name", ["Estimate", "EdgeState"])
@given(messages)
def test_both_directions_agree_with_rclpy(name, message):
    from rclpy.serialization import deserialize_message, serialize_message

    from drgne_ros import msg
    from drgne_ros.nodes.wire import decode, encode

    kind = getattr(msg, name)
    typed = kind(**dict(zip(kind.get_fields_and_field_types(), message, strict=True)))
    assert decode(serialize_message(typed)) == message
    assert deserialize_message(encode(message), kind) == typed


@given(messages, st.integers(0, 59))
def test_a_message_cut_short_is_unreadable(message, length):
    from drgne_ros.nodes.wire import UNREADABLE, decode, encode

    assert decode(encode(message)[:length]) is UNREADABLE
