"""The two ways in which a user's game can be at fault."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

Key = str | int


class GameError(ValueError):
    """Bad input. `path` leads to the field in the scenario, so a reader can find its line."""

    def __init__(self, cause: str, *path: Key, player: str | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.path: tuple[Key, ...] = path
        self.player = player
        self.source: str | None = None  # "file" or "file:line"

    def __str__(self) -> str:
        path = self.path
        if self.player is not None and path[:1] in (("players",), ("player",)):
            path = path[2:] if path[0] == "players" else path[1:]
        field = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path)
        player = None if self.player is None else f"player {self.player!r}"
        return printable(": ".join(filter(None, [self.source, player, field.lstrip("."), self.cause])))


class CostError(GameError):
    """A user's Python cost raised an exception or returned something that is not finite."""


@contextmanager
def inside(*path: Key, player: str | None = None) -> Iterator[None]:
    """Put `path`, and the player's name, in front of any `GameError` raised in the block."""
    try:
        yield
    except GameError as error:
        error.path = path + error.path
        if error.player is None:
            error.player = player
        raise


def printable(text: str) -> str:
    """Return `text` with control characters escaped, so that a terminal shows it as text."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in `1 edge` or `2 edges`."""
    return f"{count} {noun}{'s' * (count != 1)}"
