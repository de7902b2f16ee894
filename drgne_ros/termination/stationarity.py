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

    def sums(self, candidate: Candidate, lenient: bool) -> RowSums:
        """Return the batch's terms. A row's range is how far its multiplier has pushed the variables that can move."""
        batch, step = self._batch, candidate.step
        sizes, size = batch.influence_sizes, np.abs(self._centred.centre + step)
        self.extent = np.maximum(self.extent, size)
        span, least = self._ranges()
        pushed = (sizes.T @ np.abs(candidate.multipliers)) * reciprocal(self._opening.springiness)
        free = (self._lower < step) & (step < self._upper)
        reach = span if lenient else np.maximum(np.minimum(pushed * free, span), least)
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
        kinds, pushes, sizes = batch.kinds, batch.influence.T, batch.influence_sizes.T
        others = centred.showing.others(centred.level + consensus.value)
        try:
            slip, doubt = candidate.optimality.error(others)
            curvature = self._opening.stiffness_with(self._local.curvature(step, others) if batch.views else None)
        except CostError:  # undefined at these decisions, so they are no equilibrium
            return math.inf
        true = pushes @ (consensus.multiplier + consensus.value)
        error = np.abs(true - candidate.imposed + slip) + doubt

        price = np.where(kinds.slope != 0, centred.price + consensus.value, 0.0)
        net = centred.gradient + batch.quadratic @ step + pushes @ (kinds.slope * (batch.influence @ step)) + true
        net += candidate.optimality.python_gradient
        at_lower, at_upper = step <= self._lower, step >= self._upper
        held = (at_lower & at_upper) | (self._alone & ((at_lower & (net >= 0)) | (at_upper & (net <= 0))))
        # What a bound holds back is left out, as it says how steep the cost is and nothing about the error.
        own = np.abs(net - pushes @ (consensus.multiplier + price)) * ~(at_lower | at_upper)
        force = own + sizes @ (np.abs(consensus.multiplier) + np.abs(price))

        tolerance = batch.terms.settings.tolerance
        scale = scales.force_scales(force, curvature, candidate.idle, *self._ranges())
        terms = curvature * np.abs(centred.centre + step) + sizes @ np.abs(consensus.value) + force
        allowed = tolerance * scale + scales.rounding(candidate.iteration) * terms
        counted = ~held & (error != 0)
        worst = float((error[counted] / allowed[counted]).max(initial=0.0))
        return tolerance * worst if worst < math.inf else math.inf
