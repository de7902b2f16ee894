"""A player with a smooth Python cost: Newton's method, with an exact solve of everything else in each step."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix

from drgne_ros.game.costs.python import PythonCost
from drgne_ros.game.errors import CostError
from drgne_ros.game.model import Others
from drgne_ros.game.values import Array
from drgne_ros.local.errors import not_convex
from drgne_ros.local.exact import solver_of
from drgne_ros.local.points import nearest
from drgne_ros.local.program import EPSILON, Program
from drgne_ros.local.quadratic import Quadratic
from drgne_ros.local.sampling import Sample, Sampler

_TIGHTNESS = 1e-5  # the error allowed in a solve, against the move that it makes
_STEPS = 100  # two or three are the rule; leaving a logarithm's pole takes one for each doubling of the distance
_STALE = 0.05  # a step that leaves more than this share of its length as error has outdated the curvature
_DENSE = 200  # variables up to which a coupled cost gets its whole Hessian; a larger one gets a secant's curvature
_GRAIN = 4.0  # times its rounding: the move of a decision whose effect on the gradient is no error
_CLEAR = 1e-6  # of the gradients: a fall that is smaller may be the cost's own rounding
_HALVINGS = 50  # of a step that overshoots, down to its rounding
_CLOSER = (0.5, 0.9, 0.99, 1 - 1e-4, 1 - 1e-8)  # shares of such a step that are tried if half of it does not


@dataclass(frozen=True)
class SmoothAnswer:
    """A decision that is exactly optimal if the cost's gradient there is `assumed`, give or take `grain`."""

    cost: PythonCost
    decision: Array
    gradient: Array
    assumed: Array
    grain: Array

    def error(self, others: Others) -> tuple[Array, Array | float]:
        """Return by how much the gradient differs at these decisions of the others, and no doubt."""
        return _beyond(self.cost.gradient(self.decision, others) - self.assumed, self.grain), 0.0


def _beyond(values: Array, grain: Array) -> Array:
    return values - np.minimum(np.maximum(values, -grain), grain)


class Smooth:
    """Every point at which the cost is called for a step lies in the player's set.

    The curvature is kept for as long as it predicts well. It is `_bend` on the diagonal, plus `_coupling`, which is
    part of the exact solver's quadratic cost.
    """

    def __init__(self, program: Program) -> None:
        self.program, self._name = program, program.members[0].name
        self._sampler, self._quadratic, self._exact = Sampler(program), Quadratic(program), solver_of(program)
        self._weights = self._give = self._base = self._metric = np.zeros(0)
        self._bend = np.zeros(program.size)
        self._coupling: Array | None = None
        self._stale = True
        self._secant = False  # whether the cost is coupled, and too large for its Hessian
        self._start: Array = program.centre  # where the first solve begins, in the user's coordinates
        self._last: Array | None = None

    def resume(self, previous: object) -> None:
        """Take over the last decision, the active set and a diagonal curvature."""
        if isinstance(previous, Smooth) and previous.program.size == self.program.size and previous._last is not None:
            self._start = previous._sampler.decision(previous._last)
            self._exact.resume(previous._exact)
            self._bend, self._secant = previous._bend, previous._secant
            self._stale = previous._coupling is not None

    def reweigh(self, weights: Array, give: Array) -> None:
        """Set the weights of the variables and the give of the soft rows."""
        self._weights, self._give = weights, give
        self._quadratic.reweigh(weights, give)
        self._base = np.abs(self._quadratic.diagonal(self._quadratic.soft.outer))
        self._apply_curvature()

    def _apply_curvature(self) -> None:
        self._exact.reweigh(self._weights + self._bend, self._give)
        self._metric = self._base + self._bend + (0.0 if self._coupling is None else np.diagonal(self._coupling))

    def curvature(self, step: Array, others: Others) -> Array:
        """Return the diagonal of the cost's Hessian."""
        return self._sampler.differences(self._sample_or_inner(step, others), others).diagonal()

    def solve(self, linear: Array, offset: Array, others: Others) -> tuple[Array, SmoothAnswer]:
        """Return the minimiser, more exactly the less it has moved since the last call."""
        if self._last is None:
            first = nearest(self.program.members[0].model, self._start) - self.program.centre
            sample = self._sample_or_inner(first, others)
        else:
            sample = self._sample_or_inner(self._last, others, edge=True)
        start, found, latest, failure = sample.step, None, None, None
        for _ in range(_STEPS):
            if self._stale and not self._secant:
                self._measure(sample, others)
            trial = self._exact.solve(linear + sample.gradient - self._times(sample.step), offset)
            move = trial - sample.step
            assumed = sample.gradient + self._times(move)
            try:
                reached = self._sampler.near(trial, others)
            except CostError as error:
                failure = error
            else:
                blur = self._sampler.resolution(trial) + np.abs(reached.shown - trial)
                grain = _GRAIN * (self._sizes(blur) + EPSILON * np.abs(assumed))
                latest = reached, assumed, grain
                missed = _beyond(reached.gradient - assumed, grain)
                sound = self._is_sound(sample, reached, missed, offset)
                if self._secant:
                    self._fit_secant(move, reached.gradient - sample.gradient)
                if sound:
                    found, sample = latest, reached
                    left = missed**2 @ (1 / self._metric)
                    self._stale = bool(left > _STALE**2 * (move**2 @ self._metric))
                    if left <= _TIGHTNESS**2 * ((trial - start) ** 2 @ self._metric):
                        break
                    continue
            shorter = self._shortened(sample, trial, assumed, offset, others)
            if shorter is None and self._stale and not self._secant:
                break
            sample, self._stale = shorter or sample, True
        found = found or latest  # a step that overshoots will do, since its error is reported
        if found is None:
            assert failure is not None
            raise failure
        reached, assumed, grain = found
        self._last, decision = reached.step, self._sampler.decision(reached.shown)
        return reached.shown, SmoothAnswer(self._sampler.cost, decision, reached.gradient, assumed, grain)

    def _sample_or_inner(self, step: Array, others: Others, edge: bool = False) -> Sample:
        try:
            return self._sampler.near(step, others) if edge else self._sampler.at(step, others)
        except CostError:
            self._stale = True
            return self._sampler.at(self._sampler.inner(), others)

    def _times(self, move: Array) -> Array:
        return self._bend * move if self._coupling is None else self._coupling @ move

    def _sizes(self, move: Array) -> Array:
        return self._bend * move if self._coupling is None else np.abs(self._coupling) @ move

    def _measure(self, sample: Sample, others: Others) -> None:
        differences = self._sampler.differences(sample, others)
        if self._coupling is None and differences.is_separable():
            self._bend = differences.separable_diagonal()
        elif self.program.size > _DENSE:
            self._secant, self._bend = True, self._base
        else:
            self._coupling, self._bend = differences.hessian(), np.zeros(self.program.size)
            member = self.program.members[0]
            model = replace(member.model, quadratic=member.model.quadratic + csr_matrix(self._coupling))
            before, self._exact = self._exact, solver_of(self.program.of([member._replace(model=model)]))
            self._exact.resume(before)
        self._apply_curvature()

    def _fit_secant(self, move: Array, change: Array) -> None:
        """Make the curvature a multiple of the other terms' that fits the last step, unless that is all rounding."""
        if (np.abs(move) > _GRAIN * self._sampler.resolution(move) / _CLEAR**0.5).any():
            self._bend = np.maximum(self._base * (change @ move) / (move**2 @ self._base), self._bend / 4)
            self._apply_curvature()

    def _is_sound(self, sample: Sample, reached: Sample, missed: Array, offset: Array) -> bool:
        """Tell whether a step overshoots by less than half its length. Raise if the cost curves downwards on it."""
        move = reached.step - sample.step
        rise, excess = move @ (reached.gradient - sample.gradient), move @ (missed - self._times(move) / 2)
        if rise >= 0 and excess <= 0:
            return True
        rest = move @ (
            self._quadratic.gradient(reached.step, offset)[0] - self._quadratic.gradient(sample.step, offset)[0]
        )
        if rise + rest < -_CLEAR * np.abs(move) @ (np.abs(reached.gradient) + np.abs(sample.gradient)):
            scaled = np.sqrt(self._metric)
            if _CLEAR * np.abs(move * scaled).max() > (self._sampler.resolution(reached.step) * scaled).max():
                raise not_convex(self._name)
        return bool(excess <= max(rest, 0.0) / 2)

    def _shortened(self, sample: Sample, trial: Array, assumed: Array, offset: Array, others: Others) -> Sample | None:
        """Return a point on the way to `trial`, far along it, at which the whole cost is known to be still falling."""
        move, at_trial = trial - sample.step, self._quadratic.gradient(trial, offset)[0] + assumed

        def falling(share: float) -> Sample | None:
            try:
                point = self._sampler.at(sample.shown + share * (trial - sample.shown), others)
            except CostError:
                return None
            return (
                point
                if move @ (point.gradient + self._quadratic.gradient(point.step, offset)[0] - at_trial) <= 0
                else None
            )

        best = None
        for share in _CLOSER:
            point = falling(share)
            if point is None:
                break
            best = point
        for halvings in range(2, _HALVINGS):
            if best is not None:
                break
            best = falling(0.5**halvings)
        return best if best is not None and (best.step != sample.shown).any() else None
