"""What all players share: the limits and the price."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from drgne_ros.game import values
from drgne_ros.game.errors import GameError, counted, inside
from drgne_ros.game.values import Array


def _length(fields: dict[str, Any], otherwise: int) -> int:
    return next((len(entry) for entry in fields.values() if values.is_list(entry)), otherwise)


def _tolerances(data: Any, count: int) -> Array:
    if not values.is_list(data):
        return np.full(count, np.nan if data is None else values.positive(data))
    if len(data) != count:
        raise GameError(f"wrong shape: expected {counted(count, 'number')}, found {len(data)}")
    tolerances = np.empty(count)
    for row, entry in enumerate(data):
        with inside(row):
            tolerances[row] = np.nan if entry is None else values.positive(entry)
    return tolerances


class Shared:
    """The rows `lower <= sum of (uses @ x + background) <= upper`.

    Where no field is a list, `count` says for how many rows the numbers stand. `tolerance` is how far
    each row may be off, in its own units, and NaN for a row that is held to the solver's tolerance.
    """

    def __init__(self, data: Any = None, count: int = 1) -> None:
        fields = values.mapping({} if data is None else data, ("upper", "lower", "names", "tolerance"))
        self.count = _length(fields, count if fields else 0)
        self.lower, self.upper = values.bounds(fields.get("lower"), fields.get("upper"), self.count)
        with inside("tolerance"):
            self.tolerance = _tolerances(fields.get("tolerance"), self.count)
        self.names: list[str] | None = None
        if "names" in fields:
            with inside("names"):
                names = fields["names"] if values.is_list(fields["names"]) else [fields["names"]]
                self.names = [values.text(name) for name in names]
                if len(self.names) != self.count:
                    raise GameError(f"wrong shape: expected {self.count} names, found {len(names)}")
                first: dict[str, int] = {}
                for at, name in enumerate(self.names):
                    if first.setdefault(name, at) != at:
                        raise GameError(f"the name {name!r} is repeated", at)

    def label(self, row: int) -> str:
        """Name a row for a message. Rows without names are counted from 0."""
        return f"shared row {self.names[row]!r}" if self.names else f"shared row {row}"

    def to_data(self) -> dict[str, Any]:
        """Return the scenario entry."""
        data: dict[str, Any] = {"upper": self.upper.tolist()}
        if np.isfinite(self.lower).any():
            data["lower"] = self.lower.tolist()
        if not np.isnan(self.tolerance).all():
            listed = [None if math.isnan(entry) else entry for entry in self.tolerance.tolist()]
            data["tolerance"] = listed[0] if len(set(listed)) == 1 else listed
        return {**data, "names": self.names} if self.names else data


class Price:
    """Adds `(offset + slope * sum of trades @ x)' trades @ x` to each cost, over `count` markets."""

    def __init__(self, data: Any = None, count: int = 1) -> None:
        fields = values.mapping({} if data is None else data, ("offset", "slope"))
        self.count = _length(fields, count if fields else 0)
        with inside("offset"):
            self.offset = values.vector(fields.get("offset", 0.0), self.count)
        with inside("slope"):
            self.slope = values.vector(fields.get("slope", 0.0), self.count)
        self.own_curvature = 2 * self.slope  # of a player's cost in its own trades

    def to_data(self) -> dict[str, Any]:
        """Return the scenario entry."""
        return {"offset": self.offset.tolist(), "slope": self.slope.tolist()}
