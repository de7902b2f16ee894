"""Calls a smooth Python cost at steps from the centre, also next to an edge on which it is undefined."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from drgne_ros.game.errors import CostError
from drgne_ros.game.model import Others
from drgne_ros.game.values import Array
from drgne_ros.local.differences import Differences
from drgne_ros.local.points import inner_point
from drgne_ros.local.program import EPSILON, Program

_OFF_A_BOUND = 4 * EPSILON  # of the sizes that a variable is rounded from
_OFF_A_ROW = (64 * EPSILON, 4096 * EPSILON)  # likewise; an answer keeps a row less exactly than a bound


class Sample(NamedTuple):
    """The gradient for a step. It was taken at `shown`: the step itself, or a hair inside the set from it."""

    step: Array
    shown: Array
    gradient: Array


class Sampler:
    """One player's smooth cost, as a function of its step."""

    def __init__(self, program: Program) -> None:
        self._program, self._model = program, program.members[0].model
        assert self._model.python is not None
        self.cost = self._model.python
        self._inner: Array | None = None

    def inner(self) -> Array:
        """Return a step well inside the set."""
        if self._inner is None:
            self._inner = inner_point(self._model) - self._program.centre
        return self._inner

    def decision(self, step: Array) -> Array:
        """Return the step in the user's coordinates."""
        return np.minimum(np.maximum(self._program.centre + step, self._model.lower), self._model.upper)

    def resolution(self, step: Array) -> Array:
        """Return the rounding in each entry of the decision."""
        return EPSILON * (np.abs(self._program.centre) + np.abs(step))

    def at(self, step: Array, others: Others) -> Sample:
        """Call the cost at exactly this step."""
        return Sample(step, step, self.cost.gradient(self.decision(step), others))

    def near(self, step: Array, others: Others) -> Sample:
        """Call the cost at this step or, if it is undefined there, as little inside the set as rounding allows."""
        try:
            return self.at(step, others)
        except CostError:
            for shown in self._inside(step):
                with suppress(CostError):
                    return self.at(shown, others)._replace(step=step)
            raise

    def _inside(self, step: Array) -> list[Array]:
        program, way = self._program, self.inner() - step
        sizes = np.abs(program.centre) + np.abs(step) + np.abs(way)
        hair = np.minimum(_OFF_A_BOUND * sizes, (program.upper - program.lower) / 2)
        steps = [np.minimum(np.maximum(step, program.lower + hair), program.upper - hair)]
        if (len(program.rows_lower) or self._model.ball) and way.any():
            share = float(sizes @ np.abs(way) / (way @ way))
            steps += [steps[0] + min(off * share, 0.5) * way for off in _OFF_A_ROW]
        return [shown for shown in steps if (shown != step).any()]

    def differences(self, sample: Sample, others: Others) -> Differences:
        """Return the means to measure the curvature at a sample."""
        point, box = self.decision(sample.shown), (self._model.lower, self._model.upper)
        sizes = np.maximum(np.abs(point), np.minimum(1.0, box[1] - box[0]))
        return Differences(lambda own: self.cost.gradient(own, others), point, sample.gradient, box, sizes)
