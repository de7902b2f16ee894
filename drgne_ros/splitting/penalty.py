"""The full method's rho_mu: the least that a convergence condition allows, or the reason why none does."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from drgne_ros.game.errors import GameError
from drgne_ros.game.settings import Settings
from drgne_ros.game.values import Array
from drgne_ros.paper.conditions import Jacobian, condition_b_bound
from drgne_ros.splitting.terms import Terms

_ACCURACY = 1e-3  # of a rescaled rho_mu, which then gets ten times this as a margin
_COSTLY = 2.0  # a rescaled rho_mu from which the proximal outer loop may be the faster way
_SAVING = 2.0  # how many times less rho_mu that loop must need
_PROXIMAL = 0.5  # that loop's pull, against theta2


@dataclass(frozen=True)
class Choice:
    """`basis` says why the run converges, or why it may not. `doubtful` asks for a warning."""

    rho_mu: float
    proximal: float
    stiffness: Array
    eta: float  # of the rescaled game, to one digit
    proven: bool
    doubtful: bool
    basis: str


def choose_rho(terms: Terms, jacobian: Jacobian, stiffness: Array, estimated: bool) -> Choice:
    """Return rho_mu. `estimated` says that the matrix holds Python costs, taken at one point."""
    settings, scaled = terms.settings, jacobian.scaled(stiffness)
    stated, condition = _stated_bound(settings, jacobian), f"Condition {settings.condition.upper()}"
    basis, proximal = f"{condition} holds", 0.0
    if terms.plain or settings.rho_mu is not None:  # in the user's units
        needed = _needed(settings, jacobian, _ACCURACY) if stated is None else stated
        if stated is None and needed > 0.9 * (settings.rho_mu or 2.0):  # only then do more digits matter
            needed = _needed(settings, jacobian, 1e-10)
        rho = max(2.0, needed if math.isfinite(needed) else 0.0) if settings.rho_mu is None else settings.rho_mu
    elif stated is not None:  # the constants hold in the user's units, so all variables get one scale
        stiffness = np.full_like(stiffness, stiffness.mean())
        rho = needed = stated / stiffness[0]
    else:
        needed = _needed(settings, scaled, _ACCURACY)
        if math.isinf(needed) or (needed > _COSTLY and settings.condition == "a"):
            pull = _PROXIMAL * max(scaled.theta2, 0.1) + max(-2 * scaled.eta, 0.0)
            pulled = jacobian.scaled(stiffness, pull).rho_for_a(_ACCURACY)
            if needed > _SAVING * pulled:
                needed, proximal, basis = pulled, pull, "Condition A holds for each step of a proximal outer loop"
        rho = (1 + 10 * _ACCURACY) * needed

    proven, doubtful = False, True
    if scaled.eta < (-1e-4 if estimated else 0.0):
        basis = f"the game is not monotone{' at a typical point' * estimated}, so the run may not converge"
    elif not rho >= needed:
        wants = f"needs rho_mu of at least {needed:.6g}" if math.isfinite(needed) else "holds for no rho_mu"
        basis = f"{condition} {wants}, so the run may not converge"
    elif stated is not None:
        proven, doubtful, basis = True, False, "Condition B holds with the stated constants"
    elif estimated and terms.count > 1:
        doubtful, basis = False, "rho_mu is estimated from the Python costs at one point"
        basis += ", and is raised if the run diverges" * (not terms.plain and settings.rho_mu is None)
    else:
        proven, doubtful = True, False
    return Choice(rho, proximal, stiffness, float(f"{max(scaled.eta, 0.0):.0e}"), proven, doubtful, basis)


def _needed(settings: Settings, jacobian: Jacobian, accuracy: float) -> float:
    return jacobian.rho_for_b() if settings.condition == "b" else jacobian.rho_for_a(accuracy)


def _stated_bound(settings: Settings, jacobian: Jacobian) -> float | None:
    """Return Lemma 4's bound from the constants that the user states, if there are any."""
    eta, theta1, theta2 = settings.eta, settings.theta1, settings.theta2
    if eta is None and theta1 is None and theta2 is None:
        return None
    if eta is None or theta1 is None:
        raise GameError("state eta and theta1 together", "solver", "eta" if eta is None else "theta1")
    if eta > theta1:
        raise GameError("cannot be above theta1", "solver", "eta")
    return condition_b_bound(eta, theta1, theta2 or theta1, jacobian.sigma1)
