"""The public terms of a run: all that a player knows beyond its own data and its neighbours."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from drgne_ros.game.market import Price, Shared
from drgne_ros.game.settings import Settings
from drgne_ros.game.values import Array


@dataclass(frozen=True)
class PaperTerms:
    """What Algorithm 2 needs besides, since each of its players estimates every decision."""

    sizes: dict[str, int]  # in the order of y
    trades: Any  # all players' trades side by side, as a sparse matrix, if a price has a slope; else None
    bounds: tuple[Array, Array] | None  # all players' boxes, if a cost is in Python
    rho_mu: float

    @cached_property
    def variables(self) -> int:
        """The length of y: the paper's n."""
        return sum(self.sizes.values())

    @cached_property
    def slices(self) -> dict[str, slice]:
        """Where each player's decision stands in y."""
        ends = np.cumsum(list(self.sizes.values())).tolist()
        return {name: slice(end - size, end) for (name, size), end in zip(self.sizes.items(), ends, strict=True)}


@dataclass(frozen=True)
class Terms:
    """What all players agree on before they meet. `method` says who holds what, and is never `auto`."""

    name: str
    count: int
    shared: Shared
    price: Price
    settings: Settings
    method: str
    paper: PaperTerms | None = None  # set if Algorithm 2 runs, and not the edge form
