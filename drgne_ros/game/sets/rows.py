"""The set `lower <= matrix @ x <= upper`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from drgne_ros.game import matrices, values
from drgne_ros.game.errors import inside
from drgne_ros.game.model import Model


class Rows:
    """The player's own linear limits. Equal bounds make an equality."""

    def __init__(self, data: Any, size: int) -> None:
        fields = values.mapping(data, ("matrix", "lower", "upper"), required=("matrix",))
        with inside("matrix"):
            self.matrix = matrices.read(fields["matrix"], None, size).csr()
        self.lower, self.upper = values.bounds(fields.get("lower"), fields.get("upper"), self.matrix.shape[0])

    def added_to(self, model: Model) -> Model:
        """Set the rows."""
        return replace(model, rows=self.matrix, rows_lower=self.lower, rows_upper=self.upper)

    def to_data(self, compact: bool) -> Any:
        """Return the matrix and its bounds."""
        matrix = matrices.written(self.matrix, compact)
        return {"matrix": matrix, "lower": self.lower.tolist(), "upper": self.upper.tolist()}
