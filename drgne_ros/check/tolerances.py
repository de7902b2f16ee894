"""How much error a tolerance explains. The nodes have their own thresholds, and share none of these."""

from __future__ import annotations

import math

import numpy as np

from drgne_ros.game.values import Array

PROMISED_ROUNDING = 1e-12  # of the summed sizes of a row's terms, as `converged` promises
ROUNDING = 4e-15  # of a number's size: what a few float64 operations leave unknown about it
SLACK = 100  # a run's error is some 10 tolerances, and its scales may be 10 times the check's
FINEST = 1e-8  # the check's own solves resolve no less, whatever the tolerance
FINEST_DISTANCE = 1e-5  # where costs are flat, the central solve places an equilibrium no better


def allowed_error(tolerance: float) -> float:
    """Return the share of a range, or of a force, by which a result may be off.

    Past a tolerance of 1e-3 it grows only as a square root, so that a loose one still rules something out.
    """
    return max(min(SLACK * tolerance, 3 * math.sqrt(tolerance)), FINEST)


def allowed_distance(tolerance: float) -> float:
    """Return the share of a range by which a result may miss the nearest equilibrium.

    Small errors in many conditions add up in the distance, so it gets three times the tolerance.
    """
    return max(allowed_error(3 * tolerance), FINEST_DISTANCE)


def ceiling(limits: Array, tolerance: float) -> Array:
    """Return the most by which `converged` lets rows miss these limits, before rounding."""
    return tolerance * np.maximum(1.0, np.where(np.isfinite(limits), np.abs(limits), 0.0))
