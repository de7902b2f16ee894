"""What an unquoted word means. It stays text, so that `007` can be a name, except under `cost.args`."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import Any

from drgne_ros.game import limits, values
from drgne_ros.game.errors import GameError, Key
from drgne_ros.game.matrices import Entries

_NULLS = ("null", "Null", "NULL", "~")
_WORDS = {
    **dict.fromkeys(_NULLS),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_INTEGER = re.compile(r"[-+]?(\d{1,400}|\d{1,3}(_\d{3}){1,100})|(?P<base>0x[\da-fA-F]+|0o[0-7]+)", re.ASCII)
_SECTIONS = ("players", "player", "public")
_MATRICES = ("uses", "trades", "matrix", "quadratic", "of")
TOO_DEEP = f"lists and mappings are nested too deeply; the limit is {limits.NESTING} levels"


class Bare(str):
    """A scalar that stood without quotes, as it was spelt."""

    __slots__ = ()


class Repeated:
    """Stands for the value of a key that a mapping gave twice."""


@dataclass(frozen=True, eq=False)
class Table:
    """A JSON text's list of equally long rows of numbers, at `text[start:end]`, that has been read as a matrix."""

    text: str
    start: int
    end: int
    matrix: Entries

    def spelt(self) -> list[list[Bare]]:
        """Return the rows as they were spelt."""
        limits.require_short(self.end - self.start, "a table that is no matrix")
        bare = lru_cache(maxsize=256)(Bare)
        return json.loads(self.text[self.start : self.end], parse_float=bare, parse_int=bare)


def settle(node: Any, path: tuple[Key, ...] = ()) -> Any:
    """Return parsed data with None for the fields left out, and Python values under `cost.args`."""
    if path[-2:] == ("cost", "args"):
        return _typed(node, path)
    if isinstance(node, Table):
        if path[-1] == "entries" and _is_matrix_field(path[:-1]):
            return node.matrix.dense()
        return node.matrix if _is_matrix_field(path) else settle(node.spelt(), path)
    _require_sound(node, path)
    if isinstance(node, dict):
        return {key: None if _left_out(key, entry) else settle(entry, (*path, key)) for key, entry in node.items()}
    if isinstance(node, list) and path[-2:] == ("shared", "tolerance"):  # the one list that may leave entries out
        return [None if _left_out("", entry) else settle(entry, (*path, index)) for index, entry in enumerate(node)]
    if isinstance(node, list) and not _is_plain_table(node, len(path)):
        return [settle(entry, (*path, index)) for index, entry in enumerate(node)]
    return node


def _is_matrix_field(path: tuple[Key, ...]) -> bool:
    """Tell where only a table's numbers count. Elsewhere they may be names, whose spelling counts."""
    return len(path) > 1 and path[0] in _SECTIONS and (path[-1] in _MATRICES or path[-3:-1] == ("cost", "coupling"))


def _is_plain_table(node: list[Any], depth: int) -> bool:
    """Tell a vector or a matrix, which needs no change, without a call for each row."""
    kinds = set(map(type, node))
    if kinds == {list} and depth + 1 < limits.NESTING:
        kinds = set(map(type, chain.from_iterable(node)))
    return kinds.isdisjoint((list, dict))


def _left_out(key: str, entry: Any) -> bool:
    return isinstance(entry, Bare) and (not entry or (entry in _NULLS and key != "name"))


def _require_sound(node: Any, path: tuple[Key, ...]) -> None:
    if node is Repeated:
        raise GameError("this key is repeated; keep one", *path)
    if len(path) >= limits.NESTING and isinstance(node, (list, dict)):
        raise GameError(TOO_DEEP, *path[:4])


def _typed(node: Any, path: tuple[Key, ...]) -> Any:
    if isinstance(node, Table):
        node = node.spelt()
    _require_sound(node, path)
    if isinstance(node, dict):
        given = ((key, entry) for key, entry in node.items() if entry or not isinstance(entry, Bare))
        return {key: _typed(entry, (*path, key)) for key, entry in given}
    if isinstance(node, list):
        return [_typed(entry, (*path, index)) for index, entry in enumerate(node)]
    if not isinstance(node, Bare):
        return node
    if not node or node in _WORDS:
        return _WORDS.get(node)
    if whole := _INTEGER.fullmatch(node):
        return int(node, 0 if whole["base"] else 10)
    if values.has_comma(node):
        raise GameError(f"{node!r} is ambiguous: write a decimal point for a number, or quote it as text", *path)
    number = values.spelt_number(node)
    return str(node) if number is None else number
