"""The scales of variables and rows, which make the iteration the same in any units."""

from __future__ import annotations

import numpy as np

from drgne_ros.game.errors import CostError
from drgne_ros.game.values import Array
from drgne_ros.game.yardstick import python_curvature
from drgne_ros.local.exact import inner_point
from drgne_ros.local.others import Hidden
from drgne_ros.splitting.batch import Batch

FLAT = 0.3  # a flat cost gets this share of its slope over its range as curvature


def rounded_down(sizes: Array) -> Array:
    """Round down to two significant bits, so that a size tells little about the number behind it."""
    fraction, exponent = np.frexp(sizes)
    return np.ldexp(np.floor(4 * fraction) / 4, exponent)


def coarse(scales: Array) -> Array:
    """Round to the nearest power of two. Public scales must not give away the costs that they come from."""
    return 2.0 ** np.round(np.log2(scales))


def typical_sizes(batch: Batch) -> Array:
    """Return a guess at each variable's range, from its own set or else its share of the limits. May be inf."""
    terms = batch.terms
    span = batch.upper - batch.lower
    for player, own in zip(batch.players, batch.slices, strict=True):
        model = player.model
        if model.ball is not None:
            span[own] = np.minimum(span[own], 2 * model.ball[1])
        if len(model.rows):
            span[own] = np.minimum(span[own], _reach(model.rows, model.rows_lower, model.rows_upper))
    span = np.where(span > 0, span, np.where(batch.upper != 0, np.abs(batch.upper), np.inf))
    shared = _reach(batch.uses, terms.shared.lower, terms.shared.upper) / np.sqrt(terms.count)
    return np.where(span < 1e3 * shared, span, shared)


def _reach(rows: Array, lower: Array, upper: Array) -> Array:
    """Return how far each variable alone could go before it fills some row whose limit is not zero."""
    limit = np.maximum(*(np.where(np.isfinite(bound), np.abs(bound), 0.0) for bound in (lower, upper)))
    fill = (np.abs(rows[limit > 0]) / limit[limit > 0, None]).max(axis=0, initial=0.0)
    return np.divide(1.0, fill, out=np.full(len(fill), np.inf), where=fill > 0)


def cost_stiffness(batch: Batch, curvature: Array, gradient: Array) -> Array:
    """Return each variable's curvature, or for a nearly flat cost its slope over its range. May be 0."""
    force = np.abs(gradient)
    for player, own in zip(batch.players, batch.slices, strict=True):
        for hinges in player.model.hinges:
            force[own] += (hinges.jump if hinges.matrix is None else hinges.jump @ np.abs(hinges.matrix)) / 2
    return np.maximum(curvature, FLAT * force / typical_sizes(batch))


def alone_stiffness(batch: Batch) -> Array:
    """Return `cost_stiffness` for players whose costs do not read the others."""
    curvature, gradient = batch.curvature.copy(), batch.linear.copy()
    for player, own in zip(batch.players, batch.slices, strict=True):
        cost = player.model.python
        if cost and not cost.solves:
            sizes = typical_sizes(Batch([player], np.zeros(1), batch.terms))
            point = inner_point(player.model, np.where(np.isfinite(sizes), sizes / 2, 1.0))
            others = Hidden(player.name) if batch.terms.count > 1 else {}
            try:
                slope = cost.gradient(point, others)
            except CostError:  # the iteration reports it, if it lasts
                continue
            curvature[own] += python_curvature(player, point, others, slope)
            gradient[own] += slope
    return cost_stiffness(batch, curvature, gradient)


def row_weights(batch: Batch, stiffness: Array) -> Array:
    """Return, for each dual row, how far one unit of its multiplier moves the mean player's use."""
    give = np.divide(1.0, stiffness, out=np.zeros(len(stiffness)), where=stiffness > 0)
    weights = batch.coupling**2 @ give / len(batch.players)
    if weights.all():
        return coarse(weights)
    typical = np.median(give[give > 0]) if give.any() else 1.0
    weights = np.where(weights > 0, weights, typical * (batch.coupling**2).sum(axis=1) / len(batch.players))
    return coarse(np.where(weights > 0, weights, 1.0))


def filled(batch: Batch, stiffness: Array, rows: Array) -> Array:
    """Give the variables that have no scale of their own one from their rows, or from their fellows."""
    if stiffness.all():
        return stiffness
    stiffness = np.where(stiffness > 0, stiffness, (batch.coupling**2 / rows[:, None]).max(axis=0, initial=0.0))
    fellows = np.maximum.reduceat(stiffness, batch.starts)[batch.owner]
    return np.where(stiffness > 0, stiffness, np.where(fellows > 0, fellows, 1.0))


def own_stiffness(batch: Batch) -> Array:
    """Return the scale of the batch's own variables, from its own data and the public terms."""
    terms = batch.terms
    if terms.full:
        return terms.stiffness[batch.columns]
    return filled(batch, alone_stiffness(batch), terms.tuning.rows)
