"""What counts as a small gradient, whatever the units. The nodes and the central check share it."""

from __future__ import annotations

import numpy as np

from drgne_ros.game.errors import CostError
from drgne_ros.game.market import Price
from drgne_ros.game.model import Others, times
from drgne_ros.game.player import Player
from drgne_ros.game.values import Array

SMALLEST_DECISION = 1e-3  # the check measures errors against max(this, largest decision)
CHECK_SLACK = 20  # the check allows this many tolerances in stationarity; the nodes allow one


def cost_forces(player: Player, price: Price, own: Array, others: Others, traded: Array) -> tuple[Array, Array]:
    """Return, for each variable, the cost's curvature and the summed sizes of its gradient's terms."""
    model = player.model
    curvature = player.curvature(2 * price.slope)
    force = np.abs(model.linear) + times(np.abs(model.quadratic), np.abs(own))
    force += (np.abs(price.offset) + np.abs(price.slope * traded)) @ np.abs(player.trades)
    for name, block in model.coupling.items():
        force += np.abs(block) @ np.abs(others[name])
    for hinges in model.hinges:
        force += hinges.jump if hinges.matrix is None else hinges.jump @ np.abs(hinges.matrix)
    if model.python and not model.python.solves:
        gradient = model.python.gradient(own, others)
        force += np.abs(gradient)
        curvature = curvature + python_curvature(player, own, others, gradient)
    return curvature, force


def python_curvature(player: Player, own: Array, others: Others, gradient: Array) -> Array:
    """Return the diagonal of a smooth Python cost's Hessian, by differences inside the box."""
    cost = player.model.python
    assert cost is not None
    curvature = np.zeros(player.size)
    length = 1e-4 * (float(np.abs(own).max()) or SMALLEST_DECISION)
    for index in range(player.size):
        room = player.upper[index] - own[index], own[index] - player.lower[index]
        for step in (min(length, room[0] / 2), -min(length, room[1] / 2))[:: 1 if room[0] >= room[1] else -1]:
            moved = own.copy()
            moved[index] += step
            try:
                if step:
                    curvature[index] = max((cost.gradient(moved, others)[index] - gradient[index]) / step, 0.0)
                    break
            except CostError:  # the step left the player's rows or ball
                continue
    return curvature


def yardstick(curvature: Array, force: Array, largest_decision: float, largest_force: float) -> Array:
    """Return the gradient error, for each variable, that counts as a residual of 1.

    The last axis runs over one player's variables. `force` includes `|uses|'|multiplier|`;
    `largest_force` is the game's largest force without it. A curved variable is measured by how
    far the error would move it, against the largest decision. A flat one is measured against the
    forces on it. The floors keep every yardstick clear of rounding errors.
    """
    spring = curvature * largest_decision
    own_largest = force.max(axis=-1, keepdims=True)
    curved = np.maximum(np.minimum(np.maximum(own_largest, 1e-3 * spring), spring), 1e-5 * force)
    flat = np.maximum(force, np.maximum(1e-2 * own_largest, 1e-4 * (largest_force or 1.0)))
    return np.where(spring > 1e-9 * flat, curved, flat)
