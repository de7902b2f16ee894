"""YAML text to lists, mappings and scalars as they were spelt; and the line of a field.

The data is built straight from the parser's events. Nothing recurses and no tag constructs an
object, and lines are looked up by a second pass, only when there is an error to place.
"""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import yaml

from drgne_ros.game import limits
from drgne_ros.game.errors import GameError, Key
from drgne_ros.scenario import commas
from drgne_ros.scenario.faults import LineError, line_at
from drgne_ros.scenario.scalars import TOO_DEEP, Bare

_PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_STANDARD = "tag:yaml.org,2002:"
_TEXT_TAGS = ("!", f"{_STANDARD}str")
_TAGS = (*_TEXT_TAGS, *(_STANDARD + kind for kind in ("int", "float", "bool", "null", "seq", "map")))
_SURROGATE_PAIR = re.compile(r"\\u[dD][89abAB][\da-fA-F]{2}\\u[dD][c-fC-F][\da-fA-F]{2}")
_LAYOUT = re.compile(r"^[- \xa0]*(?:\w+:[ \xa0]+)?", re.MULTILINE)  # a line up to its value
_BLANK_LINE = re.compile(r"^[ \t]+(?=#|$)", re.MULTILINE)
_MERGE = "<<"

Lines = dict[tuple[int, Key], int]  # the line of each entry, by its container's id and its key


class _Node(NamedTuple):
    """A finished value, with its size and its levels of nesting when every alias is written out."""

    value: Any
    size: int
    height: int


@dataclass
class _Open:
    """A list or a mapping that is still being read. A mapping's items are keys and values in turn."""

    start: Any
    size_before: int
    items: list[Any] = field(default_factory=list)
    events: list[Any] | None = None  # of the items, where they are needed
    height: int = 0


def parse(text: str) -> Any:
    """Return the content of the one document."""
    return _Builder(text, None).build()


class Locator:
    """Finds the lines of fields in a text that `parse` has accepted."""

    def __init__(self, text: str) -> None:
        self.lines: Lines = {}
        self.builder = _Builder(text, self.lines)
        self.data = self.builder.build()

    def line_of(self, path: Sequence[Key]) -> int | None:
        """Return the line of the field at `path`, or of the nearest one around it."""
        node, line = self.data, None
        for key in path:
            if (id(node), key) not in self.lines:
                break
            node, line = node[key], self.lines[id(node), key]
        return line


class _Builder:
    def __init__(self, text: str, lines: Lines | None) -> None:
        self.text, self.lines = _prepared(text), lines
        self.tight = commas.TIGHT.search(text) is not None
        self.anchors: dict[str, _Node | None] = {}  # None while the anchored value is still open
        self.stack = [_Open(None, 0, events=[])]
        self.size = 0
        self.kept: list[Any] = []  # so that no id in `lines` is used twice

    def build(self) -> Any:
        try:
            self._walk(_PARSER(self.text).get_event)
        except yaml.YAMLError as error:
            raise _explain(self.text, error) from None
        root = self.stack[0]
        documents = [(item, event) for item, event in zip(root.items, root.events or (), strict=True) if item != ""]
        if not documents:
            raise GameError("the file is empty, apart from comments")
        if len(documents) > 1:
            raise _fault("a second document starts here; keep one in a file, with no --- between", documents[1][1])
        return documents[0][0]

    def _walk(self, next_event: Any) -> None:
        scalar, bare = yaml.ScalarEvent, lru_cache(maxsize=256)(Bare)
        top = self.stack[-1]
        while (event := next_event()) is not None:
            kind = type(event)
            if kind is scalar:
                value = self._marked_scalar(event) if event.style or event.tag or event.anchor else bare(event.value)
                self.size += 1
            elif kind is yaml.SequenceStartEvent or kind is yaml.MappingStartEvent:
                top = self._open(event)
                continue
            elif kind is yaml.SequenceEndEvent or kind is yaml.MappingEndEvent:
                event, value = top.start, self._close()
                top = self.stack[-1]
            elif kind is yaml.AliasEvent:
                value = self._alias(event)
            else:
                continue
            top.items.append(value)
            if top.events is not None:
                top.events.append(event)

    def _marked_scalar(self, event: Any) -> str:
        _require_standard_tag(event)
        is_text = event.tag in _TEXT_TAGS if event.tag else event.style
        value: str = event.value if is_text else Bare(event.value)
        if event.anchor:
            self.anchors[event.anchor] = _Node(value, 1 + len(value) // 32, 0)
        return value

    def _open(self, event: Any) -> _Open:
        _require_standard_tag(event)
        if len(self.stack) > limits.NESTING:
            raise _fault(TOO_DEEP, event)
        if event.anchor:
            self.anchors[event.anchor] = None
        watched = self.lines is not None or (self.tight and event.flow_style) or type(event) is yaml.MappingStartEvent
        self.stack.append(_Open(event, self.size, events=[] if watched else None))
        self._grow(1, event)
        return self.stack[-1]

    def _close(self) -> Any:
        closed = self.stack.pop()
        value = self._mapping(closed) if type(closed.start) is yaml.MappingStartEvent else self._list(closed)
        parent = self.stack[-1]
        parent.height = max(parent.height, closed.height + 1)
        if closed.start.anchor:
            self.anchors[closed.start.anchor] = _Node(value, self.size - closed.size_before, closed.height + 1)
        if self.lines is not None:
            self.kept.append(value)
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self.anchors:
            raise _fault(f"no anchor &{event.anchor} comes before this alias; quote a name that starts with *", event)
        node = self.anchors[event.anchor]
        if node is None:
            raise _fault(f"the alias *{event.anchor} is recursive: it stands inside its own anchor", event)
        if len(self.stack) + node.height - 1 > limits.NESTING:
            raise _fault(TOO_DEEP, event)
        self._grow(node.size, event)
        self.stack[-1].height = max(self.stack[-1].height, node.height)
        return node.value

    def _grow(self, size: int, event: Any) -> None:
        self.size += size
        if self.size > limits.VALUES:
            raise _fault(f"too many values with every alias written out; the limit is {limits.VALUES:,}", event)

    def _list(self, closed: _Open) -> list[Any]:
        items, events = closed.items, closed.events
        if events is None:
            return items
        if self.lines is not None:
            self.lines.update({(id(items), index): _line(event) for index, event in enumerate(events)})
        elif not closed.height and not self._holds_names():
            words = [item if isinstance(item, Bare) else "text" for item in items]
            marks = ["," if _touch(*pair) else ", " for pair in pairwise(events)]
            entries = "".join(mark + word for mark, word in zip(["", *marks], words, strict=False))
            if number := commas.suspect(entries):
                raise _fault(commas.ambiguous(number), events[entries.count(",", 0, entries.index(number))])
        return items

    def _holds_names(self) -> bool:
        return any(around.items and around.items[-1] in commas.NAME_LISTS for around in self.stack[-2:])

    def _mapping(self, closed: _Open) -> dict[str, Any]:
        items, events = closed.items, closed.events or []
        mapping: dict[str, Any] = {}
        lines: dict[str, int] = {}
        sources: list[Any] = []
        for index in range(0, len(items), 2):
            key, value, event = items[index], items[index + 1], events[index]
            if not isinstance(key, str):
                raise _fault("a key must be a word, not a list or a mapping", event)
            cut_off = value == "" and index > 0 and closed.start.flow_style and _touch(events[index - 1], event)
            if cut_off and commas.is_decimal(number := f"{items[index - 1]},{key}"):
                raise _fault(commas.ambiguous(number), event)
            if key in lines:
                raise _fault(f"the key {key!r} is repeated, after line {lines[key]}; keep one", event)
            lines[key] = _line(event)
            if key == _MERGE and isinstance(key, Bare):
                sources = value if isinstance(value, list) else [value]
                if not all(isinstance(source, dict) for source in sources):
                    raise _fault("<< merges a mapping, or a list of mappings, as in <<: *name", event)
            else:
                mapping[str(key)] = value
        if self.lines is not None:
            self.lines.update({(id(mapping), key): lines[key] for key in mapping})
        for source in sources:
            self._merge(source, mapping)
        return mapping

    def _merge(self, source: dict[str, Any], mapping: dict[str, Any]) -> None:
        for key, value in source.items():
            if key not in mapping:
                mapping[key] = value
                if self.lines is not None:
                    self.lines[id(mapping), key] = self.lines[id(source), key]


def _prepared(text: str) -> str:
    """Mend what the parser would refuse although it has one meaning. Every line keeps its number."""
    if "\xa0" in text:  # text copied from a web page is laid out with no-break spaces
        text = _LAYOUT.sub(lambda layout: layout[0].replace("\xa0", " "), text)
    if "\t" in text:
        text = _BLANK_LINE.sub(lambda indent: " " * len(indent[0]), text)
    return _SURROGATE_PAIR.sub(lambda pair: "\\U" + format(ord(json.loads(f'"{pair[0]}"')), "08x"), text)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _fault(cause: str, event: Any) -> LineError:
    return LineError(cause, _line(event))


def _touch(first: Any, second: Any) -> bool:
    """Tell whether nothing but a comma stands between two scalars."""
    return bool(second.start_mark.index == first.end_mark.index + 1)


def _require_standard_tag(event: Any) -> None:
    if event.tag and event.tag not in _TAGS:
        tag = event.tag.replace(_STANDARD, "!!")
        raise _fault(f"the tag {tag[:80]} is not allowed: this file holds plain data only", event)


def _explain(text: str, error: Any) -> GameError:
    if isinstance(error, yaml.reader.ReaderError):
        character = chr(error.character)
        return LineError(
            f"not valid YAML: the character {character!r} is not allowed", line_at(text, text.find(character))
        )
    mark, context = error.problem_mark, error.context_mark
    lines = text.split("\n")
    cause = f"not valid YAML: {error.problem} at column {mark.column + 1}"
    if error.context and context is not None and context.line != mark.line:
        cause += f", {error.context} that starts on line {context.line + 1}"
    line = min(mark.line, text.rstrip().count("\n"))
    if "nesting depth" in cause:  # newer libyaml has a limit of its own, which its look-ahead can reach first
        cause = TOO_DEEP
    elif "\t" in lines[line][: len(lines[line]) - len(lines[line].lstrip())]:
        cause = "not valid YAML: this line is indented with a tab; use spaces"
    elif lines[line].startswith("```"):
        cause = "this line is a Markdown fence, not part of the data; remove it"
    return LineError(cause, line + 1)
