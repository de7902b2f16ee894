"""The cost `q'x`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from drgne_ros.game import values
from drgne_ros.game.model import Model


class Linear:
    """A number stands for the whole vector."""

    def __init__(self, data: Any, size: int) -> None:
        self.vector = values.vector(data, size)

    def added_to(self, model: Model) -> Model:
        """Add q."""
        return replace(model, linear=model.linear + self.vector)

    def to_data(self, compact: bool) -> Any:
        """Return q."""
        return self.vector.tolist()
