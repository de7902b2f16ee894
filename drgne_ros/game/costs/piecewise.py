"""Convex piecewise-linear costs, such as tariffs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from drgne_ros.game import limits, matrices, values
from drgne_ros.game.errors import GameError, inside
from drgne_ros.game.model import Hinges, Model

_FLOATS_FOR_AN_ENTRY = 8  # of a hinge's matrix, while the hinges are built


class Tariff:
    """The cost `sum of f(u)`, over the entries u of x, or of `of @ x`.

    f is 0 at 0, and has slope `slopes[k]` between `breaks[k - 1]` and `breaks[k]`.
    """

    def __init__(self, data: Any, size: int) -> None:
        fields = values.mapping(data, ("breaks", "slopes", "of"), required=("breaks", "slopes"))
        with inside("breaks"):
            self.breaks = values.vector(fields["breaks"])
            if (np.diff(self.breaks) <= 0).any():
                raise GameError("must rise from one to the next")
        with inside("slopes"):
            self.slopes = values.vector(fields["slopes"], len(self.breaks) + 1)
            if (np.diff(self.slopes) < 0).any():
                raise GameError("a slope below the one before it makes the cost not convex")
        with inside("of"):
            self.of = matrices.read(fields["of"], None, size) if "of" in fields else None
        entries = size if self.of is None else len(self.of.values)
        self.floats = _FLOATS_FOR_AN_ENTRY * len(self.breaks) * entries

    def added_to(self, model: Model) -> Model:
        """Write f as its first slope, and one hinge for each break at which the slope rises."""
        of = self.of or matrices.Entries.of_diagonal(np.ones(model.size))
        filled, rows = np.unique(of.rows, return_inverse=True)  # f(0) = 0, so an empty row costs nothing
        rises = np.diff(self.slopes) > 0
        breaks, jumps, count = self.breaks[rises], np.diff(self.slopes)[rises], len(filled)
        stacked = matrices.Entries(
            (len(breaks) * count, model.size),
            (count * np.arange(len(breaks))[:, None] + rows).ravel(),
            np.tile(of.columns, len(breaks)),
            np.tile(of.values, len(breaks)),
        )
        return replace(
            model,
            linear=model.linear + self.slopes[0] * np.bincount(of.columns, of.values, model.size),
            constant=model.constant - count * float(jumps @ np.maximum(-breaks, 0.0)),
            hinges=model.hinges.joined(Hinges(stacked.csr(), np.repeat(breaks, count), np.repeat(jumps, count))),
        )

    def to_data(self, compact: bool) -> Any:
        """Return the breaks and slopes."""
        data = {"breaks": self.breaks.tolist(), "slopes": self.slopes.tolist()}
        return data if self.of is None else {**data, "of": matrices.written(self.of.csr(), compact)}


class Piecewise:
    """One tariff, or a list of them."""

    def __init__(self, data: Any, size: int) -> None:
        self.tariffs: list[Tariff] = []
        if isinstance(data, Mapping) or not values.is_list(data):
            self.tariffs.append(Tariff(data, size))
        else:
            for index, entry in enumerate(data):
                with inside(index):
                    self.tariffs.append(Tariff(entry, size))
        limits.require_memory(sum(tariff.floats for tariff in self.tariffs), "this cost")

    def added_to(self, model: Model) -> Model:
        """Add every tariff."""
        for tariff in self.tariffs:
            model = tariff.added_to(model)
        return model

    def to_data(self, compact: bool) -> Any:
        """Return the list of tariffs."""
        return [tariff.to_data(compact) for tariff in self.tariffs]
