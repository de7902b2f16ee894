"""The true residual of an iterate: each player's optimality at the others' real decisions."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from drgne_ros.game.errors import CostError
from drgne_ros.game.values import Array
from drgne_ros.game.yardstick import cost_forces, yardstick
from drgne_ros.local.exact import is_separable
from drgne_ros.splitting import survey
from drgne_ros.splitting.algorithm import Players
from drgne_ros.splitting.batch import Batch
from drgne_ros.splitting.survey import UNKNOWN, Verdict


@dataclass
class Candidate:
    """An iterate that may become the answer, with what its audit needs."""

    iteration: int
    decision: Array
    multiplier: Array  # summed over the batch
    use: Array  # of the dual rows, masked
    subgradient: Array  # of the own cost and set, without linear terms and other players

    @classmethod
    def take(cls, players: Players, iteration: int, pull: Array) -> Candidate:
        """Keep the result of the first half step. The pulls on all players sum to zero."""
        batch, terms = players.batch, players.batch.terms
        use = batch.coupling @ players.decision - 2 * pull[:, terms.variables :].sum(axis=0)
        use[terms.split - terms.variables :] += batch.background.sum(axis=0)
        subgradient = players.local.subgradient(players.local_pull, players.decision)
        return cls(iteration, players.decision, players.multipliers().sum(axis=0), use, subgradient)


def residual(players: Players, candidate: Candidate, verdict: Verdict) -> float:
    """Return the batch's largest error in stationarity, against the game's yardstick."""
    try:
        return min(_residual(players, candidate, verdict), UNKNOWN)
    except CostError:  # undefined at these decisions, so they are no equilibrium
        return UNKNOWN


def _residual(players: Players, candidate: Candidate, verdict: Verdict) -> float:
    batch, terms = players.batch, players.batch.terms
    largest = verdict.scales[survey.LARGEST_DECISION]
    stacked = verdict.decisions if terms.full else None
    error, doubt = players.local.audit(candidate.decision, candidate.subgradient, stacked)
    traded = verdict.traded if stacked is None or terms.trades is None else terms.trades @ stacked
    error += batch.linear + verdict.multiplier @ batch.uses
    if stacked is not None:
        error += batch.cross(np.tile(stacked, (len(batch.players), 1)))
    else:
        error += (terms.price.slope * traded) @ batch.trades
    priced = np.abs(verdict.multiplier) @ batch.use_sizes
    error = (np.abs(error) + doubt) * batch.strictness
    if not np.isfinite(error).all():
        return UNKNOWN
    quick = _quick_residual(batch, error, np.abs(batch.linear) + priced, largest)
    if quick is not None:
        return quick

    worst = 0.0
    for player, own in zip(batch.players, batch.slices, strict=True):
        others = players.local.others(player, stacked)
        curvature, force = cost_forces(player, terms.price, candidate.decision[own], others, traded)
        stick = yardstick(
            curvature, force + priced[own], largest, max(verdict.scales[survey.LARGEST_FORCE], force.max())
        )
        worst = max(worst, float((error[own] / stick).max()))
        if player.model.python or not is_separable(player.model):  # the set can pass one variable's error to another
            worst = max(worst, math.sqrt((error[own] ** 2 / stick).sum() / stick.min()) / 10)
    return worst


def _quick_residual(batch: Batch, error: Array, least_force: Array, largest: float) -> float | None:
    """Bound the yardstick of curved costs from both sides, for all players at once. None if that does not decide."""
    if not batch.curved:
        return None
    spring, tolerance = batch.curvature * largest, batch.terms.settings.tolerance
    at_least = float((error / spring).max())
    if at_least > tolerance:
        return at_least if (1e-4 * least_force < spring).all() else None
    own_largest = np.maximum.reduceat(least_force, batch.starts)[batch.owner]
    at_most = float((error / np.clip(own_largest, 1e-3 * spring, spring)).max())
    return at_most if batch.separable and at_most <= tolerance else None
