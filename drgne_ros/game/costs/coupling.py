"""The cost `sum of x' C x_other`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from drgne_ros.game import matrices, values
from drgne_ros.game.errors import GameError, inside
from drgne_ros.game.model import Model


class Coupling:
    """A matrix C for each other player, by name."""

    def __init__(self, data: Any, size: int) -> None:
        if not isinstance(data, Mapping):
            raise GameError(f"expected a matrix for each player's name, found {values.describe(data)}")
        self.blocks: dict[str, matrices.Csr] = {}
        for name, block in data.items():
            with inside(str(name)):
                if values.text(name) in self.blocks:
                    raise GameError("this name is repeated")
                if block is not None:
                    self.blocks[values.text(name)] = matrices.read(block, size, None).csr()

    def require_partners(self, owner: str, sizes: Mapping[str, int]) -> None:
        """Check the names and the numbers of columns against the players' sizes."""
        for name, block in self.blocks.items():
            with inside(name):
                if name == owner:
                    raise GameError("a player cannot be coupled to itself; use quadratic")
                if name not in sizes:
                    raise GameError(f"no player has this name{values.suggestion(name, sizes)}")
                matrices.require_shape(block.shape, block.shape[0], sizes[name])

    def added_to(self, model: Model) -> Model:
        """Set the blocks that are not zero."""
        return replace(model, coupling={name: block for name, block in self.blocks.items() if block.nnz})

    def to_data(self, compact: bool) -> Any:
        """Return the blocks."""
        return {name: matrices.written(block, compact) for name, block in self.blocks.items()}
