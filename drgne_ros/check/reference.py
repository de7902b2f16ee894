"""The variational equilibrium, solved centrally with all the players' data in one place.

The solve is a proximal point method with a very weak pull. Where a game has many equilibria, it therefore ends at
one that is about the nearest to its start.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drgne_ros.check.algebra import joined, stacked
from drgne_ros.check.central import interior, smooth
from drgne_ros.check.central.own_solvers import OwnSolvers
from drgne_ros.check.central.program import Program, Rows, Scales
from drgne_ros.check.extents import Extents
from drgne_ros.check.python_costs import PythonCosts
from drgne_ros.check.scales import scales_at
from drgne_ros.check.stack import Stack
from drgne_ros.check.tolerances import PROMISED_ROUNDING, ROUNDING, ceiling
from drgne_ros.game.errors import CostError
from drgne_ros.game.game import Game
from drgne_ros.game.values import LARGEST, Array

PULLS = (1e-5, 1e-7, 1e-9)  # against the scales; the first still tells the nearest of many equilibria
PASSES = 10
ACCURACY, SOLVED = 1e-12, 1e-7  # the error that a pass aims for, and the one with which its answer still counts
ACCURACY_WITH_SOLVERS, SOLVED_WITH_SOLVERS = 1e-10, 1e-6  # users' solvers are seldom better
SOLVER_STIFFNESSES = (1.0, 1.0, 10.0, 0.1, 100.0, 1.0, 10.0, 1000.0, 0.01, 1.0)  # of the pull on them, pass by pass
DRIFT = 1e-3  # of a length: among many equilibria, a pass with the weakest pull may wander this far
SAME_SCALES = 30  # a pass counts if its pull was at most so many times stiffer than the scales at its answer ask


class ReferenceFailure(RuntimeError):
    """The central solver found no equilibrium."""


class Central(NamedTuple):
    """Where a pass ended. `doubt` bounds its own error, and `moved` is its step, both as shares of the lengths."""

    point: Array
    multiplier: Array
    scales: Scales
    doubt: float
    moved: float


def equilibrium(game: Game) -> tuple[dict[str, Array], Array]:
    """Return the decisions and the multiplier, or one such pair where there are many.

    Raises `ReferenceFailure` if the passes do not come to rest.
    """
    costs = PythonCosts(stack := Stack(game))
    point = np.clip(0.0, stack.lower, stack.upper)
    with np.errstate(all="ignore"):
        if costs.smooth:
            extents = Extents(stack, point)
            unit = np.minimum(np.where(extents.near > 0, extents.near, extents.size), extents.width)
            point = point + interior.well_inside(Program.own_sets(stack, point), Scales(unit, 1 / unit))
        for found in _passes(costs, point, np.zeros(game.shared.count), 0.0):
            if found.moved <= (SOLVED_WITH_SOLVERS if costs.solvers else max(10 * SOLVED, min(found.doubt, DRIFT))):
                return stack.split(found.point), found.multiplier
    raise ReferenceFailure(
        "the central solver found no equilibrium: the game may have none, may not be monotone, "
        "or may have limits that cannot be met"
    )


def nearest_equilibrium(costs: PythonCosts, point: Array, multiplier: Array, allowed: float) -> Central | None:
    """Solve from a result until a pass moves less than `allowed` of the lengths. Return None if no pass succeeds.

    In a monotone game no pass moves further than an equilibrium is away, so the last one is of use in any case.
    """
    found = None
    for found in _passes(costs, point, multiplier, allowed):
        if found.moved <= allowed:
            break
    return found


def _passes(costs: PythonCosts, point: Array, multiplier: Array, allowed: float) -> Iterator[Central]:
    """Yield the passes that succeed. Each takes its scales from where the one before it ended."""
    stack, solvers, weakened = costs.stack, OwnSolvers(costs, np.zeros(costs.stack.size)), 0
    if not _unused_rows_hold(stack, point):
        return
    scales = scales_at(costs, point, multiplier, settled=False)
    for stiffer in SOLVER_STIFFNESSES[:PASSES]:
        pull = PULLS[min(weakened, len(PULLS) - 1)]
        program = _whole_game(stack, point).pulled_back(pull * scales.stiffness)
        try:
            if costs.solvers:
                answer = solvers.alternate(program, scales, np.zeros(stack.size), stiffer, ACCURACY_WITH_SOLVERS)
            else:
                answer = smooth.solve(program, costs, scales, ACCURACY, pull if allowed else 1.0)
            reached = np.clip(point + answer.step, stack.lower, stack.upper)
            multiplier = answer.multiplier[stack.shared_rows]
            if not np.abs(joined([reached, multiplier])).max() <= LARGEST:
                return
            used, scales = scales, scales_at(costs, reached, multiplier)
        except CostError:
            return
        solved = answer.error <= (SOLVED_WITH_SOLVERS if costs.solvers else SOLVED)
        if solved or not allowed:  # from where a failed pass ended, the nearest equilibrium may be another one
            point = reached
        if solved and (used.stiffness <= SAME_SCALES * scales.stiffness).all():
            moved = np.abs(answer.step) - blur(stack, point, scales)
            doubt = answer.error / pull * float(np.median(used.length / scales.length))
            yield Central(point, multiplier, scales, doubt, float((moved / scales.length).max()))
            weakened += 1


def blur(stack: Stack, point: Array, scales: Scales) -> Array:
    """Return how far rounding leaves each variable unknown, through its own digits and those of its gradient."""
    return 10 * ROUNDING * (np.abs(point) + stack.gradient_terms(point) / scales.stiffness)


def _whole_game(stack: Stack, origin: Array) -> Program:
    """Return the game without its Python costs. The rows are the stack's."""
    own, own_slope = stack.own_trades
    return replace(
        Program.own_terms(stack, origin, stack.affine_gradient(origin)),
        matrix=stack.quadratic + stack.coupling,
        factor=stacked([own, stack.trades], stack.size),
        weights=joined([own_slope, stack.game.price.slope]),
        rows=Rows.about(stack, origin, slice(None)),
    )


def _unused_rows_hold(stack: Stack, point: Array) -> bool:
    """Tell whether the rows hold that no variable can move; a program leaves them out."""
    level, unused = stack.levels(point), stack.row_sizes @ (stack.lower < stack.upper) == 0
    kept = np.clip(level, stack.rows_lower, stack.rows_upper)
    allowed = np.fmax(ceiling(kept, stack.game.settings.tolerance), stack.stated_tolerance)
    return bool((np.abs(level - kept) <= allowed + PROMISED_ROUNDING * stack.term_sizes(point))[unused].all())
