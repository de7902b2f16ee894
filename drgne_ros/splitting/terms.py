"""The public terms of a run: all that a player knows beyond its own data and its neighbours."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from drgne_ros.game.market import Price, Shared
from drgne_ros.game.settings import Settings
from drgne_ros.game.values import Array


@dataclass(frozen=True)
class Tuning:
    """The weights from which each node derives its steps. The root may change them during a run."""

    rows: Array  # for each dual row, the use that one unit of its multiplier moves
    agreement: float = 1.0  # the step of mu, against each variable's stiffness
    rho_mu: float = 0.0  # against each variable's stiffness, or as it stands with plain steps
    proximal: float = 0.0  # the pull towards the outer loop's anchor, against the stiffness
    careful: bool = False  # whether that anchor waits until the inner problem is solved well

    def to_floats(self) -> Array:
        """Return the weights as one vector."""
        return np.concatenate([self.rows, [self.agreement, self.rho_mu, self.proximal, self.careful]])

    @classmethod
    def from_floats(cls, floats: Array) -> Tuning:
        """Undo `to_floats`."""
        return cls(floats[:-4], float(floats[-4]), float(floats[-3]), float(floats[-2]), bool(floats[-1]))


@dataclass(frozen=True)
class Terms:
    """What all players agree on. The fields from `sizes` on are used by the full method only.

    The dual rows are the sloped markets (aggregative method only) followed by the shared rows. A
    market in `merged` has the same matrix as the shared row of its number, and rides on that row.
    """

    name: str
    count: int
    depth: int  # of the spanning tree
    shared: Shared
    price: Price
    settings: Settings
    method: str
    tuning: Tuning
    proven: bool = True  # whether `tuning` is known to satisfy a convergence condition
    merged: tuple[int, ...] = ()
    sizes: dict[str, int] = field(default_factory=dict)
    stiffness: Array = field(default_factory=lambda: np.zeros(0))  # the scale of each variable
    eta: float = 0.0  # the rescaled game's constant of strong monotonicity; 0 if it has none or is not known
    trades: Array | None = None  # all players' trades side by side, where the price has a slope
    bounds: tuple[Array, Array] | None = None  # all players' boxes, where a cost is in Python

    def to_data(self) -> dict[str, Any]:
        """Return the `public` entry of a part."""
        data: dict[str, Any] = {"name": self.name, "count": self.count, "depth": self.depth, "method": self.method}
        if self.shared.count:
            data["shared"] = self.shared.to_data()
        if self.price.count:
            data["price"] = self.price.to_data()
        if self.merged:
            data["merged"] = list(self.merged)
        tuning: dict[str, Any] = {"rows": self.tuning.rows.tolist()}
        if self.full:
            data["sizes"] = [[name, size] for name, size in self.sizes.items()]
            if self.trades is not None:
                data["trades"] = self.trades.tolist()
            if self.bounds is not None:
                data["bounds"] = {"lower": self.bounds[0].tolist(), "upper": self.bounds[1].tolist()}
            tuning.update(stiffness=self.stiffness.tolist(), eta=float(self.eta))
            tuning.update(rho_mu=float(self.tuning.rho_mu), proximal=float(self.tuning.proximal), proven=self.proven)
        return {**data, "tuning": tuning}

    @cached_property
    def full(self) -> bool:
        """Whether players keep estimates of all decisions."""
        return self.method == "full"

    @cached_property
    def plain(self) -> bool:
        """Whether steps follow Lemma 1 in the user's units, with no rescaling."""
        given = (self.settings.tau1, self.settings.tau2, self.settings.tau3, self.settings.tau4)
        return self.settings.steps == "paper" or any(step is not None for step in given)

    @cached_property
    def accelerated(self) -> bool:
        """Whether block ends are mixed and steps balanced."""
        return self.settings.steps == "auto" and self.settings.acceleration == "auto"

    def eager(self, tuning: Tuning) -> bool:
        """Tell whether there is an anchor that moves with every block, and is mixed with the state."""
        return self.accelerated and tuning.proximal > 0 and not tuning.careful

    @cached_property
    def period(self) -> int:
        """The iterations in a block: enough for sums to climb the tree and a verdict to come down."""
        return self.depth + 2

    @cached_property
    def markets(self) -> Array:
        """Which markets have a dual row of their own, as a mask."""
        own = (self.price.slope != 0) & (not self.full)
        own[list(self.merged)] = False
        return own

    @cached_property
    def row_slopes(self) -> Array:
        """The slope of the price that rides on each shared row; mostly zero."""
        slopes = np.zeros(self.shared.count)
        slopes[list(self.merged)] = self.price.slope[list(self.merged)]
        return slopes

    @cached_property
    def variables(self) -> int:
        """The length of y: the paper's n, or 0 under the aggregative method."""
        return sum(self.sizes.values())

    @cached_property
    def split(self) -> int:
        """Where lambda starts in a player's shared state."""
        return self.variables + int(self.markets.sum())

    @cached_property
    def width(self) -> int:
        """The length of a player's shared state, and of an edge's."""
        return self.split + self.shared.count

    @cached_property
    def slices(self) -> dict[str, slice]:
        """Where each player's decision stands in y."""
        ends = np.cumsum(list(self.sizes.values())).tolist()
        return {name: slice(end - size, end) for (name, size), end in zip(self.sizes.items(), ends, strict=True)}

    @cached_property
    def domain(self) -> tuple[Array, Array]:
        """The box in which Python costs are shown the estimates."""
        edge = np.full(self.variables, np.inf)
        return self.bounds or (-edge, edge)
