"""The set `lower <= matrix @ x <= upper`."""

from __future__ import annotations

from typing import Any

from drgne_ros.game import values
from drgne_ros.game.errors import inside
from drgne_ros.game.model import Model


class Rows:
    """The player's own linear limits. Equal bounds make an equality."""

    def __init__(self, data: Any, size: int) -> None:
        fields = values.mapping(data, ("matrix", "lower", "upper"), required=("matrix",))
        with inside("matrix"):
            self.matrix = values.matrix(fields["matrix"], None, size)
        self.lower, self.upper = values.bounds(fields.get("lower"), fields.get("upper"), len(self.matrix))

    def add_to(self, model: Model) -> None:
        """Set the rows."""
        model.rows, model.rows_lower, model.rows_upper = self.matrix, self.lower, self.upper

    def to_data(self) -> Any:
        """Return the matrix and its bounds."""
        return {"matrix": self.matrix.tolist(), "lower": self.lower.tolist(), "upper": self.upper.tolist()}
