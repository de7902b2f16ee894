"""The one form in which solvers see a player's costs and sets, and the interface that fills it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from drgne_ros.game.matrices import Csc, Csr, zero_csc, zero_csr
from drgne_ros.game.values import Array

if TYPE_CHECKING:
    from drgne_ros.game.costs.python import PythonCost
    from drgne_ros.game.sets.ball import Ball

Others = Mapping[str, Array]
WIDEST_RANGE = 1e6  # bounds that are further apart are more likely a way to write "no limit" than a range


class Hinges(NamedTuple):
    """The cost `sum of jump * max(0, matrix @ x - threshold)`. No row is empty, and every jump is above 0."""

    matrix: Csr
    threshold: Array
    jump: Array

    def value(self, own: Array) -> float:
        """Return the cost at `own`."""
        return float(self.jump @ np.maximum(self.matrix @ own - self.threshold, 0.0))

    def joined(self, more: Hinges) -> Hinges:
        """Return the sum of both costs."""
        if not len(self.jump):
            return more
        return Hinges(
            sparse.vstack([self.matrix, more.matrix], format="csr"),
            np.concatenate([self.threshold, more.threshold]),
            np.concatenate([self.jump, more.jump]),
        )


@dataclass(frozen=True, eq=False)
class Model:
    """A player's own problem, and its part in the shared rows and the markets.

    The cost, before the price, is `1/2 x'Qx + linear'x + sum of x' C x_other + hinges + python +
    constant`, over the box, the rows and the ball. Every matrix has sorted indices and no stored
    zero. Models share their arrays, so never change one in place.
    """

    quadratic: Csr  # Q, symmetric
    linear: Array
    constant: float
    lower: Array
    upper: Array
    rows: Csr
    rows_lower: Array
    rows_upper: Array
    coupling: dict[str, Csr]  # the blocks C that are not zero
    hinges: Hinges
    ball: Ball | None
    python: PythonCost | None
    uses: Csc  # the paper's A_i
    trades: Csc
    background: Array  # one number for each shared row; may be a read-only broadcast

    @classmethod
    def box(cls, lower: Array, upper: Array) -> Model:
        """Return the model with these bounds, and no cost, other set or shared row."""
        size, none = len(lower), np.zeros(0)
        return cls(
            quadratic=zero_csr(size, size),
            linear=np.zeros(size),
            constant=0.0,
            lower=lower,
            upper=upper,
            rows=zero_csr(0, size),
            rows_lower=none,
            rows_upper=none,
            coupling={},
            hinges=Hinges(zero_csr(0, size), none, none),
            ball=None,
            python=None,
            uses=zero_csc(0, size),
            trades=zero_csc(0, size),
            background=none,
        )

    @property
    def size(self) -> int:
        """The number of decision variables."""
        return len(self.linear)

    def value(self, own: Array, others: Others) -> float:
        """Return the cost."""
        total = self.constant + own @ (self.affine_gradient(own, others) - 0.5 * (self.quadratic @ own))
        return float(total + self.hinges.value(own) + (self.python.value(own, others) if self.python else 0.0))

    def affine_gradient(self, own: Array, others: Others) -> Array:
        """Return the gradient of the quadratic, linear and coupling terms."""
        gradient = self.quadratic @ own + self.linear
        for name, block in self.coupling.items():
            gradient += block @ others[name]
        return gradient


class Term(Protocol):
    """A cost or a set. It is built from a scenario's entry and the player's size."""

    def added_to(self, model: Model) -> Model:
        """Return the model with this term in it."""

    def to_data(self, compact: bool) -> Any:
        """Return the scenario entry that builds this term again; `compact` is for `matrices.written`."""
