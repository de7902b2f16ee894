"""Limits on the size of a file and of a game, set well above real use, so that a slip is refused at once."""

from __future__ import annotations

from drgne_ros.game.errors import GameError

FILE_BYTES = 256 * 2**20
CHARACTERS = 64 * 2**20  # that a parser turns into Python's objects, which takes some tens of bytes for each
NESTING = 64  # lists and mappings inside one another
VALUES = 20_000_000  # in a YAML file, with every alias written out
PLAYER_SIZE = 1_000_000
MATRIX_SIDE = 1_000_000  # rows, and columns, of a matrix that is given by its entries
EDGES = 1_000_000
MEMORY = 8 * 2**30  # bytes


def require_short(characters: int, what: str) -> None:
    """Refuse to parse more than `CHARACTERS`."""
    if characters > CHARACTERS:
        raise GameError(
            f"the file is too large; {what} may hold {CHARACTERS / 2**20:g} MiB. Give large matrices by their entries"
        )


def require_memory(floats: float, what: str) -> None:
    """Refuse work that would hold more than `MEMORY` in `floats` numbers."""
    if 8 * floats > MEMORY:
        raise GameError(
            f"{what} would need about {8 * floats / 2**30:,.0f} GiB of memory; the limit is {MEMORY // 2**30} GiB"
        )
