"""Proof that the shared limits cannot be met.

When a violation stops shrinking, the stewards pick a direction d over the rows. Each player bounds how far it could
lower its use in that direction. If all that together leaves `d @ use` above what the limits allow, no decisions keep
them. All is measured from the candidate, so that the origin's distance cancels before the sum.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from drgne_ros.game.matrices import Csr
from drgne_ros.game.values import Array, Indices
from drgne_ros.splitting.batch import Batch
from drgne_ros.splitting.channels import NONE
from drgne_ros.termination import scales
from drgne_ros.termination.rows import JudgedRows

# A slope that is this share of its terms is their rounding. Were it real, the limits could be met only at ten billion
# times the violation's distance.
_CANCELLED = 1e-10
# A direction leaves out rows that are below this share of its strongest, so that it names those at fault only.
_WEAKEST = 1e-3
_LISTED = 1000  # rows that a proof names at most
_FAR = 1e12  # a rescaled limit beyond this is kept from the linear program; the bound that follows holds all the same


@dataclass(frozen=True)
class Guess:
    """Which direction to try: the rows' violation or their multipliers' drift, where that is at least `least`."""

    drift: bool
    least: float


@dataclass(frozen=True)
class Direction:
    """A direction, by channel."""

    direction: Array


@dataclass(frozen=True)
class Proof:
    """Sums over a subtree. The limits cannot be met if the whole `miss` is above the margins."""

    miss: float = 0.0
    allowed: float = 0.0  # by which the rows may be off in this direction and pass
    promised: float = 0.0  # the same, at their ceilings
    length: float = 0.0  # the direction's 1-norm
    rows: Indices | None = None

    def __add__(self, other: Proof) -> Proof:
        rows = np.union1d(*(NONE if each.rows is None else each.rows for each in (self, other)))[:_LISTED]
        return Proof(
            self.miss + other.miss,
            self.allowed + other.allowed,
            self.promised + other.promised,
            self.length + other.length,
            rows,
        )


def strengths(rows: JudgedRows, drift: bool) -> Array:
    """Return the signed strength of each row in a guess, in units that all rows share."""
    above, below = np.maximum(rows.excess, 0.0)
    unit = np.sqrt(rows.weight)
    found = rows.drift * unit if drift else (above - below) / unit / rows.kinds.holders
    return np.where(np.isfinite(np.where(found > 0, rows.kinds.upper, rows.kinds.lower)), found, 0.0)


def guesses(violation: float, drift: float) -> tuple[Guess, ...]:
    """Return what to try in turn, given the game's largest strengths. The last is the worst row alone."""
    return Guess(False, _WEAKEST * violation), Guess(True, _WEAKEST * drift), Guess(False, violation)


def stewards_part(rows: JudgedRows, guess: Guess) -> tuple[Direction, Proof]:
    """Return the direction on a steward's rows, and how far the candidate is beyond the limits in it."""
    found = strengths(rows, guess.drift)
    direction = np.where(np.abs(found) >= guess.least, found, 0.0) / np.sqrt(rows.weight)
    used = np.flatnonzero(direction)
    size, side = np.abs(direction[used]), ((direction[used] < 0).astype(int), used)
    miss, allowed, promised = (float(size @ each[side]) for each in (rows.excess, rows.allowed, rows.promised))
    return Direction(direction), Proof(miss, allowed, promised, float(size.sum()), rows.kinds.channels[used])


def players_part(batch: Batch, decision: Array, direction: Array) -> Proof:
    """Return a lower bound on how the players' use in a direction, given by slot, can change from `decision`.

    The set of a user's own solver is not seen, and could only raise the bound.
    """
    slopes, sizes = batch.pushes @ direction, batch.push_sizes @ np.abs(direction)
    slopes[np.abs(slopes) <= _CANCELLED * sizes] = 0.0
    box, players = (batch.lower - decision, batch.upper - decision), len(batch.models)
    least = np.bincount(batch.owner, _over_box(slopes, *box), players)
    for index, (model, own) in enumerate(zip(batch.models, batch.variables, strict=True)):
        if ball := model.ball:
            over_ball = slopes[own] @ (ball.center - decision[own]) - np.linalg.norm(slopes[own]) * ball.radius
            least[index] = max(least[index], over_ball)
    row_owner = np.repeat(np.arange(players), [len(model.rows_lower) for model in batch.models])
    if (helps := least[row_owner] < 0).any():
        rows = batch.own_rows[helps]
        lower = np.concatenate([model.rows_lower for model in batch.models])[helps]
        upper = np.concatenate([model.rows_upper for model in batch.models])[helps]
        level, noise = rows @ decision, scales.FIRST_ROUNDING * (abs(rows) @ np.abs(decision))
        limits = lower - level - noise, upper - level + noise
        multipliers = _row_multipliers(rows, slopes * np.isin(batch.owner, row_owner[helps]), box, limits)
        rest = slopes + rows.T @ multipliers
        rest[np.abs(rest) <= _CANCELLED * (np.abs(slopes) + abs(rows).T @ np.abs(multipliers))] = 0.0
        dual = np.bincount(batch.owner, _over_box(rest, *box), players)  # by weak duality, a bound too
        least = np.maximum(least, dual + np.bincount(row_owner[helps], _over_box(-multipliers, *limits), players))
    return Proof(float(least.sum() - scales.PROMISED_ROUNDING * np.abs(slopes) @ np.abs(decision)))


def prepare() -> None:
    """Import now what a player with own rows needs for a proof. In a live round that would stall its node."""
    import scipy.optimize  # noqa: F401


def _over_box(slope: Array, lower: Array, upper: Array) -> Array:
    """Return each term of the least `slope @ x` over a box."""
    return slope * np.where(slope > 0, lower, np.where(slope < 0, upper, 0.0))


def _row_multipliers(rows: Csr, slope: Array, box: tuple[Array, Array], limits: tuple[Array, Array]) -> Array:
    """Return the own rows' multipliers in the linear program, or zeros. Any numbers give a true bound."""
    from scipy.optimize import linprog  # slow to import, and few rounds get here

    row_unit = 1 / np.maximum(abs(rows).max(axis=1).toarray().ravel(), np.finfo(float).tiny ** 0.25)
    sides = sparse.vstack([sparse.diags(sign * row_unit) @ rows for sign in (1, -1)], format="csr")
    room = np.concatenate([limits[1] * row_unit, -limits[0] * row_unit])
    near, size = room < _FAR, np.abs(slope).max()
    bounds = np.where(np.abs(box) < _FAR, box, [[-np.inf], [np.inf]]).T
    found = linprog(slope / size, sides[near], room[near], bounds=bounds, method="highs") if near.any() else None
    duals = np.zeros(len(room))
    if found is not None and found.status == 0:
        duals[near] = -size * found.ineqlin.marginals
    return np.subtract(*duals.reshape(2, -1)) * row_unit
