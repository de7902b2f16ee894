"""The rho_mu of Algorithm 2: the least that a convergence condition allows, or the reason why none does."""

from __future__ import annotations

import math
from dataclasses import dataclass

from drgne_ros.game.errors import GameError
from drgne_ros.game.settings import Settings
from drgne_ros.paper.conditions import Jacobian, condition_b_bound

PAPERS_RHO_MU = 2.0  # that of its case study under Condition A
_ROUGH, _EXACT = 1e-3, 1e-10  # accuracies of the least rho_mu; the second is needed only if the first leaves doubt
_CLEAR = 0.9  # the share of rho_mu below which a rough answer leaves no doubt


@dataclass(frozen=True)
class Penalty:
    """`basis` says why the run converges, or why it may not. `doubtful` asks for a warning."""

    rho_mu: float
    basis: str
    proven: bool = False
    doubtful: bool = False


def choose_penalty(settings: Settings, jacobian: Jacobian, estimated: bool) -> Penalty:
    """Return rho_mu. `estimated` says that the matrix holds Python costs, taken at one point."""
    stated, condition = _stated_bound(settings, jacobian), f"Condition {settings.condition.upper()}"
    needed = _needed(settings, jacobian, _ROUGH) if stated is None else stated
    if stated is None and needed > _CLEAR * (settings.rho_mu or PAPERS_RHO_MU):
        needed = _needed(settings, jacobian, _EXACT)
    rho = max(PAPERS_RHO_MU, needed if math.isfinite(needed) else 0.0) if settings.rho_mu is None else settings.rho_mu
    if not rho >= needed:
        wants = f"needs rho_mu of at least {needed:.6g}" if math.isfinite(needed) else "holds for no rho_mu"
        return Penalty(rho, f"{condition} {wants}, so the run may not converge", doubtful=True)
    if stated is not None:
        return Penalty(rho, "Condition B holds with the stated constants", proven=True)
    if estimated:
        return Penalty(rho, "rho_mu is estimated from the Python costs at one point")
    return Penalty(rho, f"{condition} holds", proven=True)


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
