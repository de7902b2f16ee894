"""Smooth Python costs, by Josephy's Newton method: solve the linearised program, and step towards its answer."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from drgne_ros.check.algebra import diagonal
from drgne_ros.check.central import interior
from drgne_ros.check.central.program import Answer, Program, Scales
from drgne_ros.check.python_costs import PythonCosts
from drgne_ros.check.tolerances import ROUNDING
from drgne_ros.game.errors import CostError
from drgne_ros.game.values import Array

STEPS = 60
EDGE = 1e-11  # of a length: the steps stay this far inside the bounds, on which a logarithm or a root has no gradient
LEAST_DAMPING = 1e-9
SHARES = (1.0, 0.99, *(0.5**halvings for halvings in range(1, 40)))  # of Newton's step, as the line search tries them


def solve(program: Program, costs: PythonCosts, scales: Scales, accuracy: float, flatness: float = 1.0) -> Answer:
    """Solve `program` with the smooth costs added, which must be defined at or just inside its origin.

    `accuracy` and `flatness` are as for `interior.solve`.
    """
    if not costs.smooth:
        return interior.solve(program, scales, accuracy, flatness)
    origin = program.origin
    margins = costs.margins(EDGE * scales.length + ROUNDING * np.abs(origin))
    program = replace(program, lower=program.lower + margins, upper=program.upper - margins)
    step: Array = np.clip(0.0, program.lower, program.upper)
    gradient, damping, least = costs.gradient(origin + step), LEAST_DAMPING, 0.0
    for _ in range(STEPS):
        slope = costs.jacobian(origin + step, scales.length) + diagonal(damping * scales.stiffness * costs.is_smooth)
        model = program.plus(slope, step, gradient)
        target = interior.solve(model, scales, accuracy, flatness)
        move = target.step - step
        # Near a bound a gradient may be steep, so a miss moves the variable little, unless it is still climbing away.
        stays = np.abs(move) < (np.minimum(step - program.lower, program.upper - step) + margins) / 2
        force = scales.force + stays * np.abs(slope.diagonal()) * scales.length
        change = np.linalg.norm((model.gradient_at(target.step) - model.gradient_at(step)) / force)
        noise = accuracy + ROUNDING * np.max((np.abs(gradient) + abs(slope) @ np.abs(origin + step)) / force)
        for share in SHARES:
            try:
                reached = costs.gradient(origin + (step + share * move))
            except CostError:
                continue
            miss = (reached - gradient - share * (slope @ move)) / force
            size, before = float(np.linalg.norm(miss)), least
            if share == 1:
                least = min(least or size, size)
            if size <= max(noise, 0.5 * share * change) or (share == 1 and size < 0.5 * before):
                break
            if size <= 2 * damping * share * np.linalg.norm(move / scales.length):
                break  # the miss is the damping itself
        else:
            return Answer(step, target.multiplier, np.inf)
        step, gradient = step + share * move, reached
        error = float(np.abs(miss).max() + (1 - share) * np.abs(move / scales.length).max())
        if error <= max(noise, target.error):
            break
        damping = max(LEAST_DAMPING, damping / 10) if share > 0.4 else damping / share
    return Answer(step, target.multiplier, max(error, target.error))
