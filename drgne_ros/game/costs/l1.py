"""The cost `sum of weight * |x|`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from drgne_ros.game import values
from drgne_ros.game.errors import GameError
from drgne_ros.game.matrices import Entries
from drgne_ros.game.model import Hinges, Model


class L1:
    """A number stands for every entry's weight."""

    def __init__(self, data: Any, size: int) -> None:
        self.weight = values.vector(data, size)
        if (self.weight < 0).any():
            raise GameError("a negative weight makes the cost not convex")

    def added_to(self, model: Model) -> Model:
        """Write `|x|` as `2 max(0, x) - x`."""
        weighed = self.weight.nonzero()[0]
        picks = Entries((len(weighed), model.size), np.arange(len(weighed)), weighed, np.ones(len(weighed)))
        hinges = Hinges(picks.csr(), np.zeros(len(weighed)), 2 * self.weight[weighed])
        return replace(model, linear=model.linear - self.weight, hinges=model.hinges.joined(hinges))

    def to_data(self, compact: bool) -> Any:
        """Return the weights."""
        return self.weight.tolist()
