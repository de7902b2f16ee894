"""An affine variational inequality over the stacked decisions of some players."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from drgne_ros.check.central.sparse import Sparse
from drgne_ros.game.player import Player
from drgne_ros.game.values import Array


class Ball(NamedTuple):
    """The set `|x[span] - center| <= radius`."""

    span: slice
    center: Array
    radius: float


class Units(NamedTuple):
    """For each variable, a typical size, and a typical cost of the problem that it is part of."""

    size: Array
    cost: Array


class Answer(NamedTuple):
    """A solver's best point, a multiplier for each row, and the relative error that is left."""

    point: Array
    multiplier: Array
    error: float


@dataclass(frozen=True)
class Program:
    """Find x with `0 in gradient(x) + subgradients of the hinges + normals of box, rows and balls`.

    The gradient is `matrix x + factor' diag(weights) factor x + linear`. The factor holds the
    price, which would fill the matrix. The hinges cost `jump' max(0, hinges x - threshold)`.
    """

    matrix: Sparse
    factor: Sparse
    weights: Array
    linear: Array
    hinges: Sparse
    threshold: Array
    jump: Array
    lower: Array
    upper: Array
    rows: Sparse
    rows_lower: Array
    rows_upper: Array
    balls: Sequence[Ball]

    def gradient(self, point: Array) -> Array:
        """Return the affine part at `point`."""
        return self.matrix @ point + self.factor.transposed @ (self.weights * (self.factor @ point)) + self.linear

    def plus(self, matrix: Sparse, around: Array, gradient: Array | float = 0.0) -> Program:
        """Add `gradient + matrix (x - around)` to the gradient."""
        return replace(self, matrix=self.matrix + matrix, linear=self.linear + gradient - matrix @ around)

    def with_rows(self, rows: Sparse, lower: Array, upper: Array) -> Program:
        """Add rows after those that are there."""
        return replace(
            self,
            rows=Sparse.stacked([self.rows, rows]),
            rows_lower=np.concatenate([self.rows_lower, lower]),
            rows_upper=np.concatenate([self.rows_upper, upper]),
        )

    def without_cost(self) -> Program:
        """Return the sets alone."""
        size, none = len(self.linear), np.zeros(0)
        no_rows = Sparse.empty(0, size)
        flat = replace(self, matrix=Sparse.empty(size, size), linear=np.zeros(size), factor=no_rows, weights=none)
        return replace(flat, hinges=no_rows, threshold=none, jump=none)


def joined(parts: Iterable[Array]) -> Array:
    """Concatenate vectors, of which there may be none."""
    return np.concatenate([np.zeros(0), *parts])


class Stack:
    """Some players' decisions, one after another in a single vector."""

    def __init__(self, players: Sequence[Player]) -> None:
        self.players = list(players)
        sizes = [player.size for player in players]
        self.starts = np.cumsum([0, *sizes])[:-1]
        self.size = sum(sizes)
        self.owner = np.repeat(np.arange(len(sizes)), sizes)
        self.spans = {p.name: slice(int(at), int(at) + p.size) for p, at in zip(players, self.starts, strict=True)}

    def __iter__(self) -> Iterator[tuple[Player, slice]]:
        return zip(self.players, self.spans.values(), strict=True)

    def split(self, point: Array) -> dict[str, Array]:
        """Return each player's part."""
        return {name: point[span] for name, span in self.spans.items()}

    def join(self, parts: Mapping[str, Array]) -> Array:
        """Return the stacked vector."""
        return joined(parts[name] for name in self.spans)

    def beside(self, blocks: Sequence[Array]) -> Sparse:
        """Return one block for each player, side by side."""
        placed = ((0, left, block) for left, block in zip(self.starts, blocks, strict=True))
        return Sparse.of(placed, (len(blocks[0]), self.size))

    def apart(self, blocks: Iterable[Sequence[Array]]) -> Sparse:
        """Return some blocks for each player, each in rows of its own."""
        placed, top = [], 0
        for left, own in zip(self.starts, blocks, strict=True):
            for block in own:
                placed.append((top, left, block))
                top += len(block)
        return Sparse.of(placed, (top, self.size))

    def program(self) -> Program:
        """Return the players' own sets and hinges, with a gradient of zero."""
        models = [player.model for player in self.players]
        hinges = [entry for model in models for entry in model.hinges]
        return Program(
            matrix=Sparse.empty(self.size, self.size),
            factor=Sparse.empty(0, self.size),
            weights=np.zeros(0),
            linear=np.zeros(self.size),
            hinges=self.apart(
                [np.ones(len(entry.jump)) if entry.matrix is None else entry.matrix for entry in model.hinges]
                for model in models
            ),
            threshold=joined(entry.threshold for entry in hinges),
            jump=joined(entry.jump for entry in hinges),
            lower=joined(model.lower for model in models),
            upper=joined(model.upper for model in models),
            rows=self.apart([model.rows] for model in models),
            rows_lower=joined(model.rows_lower for model in models),
            rows_upper=joined(model.rows_upper for model in models),
            balls=[Ball(span, *player.model.ball) for player, span in self if player.model.ball],
        )

    def own_costs(self, slope: Array) -> Program:
        """Return `program()` with the gradient `(Q + trades' diag(slope) trades) x` for each player."""
        return replace(
            self.program(),
            matrix=self.apart([player.model.quadratic] for player in self.players),
            factor=self.apart([player.trades] for player in self.players),
            weights=np.tile(slope, len(self.players)),
        )

    def units(self, length: float, yard: Array, *, together: bool) -> Units:
        """Return the units in which the metric `yard / length` is the identity.

        Players that are not solved `together` have separate problems, each with its own unit of cost.
        """
        force = np.full(self.size, np.median(yard)) if together else np.minimum.reduceat(yard, self.starts)[self.owner]
        return Units(length * np.sqrt(force / yard), length * force)


class OthersOf(Mapping[str, Array]):
    """All decisions but one player's, as a Python cost sees them. `read` has the names it asked for."""

    def __init__(self, name: str, decisions: Mapping[str, Array]) -> None:
        self._name, self._decisions = name, decisions
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Array:
        if name == self._name:
            raise KeyError(name)
        decision = self._decisions[name].copy()
        self.read.add(name)
        return decision

    def __iter__(self) -> Iterator[str]:
        return (name for name in self._decisions if name != self._name)

    def __len__(self) -> int:
        return len(self._decisions) - 1
