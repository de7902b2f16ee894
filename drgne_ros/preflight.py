"""What happens before and around a run that has the whole game in hand."""

from __future__ import annotations

import logging
from dataclasses import replace

from drgne_ros.check.feasibility import conflict
from drgne_ros.game.errors import printable
from drgne_ros.game.game import Game
from drgne_ros.game.result import Result, not_started
from drgne_ros.game.terms import Terms
from drgne_ros.planning import Plan, method_of, plan
from drgne_ros.protocol.in_memory import iterate
from drgne_ros.protocol.round.run import Run, Watcher

# A linear program over all limits can take longer than a whole solve. So in memory, a game with more variables and
# rows than this waits for it until the iteration has had a fair try.
_SMALL_GAME = 2_000
_FAIR_TRY = 2_000


def warnings_of(game: Game, chosen: Plan) -> list[str]:
    """Return what the user should know about a plan."""
    found = [*game.graph.notes, *[chosen.basis] * chosen.doubtful]
    if game.settings.asks_for_paper and chosen.terms.paper is None:
        found.append(
            f"Algorithm 2 has only the full method, so with method: {chosen.terms.method} its settings are ignored"
        )
    return found


def planned(game: Game) -> Terms:
    """Return the public terms of a run, and log the warnings."""
    chosen = plan(game)
    for warning in warnings_of(game, chosen):
        logging.getLogger("drgne").warning("%s", printable(warning))
    return chosen.terms


def infeasible(game: Game, quick: bool = False) -> Result | None:
    """Return the result of a game whose limits cannot be met, or None if no conflict among them is found."""
    trouble = conflict(game, quick=quick)
    return None if trouble is None else not_started(game.players, "infeasible", method_of(game.settings), trouble)


class _Conflict(Exception):
    """Ends an iteration that cannot converge."""

    def __init__(self, result: Result) -> None:
        self.result = result


def solved(game: Game, watch: Watcher | None = None) -> Result:
    """Solve a game in memory. `watch` is called after each iteration."""
    large = game.shared.count + sum(player.size + len(player.model.rows_lower) for player in game.players) > _SMALL_GAME

    def watching(run: Run) -> None:
        if watch is not None:
            watch(run)
        if large and run.iteration == min(_FAIR_TRY, game.settings.max_iterations) and (found := infeasible(game)):
            raise _Conflict(replace(found, iterations_run=run.iteration))

    try:
        return infeasible(game, quick=large) or iterate(game, planned(game), watching)
    except _Conflict as found:
        return found.result
