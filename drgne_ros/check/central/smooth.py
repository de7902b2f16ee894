"""Smooth Python costs, by Josephy's Newton method: solve the linearised program, and step towards it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from drgne_ros.check.central import interior
from drgne_ros.check.central.program import Answer, OthersOf, Program, Stack, Units
from drgne_ros.check.central.sparse import Sparse
from drgne_ros.game.errors import CostError
from drgne_ros.game.model import Model
from drgne_ros.game.values import Array

_INWARD = 1e-4  # differences are taken this share of the way to the middle of the own sets
_DIFFERENCE = 1e-7
_LEAST_DAMPING = 1e-7
_LENGTHS = (1.0, 0.999, *(0.5**halvings for halvings in range(1, 40)))


class SmoothCosts:
    """The gradients of a stack's smooth Python costs, evaluated inside the own sets only.

    With `held`, every player faces those decisions of the others, wherever the stack's point is.
    """

    def __init__(self, stack: Stack, units: Units, around: Array, held: Mapping[str, Array] | None = None) -> None:
        self.stack, self.units, self.held = stack, units, held
        costs = ((player.name, player.model.python) for player in stack.players)
        self.costs = {name: cost for name, cost in costs if cost and not cost.solves}
        self.middle = interior.centre(stack.program(), around, units) if self.costs else around

    def solve(self, program: Program, start: Array, accuracy: float, steps: int = 40) -> Answer:
        """Solve `program` with these costs added, from a `start` at which they are defined."""
        if not self.costs:
            return interior.solve(program, start, self.units, accuracy)
        weight = self.units.size / self.units.cost
        point, gradient, damping, least = start, self.gradient(start), _LEAST_DAMPING, 0.0
        for _ in range(steps):
            slope = self.jacobian(point) + Sparse.diagonal(damping / (weight * self.units.size))
            model = program.plus(slope, point, gradient)
            target = interior.solve(model, point, self.units, accuracy)
            step = target.point - point
            change = np.linalg.norm(weight * (model.gradient(target.point) - model.gradient(point)))
            noise = accuracy * (1 + 1e-2 * np.abs(weight * gradient).max())
            for length in _LENGTHS:
                moved = target.point if length == 1 else point + length * step
                try:
                    reached = self.gradient(moved)
                except CostError:
                    continue
                miss = weight * (reached - gradient - length * (slope @ step))
                size, before = float(np.linalg.norm(miss)), least
                if length == 1:
                    least = min(least or size, size)
                if size <= max(noise, 0.5 * length * change) or (length == 1 and size < 0.5 * before):
                    break
                if size <= 2 * damping * length * np.linalg.norm(step / self.units.size):
                    break  # the miss is the damping itself
            else:
                return Answer(point, target.multiplier, np.inf)
            point, gradient = moved, reached
            error = float(np.abs(miss).max() + (1 - length) * np.abs(step / self.units.size).max())
            if error <= max(noise, target.error):
                break
            damping = max(_LEAST_DAMPING, damping / 10) if length > 0.4 else damping / length
        return Answer(point, target.multiplier, max(error, target.error))

    def gradient(self, point: Array) -> Array:
        """Return the stacked gradients, with zeros for the players that have no such cost."""
        decisions, gradient = self.stack.split(point), np.zeros(self.stack.size)
        for name, cost in self.costs.items():
            gradient[self.stack.spans[name]] = cost.gradient(decisions[name], OthersOf(name, self.held or decisions))
        return gradient

    def jacobian(self, point: Array) -> Sparse:
        """Return the derivative of `gradient` by differences, moving only the decisions that a cost reads."""
        stack, shape = self.stack, (self.stack.size, self.stack.size)
        decisions = stack.split(point + _INWARD * (self.middle - point))
        readers: dict[str, list[str]] = {name: [] for name in decisions}
        base, entries = {}, []
        for name, cost in self.costs.items():
            others = OthersOf(name, self.held or decisions)
            try:
                base[name] = cost.gradient(decisions[name], others)
            except CostError:
                continue
            for source in (name, *(() if self.held else others.read)):
                readers[source].append(name)
        for player, span in stack:
            own = decisions[player.name]
            probes = _probes(player.model, own, self.units.size[span]) if readers[player.name] else ()
            for index, moved, length in probes:
                decisions[player.name] = moved
                for name in readers[player.name]:
                    try:
                        gradient = self.costs[name].gradient(decisions[name], OthersOf(name, self.held or decisions))
                    except CostError:
                        continue
                    column = (gradient - base[name])[:, None] / length
                    entries.append(Sparse.of([(stack.spans[name].start, span.start + index, column)], shape))
            decisions[player.name] = own
        stacked = Sparse.stacked([Sparse.empty(*shape), *entries])
        return replace(stacked, row=stacked.row % stack.size, shape=shape)


def _probes(model: Model, own: Array, unit: Array) -> Iterator[tuple[int, Array, float]]:
    """Yield each variable, a point of the own set a little way along it, and that way's signed length.

    The direction is the variable's axis, projected so that the equalities keep holding.
    """
    equal = model.rows_lower == model.rows_upper
    movable = model.lower < model.upper
    normals = model.rows[equal] * movable
    inverse = np.linalg.pinv(normals) if len(normals) else normals.T
    for index in np.flatnonzero(movable):
        direction = -(inverse @ normals[:, index]) * movable
        direction[index] += 1.0
        for length in _DIFFERENCE * unit[index] * np.array([1.0, -1.0, 1e-2, -1e-2]):
            moved = own + length * direction
            level = model.rows @ moved
            inside = (model.lower <= moved).all() and (moved <= model.upper).all()
            inside = inside and (equal | ((model.rows_lower <= level) & (level <= model.rows_upper))).all()
            if inside and (model.ball is None or np.linalg.norm(moved - model.ball[0]) <= model.ball[1]):
                yield int(index), moved, float(length)
                break
