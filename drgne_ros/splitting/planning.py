"""From a whole game to the public terms of its run: the method, the scales and rho_mu."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from drgne_ros.game import limits
from drgne_ros.game.errors import GameError
from drgne_ros.game.game import Game
from drgne_ros.game.market import Price
from drgne_ros.game.player import Player
from drgne_ros.game.settings import Settings
from drgne_ros.splitting import mixing, probing, scaling
from drgne_ros.splitting.batch import Batch
from drgne_ros.splitting.conditions import Jacobian, condition_b_bound
from drgne_ros.splitting.definite import require_definite
from drgne_ros.splitting.local.others import Estimates
from drgne_ros.splitting.terms import Terms, Tuning

AGREEMENT = 0.15
RHO = 1.01
RHO_CAP = 5.0
PROXIMAL = 0.1
ROWS = 1.0
_ADVICE = "so the aggregative method cannot be used; set method: full"


@dataclass(frozen=True)
class Plan:
    """The terms, why they should converge, and what the user should be told."""

    terms: Terms
    basis: str
    warnings: list[str] = field(default_factory=list)


def asks_for_full(settings: Settings) -> bool:
    """Tell whether the settings name something that only the paper's method has."""
    named = (settings.rho_mu, settings.tau3, settings.eta, settings.theta1, settings.theta2)
    return settings.steps == "paper" or settings.condition == "b" or any(value is not None for value in named)


def bare_terms(game: Game, method: str) -> Terms:
    """Return terms with no tuning yet."""
    sizes = game.sizes if method == "full" else {}
    merged = () if sizes or game.settings.steps == "paper" else _same_rows(game)
    rows = game.shared.count + (0 if sizes else int((game.price.slope != 0).sum()) - len(merged))
    tuning = Tuning(np.ones(rows), AGREEMENT)
    depth, stiffness = game.graph.tree[1], np.ones(sum(sizes.values()))
    return Terms(
        game.name,
        len(game.players),
        depth,
        game.shared,
        game.price,
        game.settings,
        method,
        tuning,
        merged=merged,
        sizes=sizes,
        stiffness=stiffness,
    )


def _same_rows(game: Game) -> tuple[int, ...]:
    """Return the sloped markets in which every player trades just what it uses of the row with that number."""
    count = min(game.shared.count, game.price.count)
    uses = np.hstack([player.uses[:count] for player in game.players])
    trades = np.hstack([player.trades[:count] for player in game.players])
    return tuple(np.flatnonzero((uses == trades).all(axis=1) & (game.price.slope[:count] != 0)).tolist())


def plan(game: Game) -> Plan:
    """Choose the method and its settings. Raises `GameError` for settings or costs that cannot work."""
    obstacle = _obstacle(game)
    method = game.settings.method
    if method == "aggregative" and obstacle:
        raise obstacle
    if method == "auto":
        method = "full" if obstacle or asks_for_full(game.settings) else "aggregative"
    terms = bare_terms(game, method)
    copies = terms.count + len(game.graph.edges)
    limits.require_memory(copies * terms.width * (2 * mixing.MEMORY + 20), f"the {method} method on this game")
    batch = Batch(game.players, game.graph.degrees, terms)
    if terms.full:
        chosen = _plan_full(game, batch)
    else:
        rows = scaling.row_weights(batch, scaling.alone_stiffness(batch)) * ROWS
        chosen = Plan(
            replace(terms, tuning=Tuning(rows)),
            "players meet only through the price and the shared rows, and their own costs are convex",
        )
    if terms.plain:
        require_definite(Batch(game.players, game.graph.degrees, chosen.terms), game.graph)
    return replace(chosen, warnings=[*game.graph.notes, *chosen.warnings])


def _obstacle(game: Game) -> GameError | None:
    """Try the Python costs, and return what rules the aggregative method out, if anything does."""
    obstacle = None
    if any(player.model.python for player in game.players):
        batch = Batch(game.players, game.graph.degrees, bare_terms(game, "full"))
        point, sizes = probing.typical_point(batch)
        for player, own in zip(game.players, batch.slices, strict=True):
            if player.model.python:
                others = Estimates(point, batch.terms.slices, player.name)
                probing.require_convex(player, game.price.slope, point[own], sizes[own], others)
                if len(game.players) > 1 and probing.reads_others(player, point[own]):
                    obstacle = GameError(
                        f"reads other players' decisions, {_ADVICE}", "cost", "python", player=player.name
                    )
    return next(filter(None, (aggregative_obstacle(player, game.price) for player in game.players)), obstacle)


def aggregative_obstacle(player: Player, price: Price) -> GameError | None:
    """Return what in a player's data rules the aggregative method out, if anything does."""
    if player.model.coupling:
        return GameError(f"ties it to other players, {_ADVICE}", "cost", "coupling", player=player.name)
    if min(price.slope.tolist(), default=0.0) < 0:
        return GameError(f"is negative, {_ADVICE}", "price", "slope")
    if not player.is_convex(price.slope):
        return GameError(f"is convex only with the whole price, {_ADVICE}", "cost", "quadratic", player=player.name)
    return None


def _plan_full(game: Game, batch: Batch) -> Plan:
    terms, settings = batch.terms, game.settings
    python = any(player.model.python for player in game.players)
    jacobian, gradient = probing.linearised(game, batch)
    curvature = jacobian.direct.diagonal() + 2 * game.price.slope @ batch.trades**2
    coupled = abs(jacobian.direct) @ np.where(np.isfinite(sizes := scaling.typical_sizes(batch)), sizes, 0.0)
    stiffness = scaling.cost_stiffness(batch, curvature, np.where(curvature > 0, gradient, np.abs(gradient) + coupled))
    rows = scaling.row_weights(batch, stiffness) * ROWS
    stiffness = scaling.filled(batch, stiffness, rows)
    scaled = jacobian.scaled(stiffness)
    warnings = []
    if scaled.eta < (-1e-4 if python else 0.0):
        where = " at a typical point" * python
        warnings.append(f"the game is not monotone{where}, so the run may not converge")

    # The paper's settings and a user's own numbers are in the user's units.
    stated = _stated_rho(settings, jacobian)
    literal = terms.plain or settings.rho_mu is not None or stated is not None
    measured = jacobian if literal else scaled
    accuracy = 1e-10 if literal else 1e-3
    if stated is not None:
        needed, basis = stated, "Condition B holds with the stated constants"
    elif settings.condition == "b":
        needed, basis = measured.rho_for_b(), "Condition B holds"
    else:
        needed, basis = measured.rho_for_a(accuracy), "Condition A holds"
    proximal = 0.0
    if not literal and (math.isinf(needed) or (needed > RHO_CAP and settings.condition == "a")):
        proximal = PROXIMAL * max(scaled.theta2, 0.1) + max(-2 * scaled.eta, 0.0)
        regular = jacobian.scaled(stiffness, proximal).rho_for_a(accuracy)
        if needed > 10 * regular:
            needed, basis = regular, "Condition A holds for each step of a proximal outer loop"
        else:
            proximal = 0.0
    if literal:
        rho = settings.rho_mu if settings.rho_mu is not None else max(2.0, needed if math.isfinite(needed) else 0.0)
        if stated is not None and not terms.plain:
            rho, stiffness = rho / stiffness.mean(), np.full_like(stiffness, stiffness.mean())
            needed /= stiffness[0]
    else:
        rho = RHO * needed

    proven = scaled.eta >= 0 and rho >= needed
    if scaled.eta >= 0 and not proven:
        wants = f"needs rho_mu of at least {needed:.6g}" if math.isfinite(needed) else "holds for no rho_mu"
        warnings.append(f"Condition {settings.condition.upper()} {wants}, so the run may not converge")
    if not proven:
        basis = warnings[-1] if warnings else "the game is at the edge of monotonicity"
    elif python and stated is None and terms.count > 1:
        proven, basis = (
            False,
            "rho_mu is estimated from the Python costs at one point, and is raised if the run diverges",
        )
    terms = replace(
        terms,
        tuning=Tuning(rows, AGREEMENT, rho, proximal),
        proven=proven and any(player.costs for player in game.players),  # owners may fill costs in later
        stiffness=stiffness,
        trades=batch.trades if game.price.slope.any() else None,
        bounds=(batch.lower, batch.upper) if python else None,
    )
    return Plan(terms, basis, warnings)


def _stated_rho(settings: Settings, jacobian: Jacobian) -> float | None:
    """Return Lemma 4's bound from the constants that the user states, if there are any."""
    eta, theta1, theta2 = settings.eta, settings.theta1, settings.theta2
    if eta is None and theta1 is None and theta2 is None:
        return None
    if eta is None or theta1 is None:
        raise GameError("state eta and theta1 together", "solver", "eta" if eta is None else "theta1")
    if eta > theta1:
        raise GameError("cannot be above theta1", "solver", "eta")
    return condition_b_bound(eta, theta1, theta2 or theta1, jacobian.sigma1)
