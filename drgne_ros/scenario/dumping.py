"""Data to text that reads back exactly: YAML for people, and JSON."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from drgne_ros.game import limits
from drgne_ros.game.errors import GameError, Key

_WORD = re.compile(r"[^\W\d_][\w.\-]*( [\w.\-]+)*")
_RESERVED = frozenset(("y", "n", "yes", "no", "on", "off", "true", "false", "null", "inf", "infinity", "nan"))
_ESCAPES = {'"': '\\"', "\\": "\\\\", "\n": "\\n", "\t": "\\t"}
_LONGEST_KEY = 1000  # YAML wants a longer key marked with `?`


def dump(data: Any) -> str:
    """Return YAML with a row of numbers on each line, which YAML 1.1 and 1.2 readers agree on."""
    return "".join(f"{line}\n" for line in _yaml_lines(_simple(data, (), False)))


def dump_json(data: Any) -> str:
    """Return JSON with a row on each line. It has no word for infinity, so that is the text `inf`."""
    return _json(_simple(data, (), False), "", ()) + "\n"


def _simple(node: Any, path: tuple[Key, ...], typed: bool) -> Any:
    """Return built-in values only. Whole floats become integers, unless their type counts."""
    if isinstance(node, (np.ndarray, np.generic)):
        node = node.tolist()
    if isinstance(node, float):
        compact = not typed and node.is_integer() and abs(node) < 1e15 and (node or math.copysign(1, node) > 0)
        return int(node) if compact else node
    if node is None or isinstance(node, (str, int)):
        return node
    if len(path) >= limits.NESTING:
        raise GameError(f"nested more than {limits.NESTING} levels deep, so it cannot be written", *path[:4])
    if isinstance(node, (list, tuple, range)):
        return [_simple(entry, (*path, index), typed) for index, entry in enumerate(node)]
    if not isinstance(node, Mapping):
        raise GameError(f"a value of type {type(node).__name__} cannot be written to a file", *path)
    if not all(isinstance(key, str) for key in node):
        raise GameError("only a mapping whose keys are text can be written to a file", *path)
    return {key: _simple(entry, (*path, key), typed or _is_args((*path, key))) for key, entry in node.items()}


def _is_args(path: tuple[Key, ...]) -> bool:
    return path[-2:] == ("cost", "args")


def _is_inline(node: Any) -> bool:
    if isinstance(node, list):
        return {list, dict}.isdisjoint(map(type, node))
    return not isinstance(node, dict) or not node


def _yaml_lines(node: Any) -> Iterator[str]:
    if _is_inline(node):
        yield f"[{', '.join(map(_yaml_scalar, node))}]" if isinstance(node, list) else _yaml_scalar(node)
    elif isinstance(node, list):
        for entry in node:
            for index, line in enumerate(_yaml_lines(entry)):
                yield f"  {line}" if index else f"- {line}"
    else:
        for key, entry in node.items():
            label = _yaml_scalar(key)
            if len(label) > _LONGEST_KEY:
                yield f"? {label}"
                label = ""
            if _is_inline(entry):
                yield f"{label}: {next(_yaml_lines(entry))}"
            else:
                yield f"{label}:"
                indent = "" if isinstance(entry, list) else "  "
                yield from (indent + line for line in _yaml_lines(entry))


def _yaml_scalar(value: Any) -> str:
    if type(value) is int:
        return str(value)
    if isinstance(value, float):
        if not math.isfinite(value):
            return repr(value).replace("inf", ".inf").replace("nan", ".nan")
        digits = repr(value)
        return digits if "." in digits else digits.replace("e", ".0e")  # YAML 1.1 takes 1e-06 for text
    if not isinstance(value, str):
        return json.dumps(value)
    if _WORD.fullmatch(value) and value.lower() not in _RESERVED:
        return value
    return '"' + "".join(map(_escaped, value)) + '"'


def _escaped(character: str) -> str:
    if character.isprintable() or character in _ESCAPES:
        return _ESCAPES.get(character, character)
    return f"\\u{ord(character):04x}" if ord(character) < 0x10000 else f"\\U{ord(character):08x}"


def _json(node: Any, indent: str, path: tuple[Key, ...]) -> str:
    if _is_args(path):  # where text and numbers differ, so infinity has to stay a number
        return json.dumps(node, ensure_ascii=False)
    if _is_inline(node):
        return json.dumps(list(map(_finite, node)) if isinstance(node, list) else _finite(node), ensure_ascii=False)
    deeper = indent + "  "
    if isinstance(node, list):
        brackets, entries = "[]", [_json(entry, deeper, (*path, index)) for index, entry in enumerate(node)]
    else:
        brackets = "{}"
        entries = [f"{_json(key, '', ())}: {_json(entry, deeper, (*path, key))}" for key, entry in node.items()]
    return f"{brackets[0]}\n{deeper}" + f",\n{deeper}".join(entries) + f"\n{indent}{brackets[1]}"


def _finite(value: Any) -> Any:
    return repr(value) if isinstance(value, float) and not math.isfinite(value) else value
