"""The players' step: one local problem each, and the estimates that follow from it. docs/method.md has the table."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import sparse

from drgne_ros.game.convexity import is_convex
from drgne_ros.game.errors import CostError
from drgne_ros.game.values import Array
from drgne_ros.local.problems import LocalProblems, SoftRows
from drgne_ros.local.products import quick
from drgne_ros.splitting import stiffness as stiff
from drgne_ros.splitting.caution import Damping
from drgne_ros.splitting.centred import Centred
from drgne_ros.splitting.opening import FAINT_PULL, Opening

_STALE = 4.0  # the factor between two curvatures from which new weights are worth a new opening


class Players:
    """`step` is the decision less the centre, and `estimates` has an entry for each slot.

    A player is pulled towards its `anchor`. Mostly that is its last step and the pull is faint; in a game that needs
    it, the pull is firm and the anchor follows slowly, which is the proximal point method.
    """

    def __init__(self, centred: Centred, opening: Opening) -> None:
        self._centred, self._opening, self._stiffness = centred, opening, opening.stiffness
        batch = self._batch = centred.batch
        kinds, influence = batch.kinds, batch.influence
        self._soft = np.flatnonzero(~kinds.read) if kinds.read.any() else slice(None)
        uses = influence[self._soft] if kinds.read.any() else influence
        self._uses = quick(uses)
        self._share_lower, self._share_upper = (room[self._soft] / kinds.holders[self._soft] for room in centred.room)
        self._price_of_share = (kinds.holders * kinds.slope)[self._soft]

        # The price's own curvature is diagonal where a market takes one variable, and a soft row where it takes more.
        several = np.diff(influence.indptr) > 1
        tied = np.flatnonzero((kinds.slope > 0) & several)
        self._price_diagonal = batch.push_squares @ np.where(several, 0.0, np.maximum(kinds.slope, 0.0))
        self._price_give, self._zeros = 1 / kinds.slope[tied], np.zeros(len(tied))
        soft = SoftRows(
            sparse.vstack([uses, influence[tied]], format="csr") if len(tied) else uses,
            *(np.append(each, self._zeros) for each in (self._share_lower, self._share_upper, self._price_of_share)),
        )
        self.local = LocalProblems(batch.players, centred.centre, soft, opening.local)

        self._reads = bool(kinds.read.any())
        self._pushes = quick(batch.pushes.multiply(kinds.read)) if self._reads else None
        self._falling = np.minimum(kinds.slope, 0.0)
        self._falling_trades = quick(influence.multiply(self._falling[:, None] < 0)) if self._falling.any() else None
        self._convexity = self._convexity_pull()
        self._coupled = (batch.push_sizes @ kinds.read > 0) | (self._convexity > 0)
        self._coupled[batch.own_variables] = True
        for index, view in batch.views.items():
            self._coupled[batch.variables[index]] |= bool(view.slices)

        self.step = self.anchor = self._last_anchor = opening.point - centred.centre
        self.estimates = self._pull = self._give = np.zeros(len(batch.channel))
        self.scale = self.anchor_weight = np.ones(batch.size)
        self._share = self._firmness = np.zeros(len(self._share_lower))
        self._tracking: Array | None = None

    def _convexity_pull(self) -> Array:
        """Return a pull that makes up for half of the price, for a cost that is convex only with the whole of it."""
        batch, pull = self._batch, np.zeros(self._batch.size)
        rising = np.maximum(batch.terms.price.slope, 0.0)
        negative = batch.quadratic.diagonal() < 0
        for model, own in zip(batch.models, batch.variables, strict=True) if rising.any() else ():
            doubtful = model.quadratic.nnz > model.size or negative[own].any()
            if doubtful and not is_convex(model.quadratic, model.trades, rising):
                sizes = abs(model.trades)
                pull[own] = sizes.T @ (rising * (sizes @ np.ones(model.size)))
        return pull

    @property
    def coupled(self) -> bool:
        """Whether any of these players reads a channel or is read, so that convergence needs enough damping."""
        return bool(self._coupled.any())

    def reweigh(self, total_weight: Array, damping: Damping) -> None:
        """Take R for each slot."""
        batch, kinds = self._batch, self._batch.kinds
        soft = total_weight[self._soft]
        self._give = total_weight + stiff.reciprocal(-self._falling * kinds.holders)
        self._firmness = 1 / (1 + self._price_of_share * soft)
        scale = self._stiffness + batch.push_squares @ np.where(kinds.read, 0.0, 1 / total_weight)
        scale[batch.own_variables] += total_weight[batch.own_slots]
        self.scale = self._filled(scale)
        proximal = damping.proximal * np.where(self._stiffness > 0, self._stiffness, self.scale) * self._coupled
        self.anchor_weight = FAINT_PULL * self.scale + self._convexity + proximal
        self._tracking = np.where(self._coupled, damping.tracking, 1.0) if damping.proximal else None
        weights = self.anchor_weight + self._price_diagonal
        weights[batch.own_variables] += total_weight[batch.own_slots]
        self.local.reweigh(weights, np.append(soft, self._price_give))

    def has_stale_curvature(self) -> bool:
        """Tell whether a Python cost's curvature has changed so much that the weights no longer fit it."""
        if not self._batch.views:
            return False
        try:
            python = self.local.curvature(self.step, self._centred.showing.others(self._centred.level + self.estimates))
        except CostError:
            return False
        then, now = self._opening.stiffness, self._opening.stiffness_with(python)
        inside = (self._batch.lower < self._centred.centre + self.step) & (
            self._centred.centre + self.step < self._batch.upper
        )
        return bool((inside & (now > 0) & (np.maximum(then, now) > _STALE * np.minimum(then, now))).any())

    def metric(self) -> Array:
        """Return the factors that give a change of the anchors its length."""
        return np.sqrt(self.anchor_weight / (1.0 if self._tracking is None else self._tracking))

    def _filled(self, scale: Array) -> Array:
        """Give a scale to flat variables that no channel touches. It stays here, so it may come from the cost."""
        scale = stiff.inherited(self._batch, scale)
        if scale.all():
            return scale
        guess, slope = stiff.guessed(self._batch), np.abs(self._centred.gradient)
        return np.where(scale > 0, scale, np.where(slope > 0, slope * np.sqrt(guess), guess))

    def solve(self, pull: Array) -> None:
        """Take the step, given g for each slot."""
        batch, centred = self._batch, self._centred
        linear = centred.gradient - self.anchor_weight * self.anchor
        estimates, self._pull, self._last_anchor = np.empty(len(pull)), pull, self.anchor
        if self._reads:
            traded = 0.0 if self._falling_trades is None else self._falling_trades @ self.anchor
            estimates = (pull - traded) / self._give
            linear += self._pushes @ (estimates + self._falling * traded)
            linear[batch.own_variables] -= pull[batch.own_slots]
        offset = pull[self._soft]
        solve = partial(self.local.solve, linear, np.append(offset, self._zeros) if len(self._zeros) else offset)
        self.step = centred.showing.solve(solve, centred.level + estimates) if batch.views else solve(_nobody)

        level = self._uses @ self.step + offset
        self._share = np.minimum(np.maximum(level * self._firmness, self._share_lower), self._share_upper)
        estimates[self._soft] = (level - self._share) / self._give[self._soft]
        if self._reads:
            estimates[batch.own_slots] = self.step[batch.own_variables]
        self.estimates = estimates
        self.anchor = self.step if self._tracking is None else self.anchor + self._tracking * (self.step - self.anchor)

    def multipliers(self) -> Array:
        """Return each slot's lambda: exactly 0 unless its share is at a limit, and without a merged price."""
        multipliers = np.zeros(len(self.estimates))
        limited = (self._share == self._share_lower) | (self._share == self._share_upper)
        multipliers[self._soft] = (self.estimates[self._soft] - self._price_of_share * self._share) * limited
        return multipliers

    def imposed(self) -> Array:
        """Return the force that the last local problem had in place of that of the channels' true values."""
        batch = self._batch
        force = batch.pushes @ self.estimates + self.anchor_weight * (self.step - self._last_anchor)
        if self._falling_trades is not None:
            force += self._pushes @ (self._falling * (self._falling_trades @ (self._last_anchor - self.step)))
        force[batch.own_variables] += (self._give * self.estimates - self._pull)[batch.own_slots]
        return force


def _nobody(_: int) -> dict[str, Array]:
    return {}
