"""JSON text to lists, mappings and scalars as they were spelt; and the line of a field."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

from drgne_ros.game.errors import GameError, Key
from drgne_ros.scenario import commas
from drgne_ros.scenario.faults import LineError, line_at
from drgne_ros.scenario.scalars import TOO_DEEP, Bare, Repeated

_BETWEEN = re.compile(r"[\s,:]*")
_STRING_OR_NUMBERS = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|\[([^\[\]{}"]*)\]')
_COMMA_NUMBER = re.compile(r"-?(?<!\d)\d+,\d+")


class NotJson(LineError):
    """The text breaks JSON's grammar, though it may still be YAML."""


def parse(text: str) -> Any:
    """Return the content. `Infinity` counts as a number."""
    bare = lru_cache(maxsize=256)(Bare)
    try:
        data = json.loads(text, parse_float=bare, parse_int=bare, parse_constant=bare, object_pairs_hook=_mapping)
    except json.JSONDecodeError as error:
        raise NotJson(_explain(text, error), error.lineno) from None
    except RecursionError:
        raise GameError(TOO_DEEP) from None
    if commas.TIGHT.search(text):
        for found in _STRING_OR_NUMBERS.finditer(text):
            if found[1] and (number := commas.suspect(found[1])):
                raise LineError(commas.ambiguous(number), line_at(text, text.index(number, found.start())))
    return data


def line_of(text: str, path: Sequence[Key]) -> int | None:
    """Return the line of the field at `path`, or of the nearest one around it."""
    at, position = _skip(text, 0), None
    for key in path:
        matches = [(start, value) for name, start, value in _entries(text, at) if name == key]
        if not matches:
            break
        position, at = matches[-1]
    return None if position is None else line_at(text, position)


def _mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        mapping[key] = Repeated if key in mapping else value
    return mapping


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
