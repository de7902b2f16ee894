"""Each variable's own range of movement and own forces, against which the check measures its errors.

A cost that curves gives a length: how far the variable would move if the limits let go of it. A flat cost gives none,
and the limits nearby are asked. Both are differences, so neither depends on the origin, and both follow any change of
units. Within a player, the variables share the largest cost that is at stake, which carries a scale to those that
happen to feel no force. Players lend each other a scale only through a term that joins them.
"""

from __future__ import annotations

import numpy as np

from drgne_ros.check.algebra import entry_rows, largest, magnitudes, ratio, smallest, with_entries
from drgne_ros.check.central.program import Scales
from drgne_ros.check.extents import Extents
from drgne_ros.check.python_costs import PythonCosts
from drgne_ros.check.stack import Stack
from drgne_ros.check.tolerances import ROUNDING
from drgne_ros.game.values import Array

FLAT = 1e3  # a cost is flat if its minimum lies so many times further off than the variable's numbers are large
FORCELESS = 1e-10  # of a cost: less is at stake only through the error of a solve, whose square this is
NOMINAL_STAKE = 0.1  # of a unit of cost, where nothing gives a scale: even in units of 1e-4, an error of 1% then shows
TOUCHED = 1e-9  # of a unit of cost: a limit that is nearer binds without force, and the solve stopped short of it
LARGEST_PULL = 100  # of the forces in a row; a multiplier that is not unique may be any size, and is no scale
OFF_THE_EDGE = 1e-4  # of a unit: curvature is measured this far inside the bounds, where a logarithm's is finite
PROBE_ACCURACY = 1e-4  # of a length, for the probes of an own solver


def scales_at(costs: PythonCosts, point: Array, multiplier: Array, *, settled: bool = True) -> Scales:
    """Return the scales at a point within the bounds.

    Unless the point is `settled` by a central solve, a small force may be only its error, and is not trusted.
    """
    stack, extents = costs.stack, Extents(costs.stack, point)
    force, curvature = _forces_and_curvatures(costs, point, extents)
    reach = ratio(force, curvature, np.inf)
    flat = ~(reach < FLAT * extents.size)
    length = np.where(flat, np.minimum(extents.near, extents.size), np.minimum(reach, extents.room))
    stake = _stakes(stack, extents, force * np.minimum(length, extents.room), curvature, settled)

    widest = np.minimum(extents.width, FLAT * extents.size)
    length = np.where(flat, length, np.minimum(np.sqrt(ratio(stake, curvature)), widest))
    by_rows = np.minimum(extents.lengths_by_rows(length), extents.size)
    length = extents.spread(np.where(flat & ~extents.boxed & (length > 0), np.maximum(length, by_rows), length))
    length = np.where(length > 0, length, extents.size)
    length = np.where(flat, np.minimum(length, extents.size), length)
    coupled = magnitudes(stack.coupling) @ (np.minimum(length, widest) * (stack.lower < stack.upper))
    length = np.minimum(np.where(flat, length, np.maximum(length, ratio(coupled, curvature))), widest)

    force = force + coupled + curvature * length
    if costs.solvers:
        length, force = _probed(costs, point, length, force, stack.pull_sizes(multiplier))
    force = extents.spread(force, forces=True)
    force = np.maximum(np.where(force > 0, force, _least_jumps(stack, 1 / length)), stake / length)
    uses = stack.row_sizes[stack.shared_rows]
    felt = largest(entry_rows(uses), force[uses.indices] / uses.data, len(multiplier))
    return Scales(length, force + stack.pull_sizes(np.minimum(np.abs(multiplier), LARGEST_PULL * felt)))


def _forces_and_curvatures(costs: PythonCosts, point: Array, extents: Extents) -> tuple[Array, Array]:
    """Return the larger of each variable's gradient and the prices that it pays, and its cost's curvature."""
    stack = costs.stack
    gradient, (own, slope) = stack.affine_gradient(point), stack.own_trades
    curvature = stack.quadratic.diagonal() + with_entries(own, own.data**2).T @ (2 * slope)
    if costs.smooth:
        sizes = stack.largest_of_each(np.abs(point))[stack.owner]
        unit = np.minimum(np.minimum(extents.width, 1.0), np.where(sizes > 0, sizes, 1.0))
        gradient = gradient + costs.gradient(costs.inside(point, ROUNDING * (unit + np.abs(point))))
        inside = costs.inside(point, OFF_THE_EDGE * unit)
        curvature = curvature + costs.jacobian(inside, unit, own_only=True).diagonal()
    force = np.maximum(np.abs(gradient), magnitudes(stack.trades).T @ np.abs(stack.prices(point)))
    curvature = np.abs(curvature)
    noise = ROUNDING * (stack.gradient_terms(point) + curvature * np.abs(point))
    return np.where(force > 10 * noise, force, 0.0), curvature


def _stakes(stack: Stack, extents: Extents, by_force: Array, curvature: Array, settled: bool) -> Array:
    """Return for each variable the cost that is at stake for its player.

    A player who feels no force has no scale but the way to its limits. Without those too, a nominal cost stands in.
    """
    forced = stack.largest_of_each(by_force)
    modest = stack.largest_of_each(curvature * np.minimum(extents.near, 1.0) ** 2)
    roomy = stack.largest_of_each(curvature * np.minimum(extents.near, extents.size) ** 2)
    whole = stack.largest_of_each(curvature * extents.size**2)
    one_unit = np.minimum(whole, 1.0)
    limited = roomy > TOUCHED * one_unit
    least, stand_in = np.where(limited, modest, one_unit), np.where(limited, roomy, np.minimum(whole, NOMINAL_STAKE))
    forceless = forced <= (FORCELESS if settled else np.sqrt(FORCELESS)) * least
    return np.where(forceless, stand_in, np.maximum(forced, modest))[stack.owner]


def _probed(costs: PythonCosts, point: Array, length: Array, force: Array, pulls: Array) -> tuple[Array, Array]:
    """Return the lengths and forces, with those of the own solvers taken from how they yield to a push either way."""
    stack, hidden = costs.stack, costs.is_hidden
    weights = np.where(force + pulls > 0, force + pulls, 1 / length) / length
    ends = [costs.proxes(point, point + way, weights, PROBE_ACCURACY * length)[0] for way in (length, -length)]
    moved = np.abs(ends[0] - ends[1]) / 2
    resisted = stack.largest_of_each(weights * np.maximum(length - moved, 0.0) * length)[stack.owner] / length
    shortened = np.clip(moved, np.minimum(length, 1.0), length)  # one that does not yield may sit on a kink
    return np.where(hidden, shortened, length), np.where(hidden, np.maximum(force, resisted), force)


def _least_jumps(stack: Stack, otherwise: Array) -> Array:
    """Return the least by which a hinge changes each variable's gradient."""
    matrix, _, jump = stack.hinges
    jumps = smallest(matrix.indices, np.abs(matrix.data) * np.repeat(jump, np.diff(matrix.indptr)), stack.size)
    return np.where(jumps < np.inf, jumps, otherwise)
