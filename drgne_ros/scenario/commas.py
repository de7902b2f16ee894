"""Decimal commas in brackets, where a comma also separates the entries."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

from drgne_ros.game import limits
from drgne_ros.game.errors import GameError, Key
from drgne_ros.scenario.faults import follow
from drgne_ros.scenario.scalars import Table

TIGHT = re.compile(r",(?<=\d,)\d", re.ASCII)  # text without this has no decimal comma
NAME_LISTS = ("edges", "names")

_WHOLE = r"[-+\N{MINUS SIGN}]?(?:0|[1-9]\d*)"
_DECIMAL = re.compile(rf"(?:{_WHOLE}|[-+]?[1-9]\d?\d?(?:\.\d{{3}})+),\d+(?:[eE][-+]?\d+)?", re.ASCII)
_PADDED = re.compile(rf"(?:^|,)({_WHOLE},0\d+)", re.ASCII)
_SEPARATOR = re.compile(r"\s,|,\s")
_SIZED_TOGETHER = ("shared", "price", "rows", "piecewise")
_SIZED_BY_MARKET = ("uses", "trades", "background")


def is_decimal(text: str) -> bool:
    """Tell whether text reads as one number with a decimal comma."""
    return _DECIMAL.fullmatch(text) is not None


def suspect(entries: str) -> str | None:
    """Return what may be one number with a comma in it, from the text between a list's brackets.

    `1,05` is one, as nobody writes 5 as `05`. So is `0,5` in `0,5, 1,5`, where the other commas
    have a space. `1,2,3` and `0.5,1` show commas that separate without one, so their lists are clear.
    """
    groups = [group.strip() for group in _SEPARATOR.split(entries) if group.strip()]
    tight = [group for group in groups if "," in group]
    for group in tight:
        if padded := _PADDED.search(group):
            return padded[1]
    return tight[0] if tight and len(groups) > 1 and all(map(is_decimal, tight)) else None


def ambiguous(found: str) -> str:
    """Return the message about such a number."""
    return (
        f"{found[:60]!r} is ambiguous: for one number write a decimal point, not a comma, and no thousands mark; "
        "for two, put a space after the comma"
    )


def shape_hint(error: GameError, data: Any, text: str, line_of: Callable[[Sequence[Key]], int | None]) -> str:
    """Return the end of a message about a wrong shape, if `[0,5]` may have been meant as one number."""
    if not error.cause.startswith("wrong shape") or not TIGHT.search(text):
        return ""
    lines = text.split("\n")
    for field in _related(error.path):
        for path, pair in islice(_pairs(follow(data, field), field), 8):
            line = line_of(path)
            if line is not None and line <= len(lines) and pair in lines[line - 1]:
                return f"; if {pair} on line {line} is one number, write a decimal point, not a comma"
    return ""


def _related(path: tuple[Key, ...]) -> Iterator[tuple[Key, ...]]:
    """Yield the field at fault, then the fields that set the shape it should have."""
    yield path
    while path and isinstance(path[-1], int):
        path = path[:-1]
    yield path
    for length, key in enumerate(path, 1):
        if key in _SIZED_TOGETHER:
            yield path[:length]
    if path and path[-1] in _SIZED_BY_MARKET:
        yield from (("shared",), ("price",))


def _pairs(node: Any, path: tuple[Key, ...]) -> Iterator[tuple[tuple[Key, ...], str]]:
    """Yield each list whose entries pair off as numbers with decimal commas, with its first pair."""
    if isinstance(node, Table) and node.end - node.start <= limits.CHARACTERS:
        node = node.spelt()
    if isinstance(node, list) and node and all(isinstance(entry, str) for entry in node):
        pairs = [",".join(node[start : start + 2]) for start in range(0, len(node), 2)]
        if all(map(is_decimal, pairs)):
            yield (*path, 0), pairs[0]
    elif isinstance(node, (list, dict)):
        for key, entry in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _pairs(entry, (*path, key))
