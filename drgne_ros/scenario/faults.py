"""Errors that point at a file, and at a line in it."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from drgne_ros.game.errors import GameError, Key

FilePath = str | os.PathLike[str]


class LineError(GameError):
    """A fault in a file's text, on a line counted from 1."""

    def __init__(self, cause: str, line: int) -> None:
        super().__init__(cause)
        self.line = line


def line_at(text: str, position: int) -> int:
    """Return the line that holds a character."""
    return text.count("\n", 0, position) + 1


def follow(data: Any, path: Sequence[Key]) -> Any:
    """Return what an error's path leads to in a file's data, or None."""
    try:
        for key in path:
            data = data[key]
    except (LookupError, TypeError):
        return None
    return data


@contextmanager
def in_file(path: FilePath) -> Iterator[None]:
    """Name the file in any `GameError` raised in the block that names none yet."""
    try:
        yield
    except GameError as error:
        if error.source is None:
            name = os.fspath(path)
            error.source = f"{name}:{error.line}" if isinstance(error, LineError) else name
        raise
