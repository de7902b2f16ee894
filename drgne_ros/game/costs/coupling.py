"""The cost `sum of x' C x_other`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from drgne_ros.game import values
from drgne_ros.game.errors import GameError, inside
from drgne_ros.game.model import Model


class Coupling:
    """A matrix C for each other player, by name. The game checks the number of columns."""

    def __init__(self, data: Any, size: int) -> None:
        if not isinstance(data, Mapping):
            raise GameError(f"expected a matrix for each player's name, found {values.describe(data)}")
        self.blocks: dict[str, values.Array] = {}
        for name, block in data.items():
            with inside(str(name)):
                if values.text(name) in self.blocks:
                    raise GameError("this name is repeated")
                if block is not None:
                    self.blocks[values.text(name)] = values.matrix(block, size, None)

    def add_to(self, model: Model) -> None:
        """Set the blocks that are not zero."""
        model.coupling = {name: block for name, block in self.blocks.items() if block.any()}

    def to_data(self) -> Any:
        """Return the blocks."""
        return {name: block.tolist() for name, block in self.blocks.items()}
