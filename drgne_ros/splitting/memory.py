"""The whole iteration in one process's memory: all players as one batch, and all edges as another."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from drgne_ros.game.errors import GameError
from drgne_ros.game.game import Game
from drgne_ros.game.result import Result
from drgne_ros.game.values import Array
from drgne_ros.splitting import survey
from drgne_ros.splitting.algorithm import pull_on
from drgne_ros.splitting.batch import Batch
from drgne_ros.splitting.iteration import EdgeIteration, PlayerIteration
from drgne_ros.splitting.referee import Ending, Referee, ending_for
from drgne_ros.splitting.terms import Terms

Watcher = Callable[[PlayerIteration], None]
_DENSE = 5_000  # entries of B up to which a dense product is the faster


def iterate(game: Game, terms: Terms, watch: Watcher | None = None) -> Result:
    """Run to an end. `watch` is called after each first half step. Ctrl-C gives `interrupted`."""
    players = PlayerIteration(Batch(game.players, game.graph.degrees, terms), edge_share=1.0)
    try:
        with np.errstate(all="ignore"):
            ending = _loop(game, players, watch)
    except GameError as error:
        ending = ending_for(error)
    except KeyboardInterrupt:
        ending = Ending("interrupted")
    return result_of(players, ending)


def _loop(game: Game, players: PlayerIteration, watch: Watcher | None) -> Ending:
    terms, own = players.terms, players.players
    tails, heads = np.array(game.graph.edges, dtype=int).reshape(-1, 2).T
    if terms.count * len(tails) <= _DENSE:
        half_incidence = np.zeros((terms.count, len(tails)))
        half_incidence[heads, np.arange(len(tails))], half_incidence[tails, np.arange(len(tails))] = 0.5, -0.5
        gaps_of = np.ascontiguousarray(2 * half_incidence.T).dot
    else:
        half_incidence = 0.5 * game.graph.incidence()
        gaps_of = (2 * half_incidence.T).tocsr().dot
    edges = EdgeIteration((len(tails), terms.width), terms)
    referee = Referee(terms)

    def exchange(state: Array, half_step: Callable[[Array], Array]) -> tuple[Array, Array]:
        gaps = gaps_of(state)
        values = half_step(gaps)
        return pull_on(half_incidence, players.edge_steps.penalty, gaps, values), values

    tilde = exchange(own.state_tilde, edges.second_half)
    verdict: survey.Verdict | Ending | None = None
    while True:
        players.first_half(*tilde)
        if watch:
            watch(players)
        players.second_half(*exchange(own.state, edges.first_half))
        if not players.iteration % terms.period and isinstance(verdict, survey.Verdict):
            players.close_block(verdict)
            edges.close_block(verdict)
        tilde = exchange(own.state_tilde, edges.second_half)
        if players.surveying:
            verdict = referee.decide(players.tally(tilde[1]))
            if isinstance(verdict, Ending):
                return verdict
            # With no tree to cross, the audit need not wait for the next block.
            if verdict.scales[survey.AUDIT] and (converged := referee.conclude(players.audit(verdict))):
                return converged


def result_of(players: PlayerIteration, ending: Ending) -> Result:
    """Return the batch's result: the ending's candidate, or else its last iterate."""
    terms, batch = players.terms, players.players.batch
    iteration, decision = players.iteration, players.players.decision
    for candidate in players.candidates:
        if candidate.iteration == ending.iteration:
            iteration, decision = candidate.iteration, candidate.decision
    multiplier = players.players.multipliers().mean(axis=0) if ending.multiplier is None else ending.multiplier
    decision, multiplier = (np.clip(np.nan_to_num(vector), -1e100, 1e100) for vector in (decision, multiplier))
    return Result(
        status=ending.status,
        method=terms.method,
        iterations=iteration,
        decisions={player.name: decision[own] for player, own in zip(batch.players, batch.slices, strict=True)},
        multiplier=multiplier,
        residual=ending.residual if ending.residual < survey.UNKNOWN else np.inf,
        tolerance=terms.settings.tolerance,
        iterations_run=players.iteration,
        message=ending.note,
    )
