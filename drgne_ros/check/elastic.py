"""The search for a certificate: a linear program for the least amount by which all rows must stretch to be met.

Its dual solution weighs the rows that clash. HiGHS's tolerances are absolute, so each program is posed about the
point that the one before it reached, in units of the violation that is left there.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from drgne_ros.check.algebra import entry_rows, joined, largest, ratio, scaled, stacked, sums
from drgne_ros.check.certificate import Conflict, Limits
from drgne_ros.check.tolerances import FINEST, ROUNDING, ceiling
from drgne_ros.game.matrices import Csr, zero_csr
from drgne_ros.game.values import Array

PROGRAMS = 6  # each gains some seven digits
PROGRAMS_WITH_BALLS = 60  # tangent planes close in on a ball slowly
MOVING = 1e-5  # a cost that keeps a second, slower search from far corners, where rounding hides a conflict
BALANCING_PASSES = 8
OUT_OF_REACH = 1e7  # a limit so many violations away is left out, until a program's answer breaks it
DUAL_NOISE = 1e-10  # the dual weights add up to 1
BALL_NOISE = 1e-9  # of the radius: a point this far outside a ball counts as inside
SOLVED = 1e-9  # a program that needs less stretch has found a feasible point, up to HiGHS's tolerance


class Planes(NamedTuple):
    """Tangent planes `normals @ x <= limits`, which enclose the balls."""

    normals: Csr
    limits: Array


class Stretch(NamedTuple):
    """A program's answer: the point, the stretch that it needs, and the dual weights of the rows and planes."""

    point: Array
    amount: float
    weights: Array


def find_conflict(limits: Limits) -> Conflict | None:
    """Return rows that provably clash, or None if the limits can be met or nothing can be proved."""
    stack = limits.stack
    point = np.clip(0.0, limits.lower, limits.upper)
    for placed in stack.balls:
        point[placed.span] = np.clip(placed.ball.center, limits.lower[placed.span], limits.upper[placed.span])
    if any(_are_met(limits, guess, 0.0) for guess in _guesses(limits, point)):  # far corners round too much
        return None
    units = _balanced_units(limits)
    found, reached = _search(limits, point, units, 0.0)
    level = stack.levels(reached)
    kept = np.clip(level, limits.rows_lower, limits.rows_upper)
    if found or (np.abs(level - kept) <= ceiling(kept, FINEST)).all():
        return found
    return _search(limits, point, units, MOVING)[0]


def _search(limits: Limits, point: Array, units: Array, moving: float) -> tuple[Conflict | None, Array]:
    """Return the conflict that some programs prove, and where they end. The first pays for `moving`."""
    stack, count = limits.stack, len(limits.rows_lower)
    planes = Planes(zero_csr(0, stack.size), np.zeros(0))
    for program in range(PROGRAMS_WITH_BALLS if stack.balls else PROGRAMS):
        found = _least_stretch(limits, planes, point, units, 0.0 if program else moving)
        if found is None:
            break
        point, weights = found.point, found.weights[:count]
        ball_slope = -(planes.normals.T @ found.weights[count:])
        if found.amount > SOLVED and (proved := limits.verified(weights, point, ball_slope)):
            return proved, point
        if _are_met(limits, point, ROUNDING):
            break
        if not weights.any():
            weights = _misses_within_balls(limits, point)
        planes = _with_tangents(limits, planes, point, -(stack.rows.T @ weights))
    return None, point


def _misses_within_balls(limits: Limits, point: Array) -> Array:
    """Weigh the rows by how far they are missed once `point` is moved into the balls."""
    stack, inside = limits.stack, point.copy()
    for each in stack.balls:
        inside[each.span] = each.ball.nearest(point[each.span])
    level = stack.levels(inside)
    squares = sums(entry_rows(stack.rows), stack.rows.data**2, len(level))
    return ratio(level - np.clip(level, limits.rows_lower, limits.rows_upper), squares)


def _guesses(limits: Limits, near: Array) -> Iterator[Array]:
    """Yield `near`, and on the way from it to each of two corners of the box the place where all rows could hold."""
    yield near
    start = limits.stack.levels(near)
    for bound in (limits.lower, limits.upper):
        way = np.where(np.isfinite(bound), bound - near, 0.0)
        change = limits.stack.rows @ way
        with np.errstate(over="ignore"):
            shares = (np.array([limits.rows_lower, limits.rows_upper]) - start)[:, change != 0] / change[change != 0]
        first, last = shares.min(axis=0).max(initial=0.0), shares.max(axis=0).min(initial=1.0)
        if first <= last:
            yield near + (first + last) / 2 * way


def _are_met(limits: Limits, point: Array, rounding: float) -> bool:
    """Tell whether a point of the box keeps all balls, and all rows up to this share of their terms."""
    stack = limits.stack
    level = stack.levels(point)
    miss = np.abs(level - np.clip(level, limits.rows_lower, limits.rows_upper))
    inside = all(each.ball.excess(point[each.span]) <= BALL_NOISE * each.ball.radius for each in stack.balls)
    return inside and bool((miss <= rounding * stack.term_sizes(point)).all())


def _balanced_units(limits: Limits) -> Array:
    """Return units for the variables that bring the entries of each row to one size, by geometric means."""
    matrix, size = limits.stack.rows, limits.stack.size
    rows, columns, logs = entry_rows(matrix), matrix.indices, np.log(np.abs(matrix.data))
    in_row, in_column = np.diff(matrix.indptr), np.bincount(columns, minlength=size)
    log_units = np.zeros(size)
    for _ in range(BALANCING_PASSES):
        means = ratio(sums(rows, logs + log_units[columns], len(in_row)), in_row)
        log_units = ratio(sums(columns, means[rows] - logs, size), in_column)
    return np.exp(log_units)


def _least_stretch(limits: Limits, planes: Planes, point: Array, units: Array, moving: float) -> Stretch | None:
    """Solve the program about `point`, at a cost for `moving`. None if nothing is violated, or if HiGHS fails."""
    from scipy.optimize import linprog

    stack = limits.stack
    matrix = stacked([stack.rows, planes.normals], stack.size)
    level = joined([stack.levels(point), planes.normals @ point])
    norms = largest(entry_rows(matrix), np.abs(matrix.data) * units[matrix.indices], len(level))
    above = ratio(joined([limits.rows_upper, planes.limits]) - level, norms, np.inf)
    below = ratio(level - joined([limits.rows_lower, planes.limits - np.inf]), norms, np.inf)
    length = -min(above.min(initial=0.0), below.min(initial=0.0))
    if not length > 0:
        return None
    units, per_row = units * length, ratio(1.0, norms * length)
    matrix = scaled(matrix, per_row, units)
    uppers, lowers = (np.flatnonzero(room < OUT_OF_REACH * length) for room in (above, below))
    sides = stacked([matrix[uppers], -matrix[lowers]], stack.size)
    ways = joined([(limits.upper - point) / units, (point - limits.lower) / units, np.array([np.inf])])
    found = linprog(
        np.append(np.full(2 * stack.size, moving), 1.0),
        sparse.hstack([sides, -sides, -np.ones((sides.shape[0], 1))]),
        joined([above[uppers], below[lowers]]) / length,
        bounds=np.column_stack([np.zeros(len(ways)), np.where(ways < OUT_OF_REACH, ways, np.inf)]),
        method="highs",
    )
    if found.status != 0:
        return None
    duals = np.where(-found.ineqlin.marginals > DUAL_NOISE, -found.ineqlin.marginals, 0.0)
    weights = sums(uppers, duals[: len(uppers)], len(level)) - sums(lowers, duals[len(uppers) :], len(level))
    step = units * (found.x[: stack.size] - found.x[stack.size : -1])
    return Stretch(np.clip(point + step, limits.lower, limits.upper), found.x[-1], weights * per_row)


def _with_tangents(limits: Limits, planes: Planes, point: Array, pull: Array) -> Planes:
    """Add two planes to each ball that `point` is outside: one that faces it, and one that faces the rows' pull."""
    normals, offsets = [planes.normals], [planes.limits]
    for placed in limits.stack.balls:
        span, ball = placed.span, placed.ball
        if ball.excess(point[span]) > BALL_NOISE * ball.radius:
            for normal in filter(np.any, (point[span] - ball.center, pull[span])):
                columns = span.start + np.flatnonzero(normal)
                normals.append(sparse.csr_matrix((normal[normal != 0], columns, [0, len(columns)]), (1, len(point))))
                offsets.append(np.array([normal @ ball.center + ball.radius * np.linalg.norm(normal)]))
    return Planes(stacked(normals, len(point)), joined(offsets))
