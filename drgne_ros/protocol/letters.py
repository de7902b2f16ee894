"""A letter of the stream: some notices, and at most one post of a round."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from drgne_ros.game.values import Array
from drgne_ros.protocol.codec import Codec, Malformed
from drgne_ros.protocol.frames import Segment
from drgne_ros.protocol.records import Aside, Content, Notice
from drgne_ros.protocol.round import Post

ASIDES: Codec[Aside] = Codec(Aside)
CONTENTS: Codec[Content] = Codec(Content)
_BARE_STEP = Content()  # most letters are one, and need no bytes to say so


def floats(values: Array) -> bytes:
    """Return the bytes of a vector."""
    return np.asarray(values, dtype="<f8").tobytes()


def write_letter(notices: Sequence[Notice], round_number: int, post: Post | None, split: int | None) -> Segment:
    """Return a letter. A step's numbers from `split` on are its second field."""
    if post is None:
        return Segment(0, 0, 0, 1, CONTENTS.encode(Content(tuple(notices), (), False)), b"", b"")
    has_step = post.values is not None
    bare = has_step and not (notices or post.records)
    body = b"" if bare else CONTENTS.encode(Content(tuple(notices), post.records, has_step))
    data = b"" if post.values is None else floats(post.values)
    cut = len(data) if split is None else 8 * split
    return Segment(round_number, post.step, 0, 1, body, data[:cut], data[cut:])


@lru_cache(maxsize=128)  # several nodes of a process read the same letter
def read_letter(letter: Segment) -> tuple[Sequence[Notice], Post | None]:
    """Undo `write_letter`, or raise `Malformed`."""
    content = CONTENTS.decode(letter.body) if letter.body else _BARE_STEP
    if not (content.has_step or content.records):
        return content.notices, None
    values = np.frombuffer(letter.first + letter.second, dtype="<f8") if content.has_step else None
    if values is not None and np.count_nonzero(np.isfinite(values)) < len(values):
        raise Malformed(f"step {letter.step} is not finite")
    return content.notices, Post(letter.step, values, content.records)
