"""A player's part in the shared rows and the markets, as it was given and as it fits one game."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from drgne_ros.game import matrices, values
from drgne_ros.game.errors import GameError, inside
from drgne_ros.game.matrices import Csc
from drgne_ros.game.model import Model
from drgne_ros.game.values import Array


@dataclass(frozen=True, eq=False)
class Participation:
    """The fields `uses`, `trades` and `background`; None where one was left out.

    What a missing field means depends on the game, so it is filled in only in a model, never here.
    """

    uses: Csc | None = None
    trades: Csc | None = None
    background: Array | float | None = None

    def changed(self, fields: Mapping[str, Any], size: int) -> Participation:
        """Return this with those of its fields that `fields` names read afresh."""
        found: dict[str, Any] = {}
        for key in ("uses", "trades"):
            if fields.get(key) is not None:
                with inside(key):
                    matrix = matrices.read(fields[key], None, size)
                    found[key] = matrix.csc() if matrix.shape[0] else None
        if (background := fields.get("background")) is not None:
            with inside("background"):
                found["background"] = _background(background)
        return replace(self, **found)

    @property
    def counts(self) -> tuple[int, int]:
        """The numbers of shared rows and of markets that the matrices were written for; 0 if they do not say."""
        rows = 0 if self.uses is None else self.uses.shape[0]
        return rows, rows if self.trades is None else self.trades.shape[0]

    def fitted(self, model: Model, rows: int, markets: int) -> Model:
        """Return the model with these fields in it, for a game with so many shared rows and markets."""
        uses, trades = self.uses, self.trades
        if markets and trades is None and uses is not None:
            if uses.shape[0] != markets:
                raise GameError(f"must be given: uses has {uses.shape[0]} rows, the price {markets}", "trades")
            uses, trades = uses if rows else None, uses
        return replace(
            model,
            uses=_fitted(uses, (rows, model.size), "uses", "shared row"),
            trades=_fitted(trades, (markets, model.size), "trades", "entry of the price"),
            background=self._background_of(rows),
        )

    def as_given(self, model: Model) -> Model:
        """Return the model with these fields in it, before any game has fitted them."""
        return replace(
            model,
            uses=model.uses if self.uses is None else self.uses,
            trades=model.trades if self.trades is None else self.trades,
            background=model.background if self.background is None else np.atleast_1d(self.background),
        )

    def _background_of(self, rows: int) -> Array:
        background = self.background
        if background is None or (isinstance(background, float) and rows):
            return np.broadcast_to(background or 0.0, rows)
        if np.size(background) != rows:
            raise GameError(f"wrong shape: expected {rows} numbers, found {np.size(background)}", "background")
        return np.asarray(background)

    def to_data(self, compact: bool) -> dict[str, Any]:
        """Return the fields of the scenario entry."""
        data = {}
        if self.uses is not None and self.uses.nnz:
            data["uses"] = matrices.written(self.uses, compact)
        if self.background is not None and np.any(self.background):
            data["background"] = np.asarray(self.background).tolist()
        if self.trades is not None:
            data["trades"] = matrices.written(self.trades, compact)
        return data


def _background(data: Any) -> Array | float | None:
    if not values.is_list(data):
        return values.number(data)
    background = values.vector(data)
    if not len(background):
        return None
    return background if background.any() else np.broadcast_to(0.0, len(background))


def _fitted(matrix: Csc | None, shape: tuple[int, int], field: str, noun: str) -> Csc:
    if matrix is None:
        return matrices.zero_csc(*shape)
    if matrix.shape[0] != shape[0]:
        raise GameError(f"wrong shape: expected one row for each {noun} ({shape[0]}), found {matrix.shape[0]}", field)
    return matrix
