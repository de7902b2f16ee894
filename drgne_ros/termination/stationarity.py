"""The players' side of termination: their terms of the rows' sums, and their KKT residuals."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from drgne_ros.game.errors import CostError
from drgne_ros.game.values import Array
from drgne_ros.local.problems import LocalProblems, Optimality
from drgne_ros.splitting.centred import Centred
from drgne_ros.splitting.opening import Opening, coarse
from drgne_ros.splitting.stiffness import reciprocal
from drgne_ros.termination import scales
from drgne_ros.termination.rows import Consensus, RowSums


@dataclass(frozen=True)
class Candidate:
    """An iterate that may become the answer."""

    iteration: int
    step: Array  # from the centre
    multipliers: Array  # by slot: the holder's own lambda on a row, and 0 elsewhere
    imposed: Array  # the force that the local problem had in place of that of the channels' true values
    idle: Array  # each variable's stiffness in the iteration
    optimality: Optimality


class Stationarity:
    """Measures a batch's candidates. `extent` is the largest size that each variable has had."""

    def __init__(self, centred: Centred, opening: Opening, local: LocalProblems) -> None:
        self._centred, self._opening, self._local = centred, opening, local
        batch = self._batch = centred.batch
        self.extent = opening.extent
        self.has_wild_multipliers = False  # at the last candidate
        self._lower, self._upper = batch.lower - centred.centre, batch.upper - centred.centre
        self._starts = [own.start for own in batch.variables]
        self._alone = np.ones(batch.size, dtype=bool)  # held by nothing but its own bounds
        self._alone[batch.own_rows.indices] = False
        for model, own in zip(batch.models, batch.variables, strict=True):
            self._alone[own][model.hinges.matrix.indices] = False
            if model.ball or (model.python and model.python.solves):
                self._alone[own] = False

    def decision(self, candidate: Candidate) -> Array:
        """Return a candidate's decisions. One that is at a bound has that bound's very value."""
        batch, step = self._batch, candidate.step
        inside = np.clip(self._centred.centre + step, batch.lower, batch.upper)
        return np.where(step <= self._lower, batch.lower, np.where(step >= self._upper, batch.upper, inside))

    def _ranges(self) -> tuple[Array, Array]:
        span = np.minimum(self._batch.upper - self._batch.lower, self.extent)
        return span, scales.least_ranges(span, self._starts)

    def _cost_gradient(self, candidate: Candidate, values: Array) -> Array:
        """Return the gradient of the smooth cost, price and couplings included. `values` is the latter two's change."""
        batch, step = self._batch, candidate.step
        own_price = batch.pushes @ (batch.kinds.slope * (batch.influence @ step))
        python = candidate.optimality.python_gradient
        return self._centred.gradient + batch.quadratic @ step + own_price + python + values

    def _gain(self, gradient: Array, stiffness: Array, span: Array) -> Array:
        """Return, by variable, about how much its player would gain if all limits fell. No multiplier enters this."""
        distance = np.where(stiffness > 0, np.minimum(np.abs(gradient) * reciprocal(stiffness), span), span)
        return np.add.reduceat(np.abs(gradient) * distance, self._starts)[self._batch.owner]

    def sums(self, candidate: Candidate, lenient: bool) -> RowSums:
        """Return the batch's terms. A row's range is how far its multiplier has pushed the variables that can move."""
        batch, step, opening = self._batch, candidate.step, self._opening
        sizes, size = batch.influence_sizes, np.abs(self._centred.centre + step)
        self.extent = np.maximum(self.extent, size)
        span, least = self._ranges()
        gradient = self._cost_gradient(candidate, candidate.imposed - batch.pushes @ candidate.multipliers)
        gain = self._gain(gradient, opening.stiffness, span)
        gross = (sizes.T @ np.abs(candidate.multipliers)) * ((self._lower < step) & (step < self._upper))
        force = scales.credible(gross, gain, opening.springiness)
        self.has_wild_multipliers = bool((gross > scales.WILD * force).any())
        pushed = force * reciprocal(opening.springiness)
        reach = span if lenient else np.maximum(np.minimum(pushed, span), least)
        row = batch.kinds.row
        return RowSums(
            batch.by_channel(np.where(batch.kinds.variable, batch.at_own_slots(step), batch.influence @ step)),
            batch.by_channel(candidate.multipliers),
            batch.by_channel(coarse((sizes @ size + np.abs(batch.background)) * row / math.sqrt(2))),
            batch.by_channel(coarse((sizes @ (reach * (batch.lower < batch.upper))) * row)),
        )

    def residual(self, candidate: Candidate, consensus: Consensus) -> float:
        """Return the largest error in stationarity at the slots' true values, each against its own variable's scale."""
        batch, centred, step = self._batch, self._centred, candidate.step
        pushes, sizes = batch.pushes, batch.push_sizes
        others = centred.showing.others(centred.level + consensus.value)
        try:
            slip, doubt = candidate.optimality.error(others)
            curvature = self._opening.stiffness_with(self._local.curvature(step, others) if batch.views else None)
        except CostError:  # undefined at these decisions, so they are no equilibrium
            return math.inf
        values, held_back = pushes @ consensus.value, pushes @ consensus.multiplier
        error = np.abs(values + held_back - candidate.imposed + slip) + doubt

        gradient = self._cost_gradient(candidate, values)
        net, at_lower, at_upper = gradient + held_back, step <= self._lower, step >= self._upper
        held = (at_lower & at_upper) | (self._alone & ((at_lower & (net >= 0)) | (at_upper & (net <= 0))))
        price = np.where(batch.kinds.slope != 0, centred.price + consensus.value, 0.0)
        # What a bound holds back is left out, as it says how steep the cost is and nothing about the error.
        own = np.abs(gradient - pushes @ price) * ~(at_lower | at_upper) + sizes @ np.abs(price)
        (span, least), rows = self._ranges(), sizes @ np.abs(consensus.multiplier)
        force = own + scales.credible(rows, self._gain(gradient, curvature, span), curvature)

        tolerance = batch.terms.settings.tolerance
        scale = scales.force_scales(force, curvature, candidate.idle, span, least)
        terms = curvature * np.abs(centred.centre + step) + sizes @ np.abs(consensus.value) + own + rows
        allowed = tolerance * scale + scales.rounding(candidate.iteration) * terms
        counted = ~held & (error != 0)
        worst = float((error[counted] / allowed[counted]).max(initial=0.0))
        return tolerance * worst if worst < math.inf else math.inf
