"""From a whole game to the public terms of its run, and the reason to expect that it converges."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from drgne_ros.game import limits
from drgne_ros.game.convexity import is_semidefinite
from drgne_ros.game.errors import GameError
from drgne_ros.game.game import Game
from drgne_ros.game.matrices import Csr
from drgne_ros.game.settings import Settings
from drgne_ros.game.terms import PaperTerms, Terms
from drgne_ros.local.probing import try_cost
from drgne_ros.local.shown import AGGREGATIVE_ADVICE, Unheld
from drgne_ros.paper.conditions import Jacobian
from drgne_ros.paper.linearised import TypicalPoint, jacobian_of
from drgne_ros.paper.penalty import choose_penalty
from drgne_ros.paper.steps import require_definite

_FLOATS_FOR_AN_ESTIMATE = 44  # at a player or an edge: the state, and the samples that the acceleration keeps
_ESTIMATE_NOISE = 1e-4  # an eigenvalue this far below zero, with the diagonal at 1, may be a difference quotient's


@dataclass(frozen=True)
class Plan:
    """`basis` says why the run converges, or why it may not. `doubtful` asks for a warning."""

    terms: Terms
    basis: str
    proven: bool = False
    doubtful: bool = False


def method_of(settings: Settings) -> str:
    """Return who holds what. Algorithm 2 runs if that is `full` and the settings ask for it."""
    if settings.method != "auto":
        return settings.method
    return "full" if settings.asks_for_paper else "sparse"


def plan(game: Game) -> Plan:
    """Choose the iteration. Raises `GameError` for settings or costs that cannot work."""
    settings, method = game.settings, method_of(game.settings)
    terms = Terms(game.name, len(game.players), game.shared, game.price, settings, method)
    if method != "sparse":
        width = game.shared.count + game.price.count + sum(game.sizes.values()) * (method == "full")
        floats = (terms.count + len(game.graph.edges)) * width * _FLOATS_FOR_AN_ESTIMATE
        limits.require_memory(floats, f"the {method} method on this game")
    readers = _try_python_costs(game)
    if method == "aggregative":
        _require_aggregative(game, readers)
    if method == "full" and settings.asks_for_paper:
        return _plan_paper(game, terms)
    if not readers and game.price.slope.min(initial=0.0) >= 0 and not any(each.model.coupling for each in game.players):
        return Plan(terms, "players meet only through the price and the shared rows, and their costs are convex", True)
    return _not_monotone(game, terms, jacobian_of(game)) or Plan(
        terms,
        f"the game is monotone{_where(game)}, and the players damp their couplings as much as the run shows they need",
    )


def _has_python(game: Game) -> bool:
    return any(player.model.python for player in game.players)


def _where(game: Game) -> str:
    return " at a typical point" * _has_python(game)


def _try_python_costs(game: Game) -> list[str]:
    """Call each Python cost, so that a faulty one is bad input. Return the players whose costs read others."""
    if not _has_python(game):
        return []
    typical, readers = TypicalPoint(game), []
    for player in game.players:
        if player.model.python:
            own, others = typical.slices[player.name], typical.others(player, typical.point)
            try_cost(player, game.price.slope, typical.point[own], typical.sizes[own], others)
            readers += [player.name] * bool(others.read)
    return readers


def _require_aggregative(game: Game, readers: list[str]) -> None:
    for player in game.players:
        if player.model.coupling:
            raise GameError(f"ties it to other players, {AGGREGATIVE_ADVICE}", "cost", "coupling", player=player.name)
    if readers:
        raise Unheld(readers[0], ()).refusal()


def _not_monotone(game: Game, terms: Terms, jacobian: Jacobian) -> Plan | None:
    symmetric = Csr(jacobian.direct + jacobian.direct.T)
    symmetric.eliminate_zeros()
    if jacobian.slope.min(initial=0.0) >= 0 and is_semidefinite(symmetric):
        return None
    if jacobian.equilibrated().eta >= -_ESTIMATE_NOISE * _has_python(game):
        return None
    return Plan(terms, f"the game is not monotone{_where(game)}, so the run may not converge", doubtful=True)


def _plan_paper(game: Game, terms: Terms) -> Plan:
    jacobian, python, models = jacobian_of(game), _has_python(game), [player.model for player in game.players]
    penalty = choose_penalty(game.settings, jacobian, estimated=python and terms.count > 1)
    trades = sparse.hstack([model.trades for model in models], format="csr") if game.price.slope.any() else None
    bounds = np.concatenate([model.lower for model in models]), np.concatenate([model.upper for model in models])
    terms = replace(terms, paper=PaperTerms(game.sizes, trades, bounds if python else None, penalty.rho_mu))
    require_definite(terms, game)
    return _not_monotone(game, terms, jacobian) or Plan(terms, penalty.basis, penalty.proven, penalty.doubtful)
