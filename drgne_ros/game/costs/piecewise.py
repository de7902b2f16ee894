"""Convex piecewise-linear costs, such as tariffs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from drgne_ros.game import limits, values
from drgne_ros.game.errors import GameError, inside
from drgne_ros.game.model import Hinges, Model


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
            self.of = values.matrix(fields["of"], None, size) if "of" in fields else None
        self.floats = 2 * len(self.breaks) * (size if self.of is None else len(self.of))  # held by its hinges

    def add_to(self, model: Model) -> None:
        """Write f as its first slope, and one hinge for each break."""
        ones = np.ones(len(model.linear if self.of is None else self.of))
        model.linear = model.linear + self.slopes[0] * (ones if self.of is None else ones @ self.of)
        for threshold, jump in zip(self.breaks, np.diff(self.slopes), strict=True):
            model.hinges.append(Hinges(self.of, threshold * ones, jump * ones))
            model.constant -= len(ones) * jump * max(-threshold, 0.0)

    def to_data(self) -> Any:
        """Return the breaks and slopes."""
        data = {"breaks": self.breaks.tolist(), "slopes": self.slopes.tolist()}
        return data if self.of is None else {**data, "of": self.of.tolist()}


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

    def add_to(self, model: Model) -> None:
        """Add every tariff."""
        for tariff in self.tariffs:
            tariff.add_to(model)

    def to_data(self) -> Any:
        """Return the list of tariffs."""
        return [tariff.to_data() for tariff in self.tariffs]
