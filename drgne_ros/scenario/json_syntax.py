"""JSON text to lists, mappings and scalars as they were spelt; and the line of a field."""

from __future__ import annotations

import json
import os
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import Any

from drgne_ros.game import limits
from drgne_ros.game.errors import GameError, Key
from drgne_ros.scenario import commas
from drgne_ros.scenario.faults import LineError, line_at
from drgne_ros.scenario.json_tables import tables
from drgne_ros.scenario.scalars import TOO_DEEP, Bare, Repeated, Table

_BETWEEN = re.compile(r"[\s,:]*")
_STRING_OR_NUMBERS = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|\[([^\[\]{}"]*)\]')
_COMMA_NUMBER = re.compile(r"-?(?<!\d)\d+,\d+")


class NotJson(LineError):
    """The text breaks JSON's grammar, though it may still be YAML."""


class Document:
    """A JSON text and its content, `data`. `Infinity` counts as a number, and a large table arrives as a `Table`.

    Python's parser reads an outline of the text, in which a stand-in has the place of each such table.
    """

    def __init__(self, text: str) -> None:
        self._text = text
        self._key = os.urandom(16).hex()  # of the stand-ins, which no file can imitate
        self._tables: dict[int, Table] = {}  # by the position of its stand-in
        self._anchors = [(0, 0)]  # positions in the outline and in the text, from which both read alike
        self._outline = self._outlined()
        self.data = self._parsed()
        self._require_no_decimal_comma()

    def line_of(self, path: Sequence[Key]) -> int | None:
        """Return the line of the field at `path`, or of the nearest one around it."""
        text, at, position = self._outline, _skip(self._outline, 0), None
        for key in path:
            if text is self._outline and at in self._tables:
                text, at = self._text, self._tables[at].start
            matches = [(start, value) for name, start, value in _entries(text, at) if name == key]
            if not matches:
                break
            start, at = matches[-1]
            position = self._in_text(start) if text is self._outline else start
        return None if position is None else line_at(self._text, position)

    def _outlined(self) -> str:
        pieces, done, length = [], 0, 0
        for table in tables(self._text):
            length += table.start - done
            self._tables[length] = table
            pieces += [self._text[done : table.start], f'{{"{self._key}":{length}}}']
            done, length = table.end, length + len(pieces[-1])
            self._anchors.append((length, done))
        limits.require_short(length + len(self._text) - done, "beside its tables of plain numbers, a JSON file")
        return "".join([*pieces, self._text[done:]])

    def _in_text(self, position: int) -> int:
        in_outline, in_text = self._anchors[bisect_right(self._anchors, position, key=itemgetter(0)) - 1]
        return in_text + position - in_outline

    def _parsed(self) -> Any:
        bare = lru_cache(maxsize=256)(Bare)
        try:
            return json.loads(
                self._outline, parse_float=bare, parse_int=bare, parse_constant=bare, object_pairs_hook=self._mapping
            )
        except json.JSONDecodeError as error:
            placed = json.JSONDecodeError(error.msg, self._text, self._in_text(error.pos))
            raise NotJson(_explain(self._text, placed), placed.lineno) from None
        except RecursionError:
            raise GameError(TOO_DEEP) from None

    def _mapping(self, pairs: list[tuple[str, Any]]) -> dict[str, Any] | Table:
        if pairs and pairs[0][0] == self._key:
            return self._tables[int(pairs[0][1])]
        mapping: dict[str, Any] = {}
        for key, value in pairs:
            mapping[key] = Repeated if key in mapping else value
        return mapping

    def _require_no_decimal_comma(self) -> None:
        """In valid JSON, only a list with a space beside some commas and not beside others can hide one."""
        if not any(space in self._outline for space in " \t\n") or not commas.TIGHT.search(self._outline):
            return
        for found in _STRING_OR_NUMBERS.finditer(self._outline):
            if found[1] and (number := commas.suspect(found[1])):
                position = self._in_text(self._outline.index(number, found.start()))
                raise LineError(commas.ambiguous(number), line_at(self._text, position))


def _skip(text: str, at: int) -> int:
    between = _BETWEEN.match(text, at)
    return between.end() if between else at


def _entries(text: str, at: int) -> Iterator[tuple[Key, int, int]]:
    """Yield each key of the list or mapping at `at`, where its entry starts, and where its value does."""
    opening, index = text[at], 0
    scan = json.JSONDecoder(parse_int=len, parse_float=len).raw_decode
    while opening in "[{" and text[start := _skip(text, at + (index == 0))] not in "]}":
        key, value = index, start
        if opening == "{":
            key, end = scan(text, start)
            value = _skip(text, end)
        yield key, start, value
        at, index = scan(text, value)[1], index + 1


def _explain(text: str, error: json.JSONDecodeError) -> str:
    start = max(0, error.pos - 40)
    for number in _COMMA_NUMBER.finditer(text, start, error.pos + 40):
        if number.start() < error.pos < number.end():
            return commas.ambiguous(number[0])
    before, after = text[: error.pos].rstrip()[-1:], text[error.pos :].lstrip()
    if not after:
        cause = "the file ends before its last bracket closes"
    elif after.startswith(("//", "/*", "#")):
        cause = "JSON has no comments; remove it, or write the file as YAML"
    elif (before == "," and after[0] in "]}") or re.match(r",\s*[\]}]", after):
        cause = "remove the comma before the closing bracket"
    elif error.msg == "Extra data":
        cause = "more text follows the first document; keep one in a file"
    else:
        cause = f"{error.msg[0].lower()}{error.msg[1:].removesuffix(' at')} at column {error.colno}"
    return f"not valid JSON: {cause}"
