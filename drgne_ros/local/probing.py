"""The trial of a Python cost before a run."""

from __future__ import annotations

import numpy as np

from drgne_ros.game.errors import CostError
from drgne_ros.game.model import Others
from drgne_ros.game.player import Player
from drgne_ros.game.values import Array
from drgne_ros.local.errors import not_convex
from drgne_ros.local.points import nearest
from drgne_ros.local.problems import LocalProblems, SoftRows

_REACHES = (0.1, 0.1, 0.5, 0.5, 1.0, 1.0, 2.0, 2.0, 4.0, 4.0)  # of the sample points, in typical sizes
_SHORT_OF_THE_EDGE = 0.95  # of the way to a point of the set; on its edge the cost may be undefined
_CLEAR = 1e-6  # of the gradients: a fall that is smaller may be the cost's own rounding


def try_cost(player: Player, slope: Array, point: Array, sizes: Array, others: Others) -> None:
    """Call a Python cost at `point`, and refuse it if its gradient falls between any two sample points.

    `slope` is the price's, whose curvature counts in the cost's favour. `sizes` are typical moves of the variables.
    """
    model, cost = player.model, player.model.python
    if cost is None:
        return
    if cost.solves:
        problems = LocalProblems([player], point, SoftRows.none(player.size))
        problems.reweigh(1.0 + np.asarray(abs(model.quadratic).sum(axis=1)).ravel(), np.zeros(0))
        problems.solve(np.zeros(player.size), np.zeros(0), lambda _: others)
        return
    samples = [(point, cost.gradient(point, others))]
    cost.value(point, others)
    random = np.random.default_rng(0)
    for reach in _REACHES:
        edge = nearest(model, point + reach * sizes * random.standard_normal(player.size))
        trial = np.clip(point + _SHORT_OF_THE_EDGE * (edge - point), model.lower, model.upper)
        try:
            gradient = cost.gradient(trial, others)
        except CostError:  # the run reports it, should it need this point
            continue
        for known, known_gradient in samples:
            move = trial - known
            rise = move @ (gradient - known_gradient + model.quadratic @ move) + 2 * slope @ (model.trades @ move) ** 2
            if rise < -_CLEAR * np.abs(move) @ (np.abs(gradient) + np.abs(known_gradient)):
                raise not_convex(player.name)
        samples.append((trial, gradient))
