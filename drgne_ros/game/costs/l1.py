"""The cost `sum of weight * |x|`."""

from __future__ import annotations

from typing import Any

import numpy as np

from drgne_ros.game import values
from drgne_ros.game.errors import GameError
from drgne_ros.game.model import Hinges, Model


class L1:
    """A number stands for every entry's weight."""

    def __init__(self, data: Any, size: int) -> None:
        self.weight = values.vector(data, size)
        if (self.weight < 0).any():
            raise GameError("a negative weight makes the cost not convex")

    def add_to(self, model: Model) -> None:
        """Write `|x|` as `2 max(0, x) - x`."""
        model.linear = model.linear - self.weight
        model.hinges.append(Hinges(None, np.zeros_like(self.weight), 2 * self.weight))

    def to_data(self) -> Any:
        """Return the weights."""
        return self.weight.tolist()
