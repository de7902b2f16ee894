"""What counts as small. Every scale belongs to one variable or one row, and none grows with the distance to the origin.

A variable's natural scales are the forces on it, and how far they would move it. Its box and its size only ever
tighten these, so a limit that is far away changes nothing.
"""

from __future__ import annotations

import numpy as np

from drgne_ros.game.values import Array

# A variable that feels no force, or whose cost is flat, has no range that its surroundings could tell. It is then given
# this one, in its own unit, unless its box or its size is smaller. So even in a unit 10,000 times too large for it,
# and far from the origin, it is right to 100 tolerances.
UNKNOWN_RANGE = 1e-2
# A variable that is zero but for rounding needs a range too: this share of its player's largest.
NOISE_RANGE = 1e-7
# A curved variable is judged by how far its error would move it, but never more strictly than this share of the forces
# on it: a curvature that is next to nothing must not ask for more digits than a flat cost gets.
FLATTEST = 1e-3
# A flat variable with no force on it is judged by the iteration's own stiffness, with this margin for a poor one.
IDLE_MARGIN = 1e-3

_CREDIBLE = 10.0  # times the force at which one variable alone would account for all that its player could gain
WILD = 30.0  # times that: multipliers that have nothing to do with the costs

FIRST_ROUNDING = 2e-15  # of a sum's terms: about ten units in the last place
PROMISED_ROUNDING = 0.9e-12  # the most that `converged` allows, less what the last additions may cost
_ROUNDING_PATIENCE = 300  # iterations after which more is put down to rounding, as data may be less exact than it could


def rounding(iteration: int) -> float:
    """Return the share of a sum's terms that counts as rounding."""
    return min(FIRST_ROUNDING * max(1.0, iteration / _ROUNDING_PATIENCE) ** 4, PROMISED_ROUNDING)


def least_ranges(span: Array, starts: list[int]) -> Array:
    """Return each variable's range if nothing tells it. `span` is its box or size; `starts` parts the players."""
    largest = np.repeat(np.maximum.reduceat(span, starts), np.diff([*starts, len(span)]))
    return np.maximum(np.minimum(span, UNKNOWN_RANGE), NOISE_RANGE * np.minimum(largest, UNKNOWN_RANGE))


def credible(force: Array, gain: Array, curvature: Array) -> Array:
    """Return the multipliers' force on each variable, as far as its player's own cost bears it out.

    Multipliers that cancel each other can be of any size, and those of an early iterate often are.
    """
    most = _CREDIBLE * np.sqrt(gain * curvature)
    return np.where(curvature > 0, np.minimum(force, most), force)


def force_scales(force: Array, curvature: Array, idle: Array, span: Array, least: Array) -> Array:
    """Return the error in each variable's stationarity that counts as a residual of 1.

    `force` sums the sizes of the forces on it, and `idle` is the stiffness that the iteration gives it.
    """
    curved = np.maximum(np.clip(curvature * span, FLATTEST * force, force), curvature * least)
    return np.where(curvature > 0, curved, np.where(force > 0, force, IDLE_MARGIN * idle * least))


def ceilings(tolerance: float, limit: Array, given: Array) -> Array:
    """Return the most by which rows may be off at these limits, before rounding. `given` is `shared.tolerance`."""
    return np.where(np.isnan(given), tolerance * np.maximum(1.0, np.abs(limit)), given)
