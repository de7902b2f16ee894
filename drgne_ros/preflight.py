"""The checks before a run that has the whole game in hand."""

from __future__ import annotations

import logging

from drgne_ros.check.feasibility import conflict
from drgne_ros.game.errors import printable
from drgne_ros.game.game import Game
from drgne_ros.game.result import Result, not_started
from drgne_ros.local.projection import EmptySetError
from drgne_ros.splitting.planning import plan
from drgne_ros.splitting.terms import Terms


def planned(game: Game) -> Terms:
    """Return the public terms of a run, and log what the user should know about them."""
    chosen = plan(game)
    for warning in chosen.warnings:
        logging.getLogger("drgne").warning("%s", printable(warning))
    return chosen.terms


def infeasible(game: Game) -> Result | None:
    """Return the result of a game whose limits cannot be met, or None if they can."""
    trouble = conflict(game)
    if trouble is None:
        return None
    try:
        method = plan(game).terms.method
    except EmptySetError:  # a Python cost cannot be tried on an empty set
        method = "full"
    return not_started(game.players, "infeasible", method, trouble)
