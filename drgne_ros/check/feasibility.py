"""Whether all the limits of a game can be met together, and if not, which of them clash."""

from __future__ import annotations

import numpy as np

from drgne_ros.check.certificate import Conflict, Limits
from drgne_ros.check.elastic import find_conflict
from drgne_ros.check.stack import Stack
from drgne_ros.check.tolerances import PROMISED_ROUNDING
from drgne_ros.game.errors import printable
from drgne_ros.game.game import Game

LISTED_ROWS = 12


def conflict(game: Game, *, quick: bool = False) -> str | None:
    """Return a sentence on limits that cannot be met together, or None if no such limits are found.

    Every sentence rests on a verified certificate. With `quick`, each row and each ball is only tried
    alone against the bounds, which needs no linear program. Sets inside a user's own solver are not seen.
    """
    stack = Stack(game)
    sentence = _ball_outside_bounds(stack)
    if sentence is None:
        limits = Limits(stack)
        found = limits.lone_conflict() or (None if quick else find_conflict(limits))
        sentence = _described(stack, found) if found else None
    return printable(sentence) if sentence else None


def _ball_outside_bounds(stack: Stack) -> str | None:
    for name, model in zip(stack.names, stack.models, strict=True):
        if ball := model.ball:
            gap = ball.excess(np.clip(ball.center, model.lower, model.upper))
            if gap > PROMISED_ROUNDING * (ball.radius + np.linalg.norm(ball.center)):
                return f"player {name!r} has no possible decision: its ball is {gap:.4g} away from its bounds"
    return None


def _described(stack: Stack, found: Conflict) -> str:
    labels = [stack.row_label(row) for row in found.rows[:LISTED_ROWS]]
    if len(found.rows) > LISTED_ROWS:
        labels.append(f"{len(found.rows) - LISTED_ROWS} more")
    opening, where = "", "the players' own limits"
    if found.rows[0] < stack.own_rows.stop:
        player = stack.row_owner[found.rows[0]]
        opening = f"player {stack.names[player]!r} has no possible decision: "
        where = "its bounds and its ball" if stack.models[player].ball else "its bounds"
    if len(labels) == 1:
        return f"{opening}{labels[0]} cannot be met within {where}: it is missed by at least {found.miss:.4g}"
    listed = f"{', '.join(labels[:-1])} and {labels[-1]}"
    return (
        f"{opening}{listed} cannot be met together within {where}: one of them is missed by at least {found.miss:.4g}"
    )
