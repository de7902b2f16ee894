"""From a whole game to the public terms of its run: the method, the scales and rho_mu."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from drgne_ros.game import limits
from drgne_ros.game.errors import GameError
from drgne_ros.game.game import Game
from drgne_ros.game.market import Price
from drgne_ros.game.player import Player
from drgne_ros.game.settings import Settings
from drgne_ros.local.others import Estimates
from drgne_ros.splitting import mixing, probing, scaling
from drgne_ros.splitting.batch import Batch
from drgne_ros.splitting.definite import require_definite
from drgne_ros.splitting.penalty import choose_rho
from drgne_ros.splitting.terms import Terms, Tuning

AGREEMENT = 0.15  # tau3 against the stiffness, on the paper's graph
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
    uses = np.concatenate([player.uses[:count] for player in game.players], axis=1)
    trades = np.concatenate([player.trades[:count] for player in game.players], axis=1)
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
        rows = scaling.row_weights(batch, scaling.alone_stiffness(batch))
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
    quadratic = player.model.quadratic
    if (quadratic.ndim == 2 or min(quadratic.tolist()) < 0) and not player.is_convex(price.slope):
        return GameError(f"is convex only with the whole price, {_ADVICE}", "cost", "quadratic", player=player.name)
    return None


def _plan_full(game: Game, batch: Batch) -> Plan:
    python = any(player.model.python for player in game.players)
    jacobian, gradient = probing.linearised(game, batch)
    curvature = jacobian.direct.diagonal() + 2 * game.price.slope @ batch.trades**2
    sizes = scaling.typical_sizes(batch)
    coupled = abs(jacobian.direct) @ np.where(np.isfinite(sizes), sizes, 0.0)
    stiffness = scaling.cost_stiffness(batch, curvature, np.where(curvature > 0, gradient, np.abs(gradient) + coupled))
    rows = scaling.row_weights(batch, stiffness)
    stiffness = scaling.coarse(scaling.filled(batch, stiffness, rows))
    choice = choose_rho(batch.terms, jacobian, stiffness, estimated=python)
    terms = replace(
        batch.terms,
        tuning=Tuning(rows, AGREEMENT, choice.rho_mu, choice.proximal),
        proven=choice.proven and any(player.costs for player in game.players),  # owners may fill costs in later
        stiffness=choice.stiffness,
        eta=0.0 if any(player.model.python and player.model.python.solves for player in game.players) else choice.eta,
        trades=batch.trades if game.price.slope.any() else None,
        bounds=(batch.lower, batch.upper) if python else None,
    )
    return Plan(terms, choice.basis, [choice.basis] if choice.doubtful else [])
