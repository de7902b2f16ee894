"""The one form in which solvers see a player's costs and sets, and the interface that fills it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from drgne_ros.game.values import Array

if TYPE_CHECKING:
    from drgne_ros.game.costs.python import PythonCost

Others = Mapping[str, Array]


class Hinges(NamedTuple):
    """The cost `sum of jump * max(0, matrix @ x - threshold)`; no matrix means the identity."""

    matrix: Array | None
    threshold: Array
    jump: Array

    def value(self, own: Array) -> float:
        """Return the cost at `own`."""
        level = own if self.matrix is None else self.matrix @ own
        return float(self.jump @ np.maximum(level - self.threshold, 0.0))


@dataclass
class Model:
    """A player's own problem, without the price and the shared rows.

    The cost is `1/2 x'Qx + linear'x + sum of x' C x_other + hinges + python + constant`, over the
    box, the rows and the ball.
    """

    quadratic: Array  # Q: a symmetric matrix, or a vector for a diagonal one
    linear: Array
    lower: Array
    upper: Array
    rows: Array
    rows_lower: Array
    rows_upper: Array
    constant: float = 0.0
    coupling: dict[str, Array] = field(default_factory=dict)
    hinges: list[Hinges] = field(default_factory=list)
    ball: tuple[Array, float] | None = None  # centre and radius
    python: PythonCost | None = None

    @classmethod
    def free(cls, size: int) -> Model:
        """Return the model with no cost and no limit."""
        zero, edge, none = np.zeros(size), np.full(size, np.inf), np.zeros(0)
        return cls(zero, zero, -edge, edge, np.zeros((0, size)), none, none)

    def value(self, own: Array, others: Others) -> float:
        """Return the cost."""
        total = self.constant + own @ (self.affine_gradient(own, others) - 0.5 * times(self.quadratic, own))
        total += sum(hinges.value(own) for hinges in self.hinges)
        return float(total + (self.python.value(own, others) if self.python else 0.0))

    def affine_gradient(self, own: Array, others: Others) -> Array:
        """Return the gradient of the quadratic, linear and coupling terms."""
        gradient = times(self.quadratic, own) + self.linear
        for name, block in self.coupling.items():
            gradient += block @ others[name]
        return gradient


class Term(Protocol):
    """A cost or a set. Its class is built as `Kind(data, size)` from a scenario's entry."""

    def add_to(self, model: Model) -> None:
        """Write this term into the player's model."""

    def to_data(self) -> Any:
        """Return the scenario entry that builds this term again."""


def times(quadratic: Array, point: Array) -> Array:
    """Multiply by a matrix that may be stored as its diagonal."""
    return quadratic * point if quadratic.ndim == 1 else quadratic @ point


def dense(quadratic: Array) -> Array:
    """Return a matrix that may be stored as its diagonal in full."""
    return np.diag(quadratic) if quadratic.ndim == 1 else quadratic


def diagonal(quadratic: Array) -> Array:
    """Return the diagonal of a matrix that may be stored as one."""
    return quadratic if quadratic.ndim == 1 else np.diagonal(quadratic)
