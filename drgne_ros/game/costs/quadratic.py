"""The cost `1/2 x'Qx`."""

from __future__ import annotations

from typing import Any

import numpy as np

from drgne_ros.game import values
from drgne_ros.game.model import Model


class Quadratic:
    """A number is a multiple of I, a list a diagonal. Only a matrix's symmetric part counts."""

    def __init__(self, data: Any, size: int) -> None:
        if values.is_list(data) and any(values.is_list(row) for row in data):
            full = values.matrix(data, size, size)
            entries = np.diagonal(full).copy()
            is_diagonal = np.count_nonzero(full) == np.count_nonzero(entries)
            self.matrix = entries if is_diagonal else (full + full.T) / 2
        else:
            self.matrix = values.vector(data, size)

    def add_to(self, model: Model) -> None:
        """Set Q."""
        model.quadratic = self.matrix

    def to_data(self) -> Any:
        """Return the diagonal or the matrix."""
        return self.matrix.tolist()
