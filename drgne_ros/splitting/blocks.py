"""Block-diagonal matrices, one block for each player, applied in one NumPy call or two."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from drgne_ros.game.values import Array

Map = Callable[[Array], Array]
_DENSE = 5_000  # entries up to which a dense product is the faster


def linear_map(rows: Any, columns: Any, entries: Array, shape: tuple[int, int]) -> Map:
    """Return the product with the matrix that has these entries."""
    if shape[0] * shape[1] <= max(_DENSE, 4 * len(entries)):
        matrix = np.zeros(shape)
        matrix[rows, columns] = entries
        return matrix.dot
    if not len(entries):
        return lambda _: np.zeros(shape[0])
    return lambda vector: np.bincount(rows, entries * vector.take(columns), shape[0])


class Blocks:
    """The players' blocks, given side by side, with `owner` naming each column's player.

    `times` maps stacked decisions to one row of `width` for each player, flattened, with the
    blocks' rows at its end. `transposed` maps back.
    """

    def __init__(self, side_by_side: Array, owner: Any, width: int) -> None:
        rows, columns = np.nonzero(side_by_side)
        entries = side_by_side[rows, columns]
        shape = ((owner[-1] + 1) * width, len(owner))
        rows = owner[columns] * width + rows + width - len(side_by_side)
        self.times = linear_map(rows, columns, entries, shape)
        self.transposed = linear_map(columns, rows, entries, shape[::-1])
        self.half_transposed = linear_map(columns, rows, entries / 2, shape[::-1])
