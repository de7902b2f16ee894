"""The users' Python costs over the stacked decisions. They are only ever called within the bounds."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from drgne_ros.check.algebra import joined
from drgne_ros.check.stack import Stack
from drgne_ros.game.costs.python import LocalProblem
from drgne_ros.game.errors import CostError
from drgne_ros.game.matrices import Csr
from drgne_ros.game.player import Player
from drgne_ros.game.values import Array

DIFFERENCE = 1e-7  # of a length: about the square root of the rounding error
NEAR_BOUND = 1e-3  # of the way to a bound, where a logarithm's curvature changes
RESOLVED = 1e-11  # of the decision's size, so that the difference keeps five digits
AFFORDABLE_READS = 2_000_000  # of others' decisions, for one derivative; that takes some seconds


def has_solver(player: Player) -> bool:
    """Tell whether a user's own solver hides part of the player's cost and set."""
    return player.model.python is not None and player.model.python.solves


class OthersOf(Mapping[str, Array]):
    """All decisions but one player's, as a Python cost sees them. `read` has the names that it asked for."""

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


class PythonCosts:
    """A stack's `smooth` costs, which have gradients, and its `solvers`.

    With `held`, every player faces those decisions of the others, wherever the stack's point is.
    """

    def __init__(self, stack: Stack, held: Mapping[str, Array] | None = None) -> None:
        self.stack, self.held = stack, held
        costs = {name: model.python for name, model in zip(stack.names, stack.models, strict=True) if model.python}
        self.smooth = {name: cost for name, cost in costs.items() if not cost.solves}
        self.solvers = {name: cost for name, cost in costs.items() if cost.solves}
        self.is_smooth = np.array([name in self.smooth for name in stack.names])[stack.owner]
        self.is_hidden = np.array([name in self.solvers for name in stack.names])[stack.owner]

    def gradient(self, point: Array) -> Array:
        """Return the smooth costs' gradients, with zeros for the other players."""
        gradient = np.zeros(self.stack.size)
        decisions = self._decisions(point) if self.smooth else {}
        for name, cost in self.smooth.items():
            gradient[self.stack.spans[name]] = cost.gradient(decisions[name], OthersOf(name, self.held or decisions))
        return gradient

    def margins(self, wanted: Array) -> Array:
        """Return how far inside their bounds to keep the variables of smooth costs, which may be undefined there."""
        return self.is_smooth * np.minimum(wanted, (self.stack.upper - self.stack.lower) / 4)

    def inside(self, point: Array, wanted: Array) -> Array:
        """Return the nearest point that keeps those margins."""
        margins = self.margins(wanted)
        return np.clip(point, self.stack.lower + margins, self.stack.upper - margins)

    def jacobian(self, point: Array, lengths: Array, *, own_only: bool = False) -> Csr:
        """Return the derivative of `gradient` by differences, without the part between players if that takes long."""
        stack, decisions = self.stack, self._decisions(point)
        base, reads = {}, {}
        for name, cost in self.smooth.items():
            others = OthersOf(name, self.held or decisions)
            with suppress(CostError):
                base[name], reads[name] = cost.gradient(decisions[name], others), others.read
        work = sum(len(read) * sum(stack.game.sizes[other] for other in read) for read in reads.values())
        readers = {name: [name] if name in base else [] for name in decisions}
        if not (own_only or self.held or work > AFFORDABLE_READS):
            for name, read in reads.items():
                for other in read:
                    readers[other].append(name)
        data, rows, columns = [], [], []
        for column, moved in enumerate(self._probes(point, lengths)):
            mover = stack.names[stack.owner[column]]
            own, at = decisions[mover], column - stack.spans[mover].start
            kept, own[at] = own[at], moved
            for name in readers[mover] if moved != kept else ():
                with suppress(CostError):
                    gradient = self.smooth[name].gradient(decisions[name], OthersOf(name, self.held or decisions))
                    changed = np.flatnonzero(gradient != base[name])
                    data.append((gradient - base[name])[changed] / (moved - kept))
                    rows.append(stack.spans[name].start + changed)
                    columns.append(np.full(len(changed), column))
            own[at] = kept
        return Csr((joined(data), (joined(rows).astype(int), joined(columns).astype(int))), (stack.size, stack.size))

    def proxes(self, point: Array, center: Array, weights: Array, accuracy: Array) -> tuple[Array, Array]:
        """Return `point` with each own solver's answer in place, and the solvers' bounds on their errors."""
        stack, decisions = self.stack, self.held or self._decisions(point)
        moved, doubt = point.copy(), np.zeros(len(point))
        for name, cost in self.solvers.items():
            span = stack.spans[name]
            box, others = (stack.lower[span].copy(), stack.upper[span].copy()), OthersOf(name, decisions)
            problem = LocalProblem(center[span].copy(), weights[span].copy(), *box, others, float(accuracy[span].min()))
            moved[span], doubt[span] = cost.solve(problem)
        return np.where(self.is_hidden, np.clip(moved, stack.lower, stack.upper), point), doubt

    def _decisions(self, point: Array) -> dict[str, Array]:
        return self.stack.split(np.clip(point, self.stack.lower, self.stack.upper))

    def _probes(self, point: Array, lengths: Array) -> Array:
        """Return where to move each variable for its difference: a little way towards its farther bound."""
        lower, upper = self.stack.lower, self.stack.upper
        point = np.clip(point, lower, upper)
        room = np.minimum(point - lower, upper - point)
        size = np.minimum(DIFFERENCE * lengths, np.where(room > 0, NEAR_BOUND * room, np.inf))
        size = np.maximum(size, RESOLVED * np.maximum(np.abs(point), NEAR_BOUND * lengths))
        return np.clip(point + np.where(upper - point >= point - lower, size, -size), lower, upper)
