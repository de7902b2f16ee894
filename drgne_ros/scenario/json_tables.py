"""Read the large tables of numbers in a JSON text with NumPy, and keep only what is not zero.

Python's parser would make an object for every zero of a dense matrix. A table is read here only if
nothing in it is unusual. Any other is left to that parser, and so gets the usual errors.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator

import numpy as np

from drgne_ros.game.matrices import Entries
from drgne_ros.game.values import LARGEST, Array, Indices
from drgne_ros.scenario import commas
from drgne_ros.scenario.scalars import Table

SHORTEST = 1000  # characters; NumPy's overhead outweighs its gain on a shorter table
PIECE = 2**18  # characters that are read at once: this bounds the memory, and fits the processor's cache
LONGEST_COMPARED = 2**22  # characters; comparing a table with earlier ones makes a copy of its text
LONGEST_PIECE = 2**25  # a piece ends with its row; this holds the widest row that a player can have

_STRING = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"?(?P<table>\s*:\s*(?=\[\s*\[))?', re.DOTALL)
_ROW = re.compile(r"\[([^\[\]]*)\]")
_SPACE = b" \t\n\r"
_AS_ZEROS = bytes.maketrans(b"123456789+-.eE", b"0" * 14)
_ZEROS = (b"0", b"0.0", b"-0.0")  # as programs write them; any other spelling is read like the rest of the numbers


def tables(text: str) -> Iterator[Table]:
    """Yield the large tables that stand as the value of a key, in their order."""
    at = 0
    earlier: dict[int, Table] = {}
    while found := _STRING.search(text, at):
        at = found.end()
        if found["table"]:
            end = text.rfind("]", at, _first(text, "}", at, _first(text, '"', at, len(text))))
            if end - at >= SHORTEST and (table := _table(text, at, end + 1, earlier)):
                yield table
                at = end


def _table(text: str, start: int, end: int, earlier: dict[int, Table]) -> Table | None:
    """Read `text[start:end]`. Devices of one kind have the same matrices, so a repeated text is read only once."""
    spelling = text[start:end] if end - start <= LONGEST_COMPARED else None
    if spelling and (twin := earlier.get(hash(spelling))) and text[twin.start : twin.end] == spelling:
        return Table(text, start, end, twin.matrix)
    if (matrix := _read(text, start + 1, end - 1)) is None:
        return None
    table = Table(text, start, end, matrix)
    if spelling:
        earlier[hash(spelling)] = table
    return table


def _first(text: str, character: str, start: int, end: int) -> int:
    position = text.find(character, start, end)
    return end if position < 0 else position


def _read(text: str, start: int, end: int) -> Entries | None:
    """Return the matrix whose rows, with commas between them, are `text[start:end]`."""
    width = text.count(",", start, _first(text, "]", start, end)) + 1
    height, places, numbers = 0, [], []
    while start <= end:
        stop = _first(text, ",", _first(text, "]", min(start + PIECE, end), end), end)
        if stop - start > LONGEST_PIECE or (piece := _rows(text[start:stop], width)) is None:
            return None
        places.append(height * width + piece[1])
        numbers.append(piece[2])
        height, start = height + piece[0], stop + 1
    return Entries((height, width), *np.divmod(np.concatenate(places), width), np.concatenate(numbers))


def _rows(text: str, width: int) -> tuple[int, Indices, Array] | None:
    """Return the number of rows, and the places and values of the numbers that are not zero."""
    raw = text.encode("ascii", "replace") + b","
    marks = np.frombuffer(raw.translate(_AS_ZEROS), np.uint8).copy()
    numeric = marks == ord("0")
    marks[1:] -= (numeric[1:] & numeric[:-1]) * np.uint8(ord("0") - ord(" "))  # each number is now one 0, and spaces
    outline, row = marks.tobytes().translate(None, _SPACE), b"[" + b"0," * (width - 1) + b"0],"
    height = len(outline) // len(row)
    if outline != row * height:
        return None
    starts, ends = (np.flatnonzero(numeric[1:] != numeric[:-1]) + 1).reshape(-1, 2).T
    tight = np.count_nonzero(starts[1:] - ends[:-1] == 1)
    if 0 < tight < height * (width - 1) and any(map(commas.suspect, _ROW.findall(text))):
        return None
    wanted = ~_spelt_as_zero(raw, starts, ends - starts)
    kept = np.frombuffer(raw, np.uint8)[starts[0] :][np.repeat(wanted, np.diff(starts, append=len(raw)))]
    listed = kept.tobytes().translate(None, b"[]" + _SPACE).removesuffix(b",")
    try:
        numbers = np.array(json.loads(b"[%b]" % listed), dtype=float)
    except (ValueError, OverflowError):
        return None
    if np.abs(numbers).max(initial=0) > LARGEST:
        return None
    return height, np.flatnonzero(wanted)[numbers != 0], numbers[numbers != 0]


def _spelt_as_zero(raw: bytes, starts: Indices, lengths: Indices) -> Array:
    words = np.ndarray(len(raw), "<u4", raw + bytes(3), strides=(1,))[starts]  # the first four bytes of each number
    zero = np.zeros(len(starts), dtype=bool)
    for spelling in _ZEROS:
        mask, word = np.uint32(256 ** len(spelling) - 1), np.uint32(int.from_bytes(spelling, "little"))
        zero |= (lengths == len(spelling)) & (words & mask == word)
    return zero
