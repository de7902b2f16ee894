"""Records and frames as bytes: they come back unchanged, any other bytes are harmless, and rclpy agrees on the CDR."""

import dataclasses
import json
from array import array
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drgne_ros.game.values import Array, Indices
from drgne_ros.nodes import wire
from drgne_ros.protocol import frames, letters, sealing, stream
from drgne_ros.protocol.codec import Codec, Malformed
from drgne_ros.protocol.frames import Datagram, Frame, Segment
from drgne_ros.protocol.open.announcements import ANNOUNCEMENTS
from known_games import known
from simulation import Network, parts


@dataclasses.dataclass(frozen=True)
class Leaf:
    text: str
    flag: bool


@dataclasses.dataclass(frozen=True)
class Tree:
    whole: int
    number: float
    floats: Array | None
    indices: Indices
    leaves: tuple[tuple[Leaf | None, int], ...]


wide, narrow = st.integers(0, 2**64 - 1), st.integers(0, 2**16 - 1)
vectors = st.lists(st.floats(allow_nan=False), max_size=3).map(np.array)
indices = st.lists(st.integers(-5, 9) | st.integers(0, 2**36), max_size=20).map(
    lambda each: np.array(each, dtype=np.int64)
)
leaves = st.lists(st.tuples(st.none() | st.builds(Leaf, st.text(max_size=5), st.booleans()), wide), max_size=3).map(
    tuple
)
trees = st.builds(
    Tree, st.integers(-(2**63), 2**64 - 1), st.floats(allow_nan=False), st.none() | vectors, indices, leaves
)
floats = vectors.map(np.ndarray.tobytes)
segments = st.builds(Segment, wide, wide, narrow, narrow, st.just(b""), floats, floats)
datagrams = st.builds(Datagram, wide, wide, segments, st.binary(max_size=9))
DECODERS = (Codec(Tree).decode, letters.CONTENTS.decode, letters.ASIDES.decode, ANNOUNCEMENTS.decode, frames.read_frame)


@given(trees)
def test_a_record_comes_back_unchanged_and_not_from_fewer_bytes(tree):
    data = Codec(Tree).encode(tree)
    np.testing.assert_equal(dataclasses.asdict(Codec(Tree).decode(data)), dataclasses.asdict(tree))
    for length in range(len(data)):
        with pytest.raises(Malformed):
            Codec(Tree).decode(data[:length])


def test_a_range_of_channels_takes_a_few_bytes():
    assert len(Codec(Indices).encode(np.arange(5000, 105_000))) < 10


@pytest.mark.parametrize(
    ("kind", "data"),
    [
        (float, np.array([np.nan]).tobytes()),
        (Array, b"\x01\x01" + np.array([np.nan]).tobytes()),
        (Array, b"\x02\x00" + b"\xff" * 9 + b"\x01"),  # no numbers, in a shape that NumPy refuses
        (Array, b"\x00" + bytes(8)),
        (Indices, b"\x01\x02" + b"\xff" * 5 + b"\x01"),  # one run that would fill the memory
        (Indices, b"\x01" + b"\xff" * 9 + b"\x01\x01"),
        (tuple[int, ...], b"\xff" * 8 + b"\x01"),
        (int, b"\xff" * 11),
        (str, b"\x01\xff"),
        (Leaf | None, b"\x02"),
        (bool, b"\x01\x01"),
    ],
)
def test_bytes_that_would_do_harm_are_refused(kind, data):
    with pytest.raises(Malformed):
        Codec(kind).decode(data)


@pytest.fixture(scope="module")
def real_letters():
    network = Network(parts(known("harker")[0].with_settings({"max_iterations": 10})), live=True)
    network.tape = []
    network.settle()
    bodies = sorted({frames.read_frame(data[4:]).segment.body for _, data in network.tape} - {b""})
    assert len(bodies) > 10
    return bodies


@given(st.data())
def test_a_damaged_letter_gives_a_record_or_malformed(real_letters, data):
    letter = bytearray(data.draw(st.sampled_from(real_letters)))
    assert letters.CONTENTS.encode(letters.CONTENTS.decode(bytes(letter))) == letter
    for at, byte in data.draw(st.lists(st.tuples(st.integers(0, len(letter) - 1), st.integers(0, 255)), max_size=3)):
        letter[at] = byte
    for decode in DECODERS:
        with suppress(Malformed):
            decode(bytes(letter))


@given(st.binary(max_size=2000), floats, st.integers(8, 300), st.randoms(use_true_random=False))
def test_a_letter_is_put_together_from_pieces_in_any_order(body, first, size, random):
    letter, writer, reader, found = Segment(3, 4, 0, 1, body, first * 20, first), stream.Writer(), stream.Reader(), []
    writer.add(letter, size)
    while sent := writer.fresh(0.0) * 2:
        random.shuffle(sent)
        for sequence, segment in sent:
            found += reader.read(Frame(0, 0, 0, 0, False, writer.base, sequence, {}, segment))
        writer.release(reader.awaited, 0.0)
    assert found == [letter]


@pytest.mark.ros
@pytest.mark.parametrize("name", ["Estimate", "EdgeState"])
@given(datagrams)
def test_an_estimate_agrees_with_rclpy_in_both_directions(name, datagram):
    from rclpy.serialization import deserialize_message, serialize_message

    from drgne_ros import msg

    typed, segment = deserialize_message(wire.estimate(datagram), getattr(msg, name)), datagram.segment
    game, boot, number, step, _, piece, _, first, second, _, _, frame = (
        getattr(typed, field) for field in typed.get_fields_and_field_types()
    )
    assert (game, boot, number, step, piece) == (*datagram[:2], *segment[:3])
    assert (first.tobytes(), second.tobytes(), frame.tobytes()) == (segment.first, segment.second, datagram.head)
    assert wire.unestimate(serialize_message(typed)) == wire.unestimate(wire.estimate(datagram)) == datagram.data


@pytest.mark.ros
@given(st.binary(max_size=20))
def test_a_packet_agrees_with_rclpy_in_both_directions(frame):
    from drgne_ros.msg import Packet
    from rclpy.serialization import deserialize_message, serialize_message

    assert deserialize_message(wire.packet(frame), Packet).frame.tobytes() == frame
    assert wire.unpacket(serialize_message(Packet(frame=array("B", frame)))) == frame


@given(datagrams, st.integers(0, 3))
def test_an_estimate_that_ends_before_its_frame_is_of_the_first_release(datagram, padding):
    whole = wire.estimate(datagram._replace(head=sealing.MARK))
    assert not wire.is_of_release(whole)
    assert wire.is_of_release(whole[: -len(sealing.MARK) - 7] + bytes(padding))
    assert wire.unestimate(whole[:50]) == b""


def test_the_refusal_for_the_first_release_names_the_protocol_and_the_game():
    agreement = parts(known("harker")[0])[0].agreement
    data = wire.refusal(agreement)
    note = json.loads(data[data.index(b'{"') : data.rindex(b"}") + 1])
    assert (note["protocol"], note["id"]) == ("2", repr(agreement.game_id))
