"""The stewards' side of termination: each shared row is judged alone, by the player at which its sums end."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from drgne_ros.game.terms import Terms
from drgne_ros.game.values import Array
from drgne_ros.splitting.channels import Kinds
from drgne_ros.termination import scales

# A multiplier that is not this many times its last change cannot be told from zero, and is tried as zero. That is
# safe, since every player is then judged at zero.
_DISTINCT = 30.0
_FINE = 1e-6  # the tolerance for which that holds; a looser one ends rounds while the multipliers still move
# A row has a multiplier if its slack is below this share of the use that the multiplier holds back. The slack then
# counts as an error, which spares the players a KKT residual that would only fail.
_BINDING = 0.1
# Rows are held to this share of their ceiling: those of a horizon are nearly parallel, so that what they are off by
# comes back a hundred times larger in the decisions.
_MARGIN = 0.25


@dataclass(frozen=True)
class RowSums:
    """Sums over the holders of a candidate, by channel. The last two are rounded to powers of two by each holder."""

    total: Array  # from the centre: a row's use, a market's trade, or a variable
    multiplier: Array
    size: Array  # of a row's terms, for rounding
    reach: Array  # a row's range of movement


@dataclass(frozen=True)
class Consensus:
    """By channel, the true values of a candidate, at which each player is judged."""

    multiplier: Array  # zero on a row that is slack
    value: Array  # from the centre: a market's price, or a variable


class JudgedRows:
    """One candidate's rows at their steward. `error` is the largest, and at most the tolerance if all pass."""

    def __init__(
        self, terms: Terms, kinds: Kinds, level: Array, weight: Array, sums: RowSums, before: Array, iteration: int
    ) -> None:
        """`level` is each channel's at the centre, and `before` its multiplier at the candidate before."""
        self.iteration, self.kinds, self.weight = iteration, kinds, weight
        tolerance, given = terms.settings.tolerance, np.full(len(level), np.nan)
        given[kinds.row] = terms.shared.tolerance[kinds.channels[kinds.row]]
        self.mean = sums.multiplier / kinds.holders
        self.drift = self.mean - before
        # The first index is the side: above the upper limit, or below the lower one.
        self.excess = np.array([sums.total - (kinds.upper - level), (kinds.lower - level) - sums.total])
        ceiling = scales.ceilings(tolerance, np.array([kinds.upper, kinds.lower]), given)
        self.promised = ceiling + scales.PROMISED_ROUNDING * sums.size
        self.allowed = np.where(np.isnan(given), np.minimum(_MARGIN * ceiling, tolerance * sums.reach), ceiling)
        self.allowed += scales.rounding(iteration) * sums.size

        side = (self.mean < 0).astype(int), np.arange(len(level))
        held_back = np.abs(sums.multiplier) * weight
        binds = -self.excess[side] <= np.maximum(self.allowed[side], _BINDING * held_back)
        binds &= np.abs(self.mean) > _DISTINCT * min(1.0, math.sqrt(_FINE / tolerance)) * np.abs(self.drift)
        off = np.maximum(self.excess, 0.0)
        off[side] = np.where(binds, np.abs(self.excess[side]), off[side])
        self.error = tolerance * float((off[off > 0] / self.allowed[off > 0]).max(initial=0.0))
        self.consensus = Consensus(
            np.where(binds, self.mean, 0.0), np.where(kinds.variable, 1.0, kinds.slope) * sums.total
        )
