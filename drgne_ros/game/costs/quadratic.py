"""The cost `1/2 x'Qx`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from drgne_ros.game import matrices, values
from drgne_ros.game.model import Model


class Quadratic:
    """A number is a multiple of I, a list a diagonal. Only a matrix's symmetric part counts."""

    def __init__(self, data: Any, size: int) -> None:
        if matrices.is_matrix(data):
            self.matrix = matrices.read(data, size, size).symmetric_part().csr()
        else:
            self.matrix = matrices.Entries.of_diagonal(values.vector(data, size)).csr()

    def added_to(self, model: Model) -> Model:
        """Set Q."""
        return replace(model, quadratic=self.matrix)

    def to_data(self, compact: bool) -> Any:
        """Return the diagonal or the matrix."""
        diagonal = self.matrix.diagonal()
        if np.count_nonzero(diagonal) == self.matrix.nnz:
            return diagonal.tolist()
        return matrices.written(self.matrix, compact)
