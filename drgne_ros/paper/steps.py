"""The steps of Algorithm 2: Lemma 1's, or those that the user gives if they keep Phi positive definite."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from drgne_ros.game.errors import GameError
from drgne_ros.game.game import Game
from drgne_ros.game.player import Player
from drgne_ros.game.terms import Terms
from drgne_ros.game.values import Array
from drgne_ros.paper.conditions import largest_eigenvalue

SAFETY = 0.99  # each step's share of its bound in Lemma 1
RHO_Z = 1.0
_STEPS = ("tau1", "tau2", "tau3", "tau4")


@dataclass(frozen=True)
class Steps:
    """`tau1` and `tau2` are columns, with an entry for each player. `tau_edge` and `rho` follow `[y; lambda]`."""

    tau1: Array
    tau2: Array
    tau_edge: Array  # tau3, then tau4
    rho: Array  # rho_mu, then rho_z
    relaxation: float


def steps_of(terms: Terms, players: Sequence[Player] = (), degrees: Sequence[float] | Array = ()) -> Steps:
    """Return the steps of some players, who have so many edges each, and of all edges."""
    settings, paper = terms.settings, terms.paper
    assert paper is not None
    rho = (
        paper.rho_mu if settings.rho_mu is None else settings.rho_mu,
        RHO_Z if settings.rho_z is None else settings.rho_z,
    )
    taus = []
    for norms, penalty, given in zip(_norms(players), rho, (settings.tau1, settings.tau2), strict=True):
        bound = norms / 2 + (0.5 + penalty) * np.asarray(degrees)  # Lemma 1: 1 / tau must be above this
        taus.append(np.full(len(players), given) if given else SAFETY / np.where(bound > 0, bound, SAFETY))
    widths = [paper.variables, terms.shared.count]
    tau_edge = np.repeat([settings.tau3 or SAFETY, settings.tau4 or SAFETY], widths)
    return Steps(taus[0][:, None], taus[1][:, None], tau_edge, np.repeat(rho, widths), settings.relaxation or 1.0)


def _norms(players: Sequence[Player]) -> Array:
    """Return the 1-norms of the players' A_i in one row, and their infinity norms in another."""
    sizes = [abs(player.model.uses) for player in players]
    return np.array([[np.asarray(each.sum(axis=axis)).max(initial=0.0) for each in sizes] for axis in (0, 1)])


def require_lemma_1(terms: Terms, player: Player, degree: int) -> None:
    """Refuse given steps beyond Gershgorin's bound, which is all that one device can test."""
    if terms.paper is not None and (error := _beyond_gershgorin(terms, [player], np.array([float(degree)]))):
        raise error


def require_definite(terms: Terms, game: Game) -> None:
    """Refuse given steps that make Phi indefinite."""
    error = _beyond_gershgorin(terms, game.players, game.graph.degrees)
    if error is None:
        return
    assert terms.paper is not None
    steps, n = steps_of(terms, game.players, game.graph.degrees), terms.paper.variables
    root = np.sqrt(np.hstack([steps.tau1.repeat(n, axis=1), steps.tau2.repeat(terms.shared.count, axis=1)]))
    incidence, uses = game.graph.incidence(), sparse.block_diag([player.model.uses for player in game.players])
    own = np.repeat(np.arange(terms.count), list(terms.paper.sizes.values())), np.arange(n)

    def off_diagonal(flat: Array) -> Array:  # of Phi once the edges are eliminated, against its diagonal
        state = flat.reshape(root.shape) * root
        result = (steps.rho / 2 + steps.tau_edge / 4) * (incidence @ (incidence.T @ state))
        result[:, n:] += (uses @ state[own]).reshape(terms.count, -1) / 2
        result[own] += uses.T @ state[:, n:].ravel() / 2
        return (result * root).ravel()

    if largest_eigenvalue(off_diagonal, root.size, 1e-8) >= 1:
        raise error


def _beyond_gershgorin(terms: Terms, players: Sequence[Player], degrees: Array) -> GameError | None:
    given = [key for key in _STEPS if getattr(terms.settings, key) is not None]
    steps, rows = steps_of(terms, players, degrees), terms.shared.count
    coupled = steps.rho + steps.tau_edge / 2
    first, second = _norms(players) / 2 + np.outer([coupled[0], coupled[-1] if rows else 0.0], degrees)
    first, second = first * steps.tau1[:, 0], second * steps.tau2[:, 0]  # the discs, as shares of the diagonal
    if not given or max(first.max(), second.max()) < 1:
        return None
    worst, suspects = (first, ("tau1", "tau3")) if first.max() >= second.max() else (second, ("tau2", "tau4"))
    key = next((key for key in suspects if key in given), given[0])
    cause = (
        f"{getattr(terms.settings, key):g} is too large: Phi is not positive definite. Here {suspects[0]} is "
        f"{worst.max():.3g} times its safe bound; lower {key}, or leave it out to have it computed"
    )
    return GameError(cause, "solver", key, player=players[int(worst.argmax())].name)
