"""Points of a player's own set."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from drgne_ros.game.model import Model
from drgne_ros.game.sets.ball import Ball
from drgne_ros.game.values import Array
from drgne_ros.local.errors import EmptySetError, UnsolvedError
from drgne_ros.local.exact import solver_of
from drgne_ros.local.program import Member, Program, SoftRows

_MARGINS = (1e-1, 1e-3, 1e-6)  # of each variable's reach: how far inside a thin set a point is sought, in turn


def middle(lower: Array, upper: Array, guess: Array | None = None) -> Array:
    """Return a point well inside a box: `guess` (or 1) from its corner nearest 0, but not past halfway."""
    reach = _reach(lower, upper, guess)
    near = np.clip(0.0, lower, upper)
    return np.where(near + reach <= upper - reach, near + reach, np.maximum(near - reach, lower + reach))


def nearest(model: Model, point: Array) -> Array:
    """Return the point of the player's set nearest to `point`."""
    centre = np.clip(point, model.lower, model.upper)
    level = model.rows @ centre
    keeps_rows = ((model.rows_lower <= level) & (level <= model.rows_upper)).all()
    if keeps_rows and (model.ball is None or model.ball.excess(centre) <= 0):
        return centre
    box, none = Model.box(model.lower, model.upper), np.zeros(0)
    sets = replace(box, rows=model.rows, rows_lower=model.rows_lower, rows_upper=model.rows_upper, ball=model.ball)
    solver = solver_of(Program([Member("", sets, 0, np.zeros(0, dtype=np.int64))], centre, SoftRows.none(model.size)))
    solver.reweigh(np.ones(model.size), none)
    return np.clip(centre + solver.solve(centre - point, none), model.lower, model.upper)


def inner_point(model: Model, guess: Array | None = None) -> Array:
    """Return a point of the player's set near the `middle` of its box.

    A Python cost may be undefined on the edge, so its point is off the rows and the sphere too, where it can be.
    """
    point = middle(model.lower, model.upper, guess)
    if model.python is not None:
        reach = _reach(model.lower, model.upper, guess)
        for margin in _MARGINS:
            with suppress(EmptySetError, UnsolvedError):
                return nearest(_shrunk(model, reach, margin), point)
    return nearest(model, point)


def _reach(lower: Array, upper: Array, guess: Array | None) -> Array:
    return np.minimum(1.0 if guess is None else guess, (upper - lower) / 2)


def _shrunk(model: Model, reach: Array, margin: float) -> Model:
    inset = margin * np.minimum(abs(model.rows) @ reach, model.rows_upper - model.rows_lower)
    return replace(
        model,
        lower=model.lower + margin * reach,
        upper=model.upper - margin * reach,
        rows_lower=model.rows_lower + inset,
        rows_upper=model.rows_upper - inset,
        ball=model.ball and Ball(model.ball.center, (1 - margin) * model.ball.radius),
    )
