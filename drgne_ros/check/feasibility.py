"""Whether all the limits of a game can be met together, and if not, which of them clash."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from drgne_ros.check.central.elastic import Elastic
from drgne_ros.check.central.program import Stack
from drgne_ros.game.errors import printable
from drgne_ros.game.game import Game
from drgne_ros.game.player import Player
from drgne_ros.game.values import Array

_OWN_TOLERANCE = 1e-9  # relative: own sets are solved exactly, whatever the game's tolerance
_LISTED = 12


def conflict(game: Game) -> str | None:
    """Return a sentence on limits that cannot be met together, or None if no such limits are found.

    Leaving out any one of the rows named would end their conflict. Sets inside a user's own solver
    are not seen.
    """
    if _met_near_zero(game):
        return None
    witnesses = [_witnesses(player) for player in game.players]
    doubtful = [player for player, points in zip(game.players, witnesses, strict=True) if not points]
    sentence = _own_conflict(doubtful) if doubtful else None
    if sentence is None and game.shared.count and (doubtful or not _plainly_met(game, witnesses)):
        sentence = _shared_conflict(game)
    return sentence and printable(sentence)


def _met_near_zero(game: Game) -> bool:
    """Tell whether all sets are boxes, and their points nearest 0 keep the shared rows. This is the usual case."""
    players = game.players
    if any(player.sets for player in players):
        return False
    near = np.clip(0.0, *(np.concatenate([getattr(player, key) for player in players]) for key in ("lower", "upper")))
    use = np.concatenate([player.uses for player in players], axis=1) @ near + sum(
        player.background for player in players
    )
    return bool(((game.shared.lower <= use) & (use <= game.shared.upper)).all())


def _witnesses(player: Player) -> list[Array]:
    """Return four points of the player's own set, meant to be near 0, central, low and high; or none."""
    model, lower, upper = player.model, player.lower, player.upper
    near = np.clip(0.0, lower, upper)
    low, high = (np.where(np.isfinite(bound), bound, near) for bound in (lower, upper))
    points = [near, (low + high) / 2, low, high]
    if not player.sets:
        return points
    spares = [np.clip(model.ball[0], lower, upper)] if model.ball else []
    levels = [model.rows @ point for point in (low, high)]
    share = _crossing(levels[0], levels[1], model.rows_lower, model.rows_upper)
    spares += [] if share is None else [low + share * (high - low)]
    inside = [point for point in (*points, *spares) if _contains(player, point)]
    return [point if any(point is found for found in inside) else inside[0] for point in points] if inside else []


def _contains(player: Player, point: Array) -> bool:
    model = player.model
    level, rounding = model.rows @ point, 1e-14 * (np.abs(model.rows) @ np.abs(point))
    within = (model.rows_lower - rounding <= level) & (level <= model.rows_upper + rounding)
    return bool(within.all() and (model.ball is None or np.linalg.norm(point - model.ball[0]) <= model.ball[1]))


def _crossing(start: Array, end: Array, lower: Array, upper: Array) -> float | None:
    """Return a share of the way from `start` to `end` at which all the limits hold, if there is one."""
    moving = start != end
    if ((start < lower) | (start > upper))[~moving].any():
        return None
    with np.errstate(over="ignore"):
        shares = (np.array([lower, upper]) - start)[:, moving] / (end - start)[moving]
    first, last = np.max(shares.min(axis=0), initial=0.0), np.min(shares.max(axis=0), initial=1.0)
    return float(first + last) / 2 if first <= last else None


def _plainly_met(game: Game, witnesses: Sequence[Sequence[Array]]) -> bool:
    """Tell whether the shared rows hold somewhere on a line between two profiles of witnesses."""
    shared, margin = game.shared, game.settings.tolerance * game.shared.scale
    uses = [game.use(dict(zip(game.sizes, profile, strict=True))) for profile in zip(*witnesses, strict=True)]
    limits = shared.lower - margin, shared.upper + margin
    return any(_crossing(start, end, *limits) is not None for start, end in itertools.combinations(uses, 2))


def _own_conflict(players: Sequence[Player]) -> str | None:
    for player in players:
        if player.model.ball:
            center, radius = player.model.ball
            gap = np.linalg.norm(np.clip(center, player.lower, player.upper) - center) - radius
            if gap > _OWN_TOLERANCE * max(radius, np.abs(center).max()):
                return f"player {player.name!r} has no possible decision: its ball is {gap:.4g} away from its bounds"
    program = Stack(players).program()
    limits = np.abs([program.rows_lower, program.rows_upper])
    margins = _OWN_TOLERANCE * np.where(np.isfinite(limits), limits, 0.0).max(axis=0)
    rows, miss = Elastic(program, len(margins)).conflict(margins)
    if not rows:
        return None
    places = [(player, row) for player in players for row in range(len(player.model.rows))]
    player = places[rows[0]][0]
    sets = "its bounds and its ball" if player.model.ball else "its bounds"
    clash = _clash(rows, lambda row: f"own row {places[row][1]}", f"within {sets}", miss)
    return f"player {player.name!r} has no possible decision: {clash}"


def _shared_conflict(game: Game) -> str | None:
    shared, stack = game.shared, Stack(game.players)
    background = np.sum([player.background for player in game.players], axis=0)
    uses = stack.beside([player.uses for player in game.players])
    program = stack.program().with_rows(uses, shared.lower - background, shared.upper - background)
    margins = np.full(shared.count, game.settings.tolerance * shared.scale)
    rows, miss = Elastic(program, shared.count).conflict(margins)
    return _clash(rows, shared.label, "within the players' own limits", miss) if rows else None


def _clash(rows: Sequence[int], label: Callable[[int], str], where: str, miss: float) -> str:
    labels = [label(row) for row in rows[:_LISTED]] + [f"{len(rows) - _LISTED} more"] * (len(rows) > _LISTED)
    if len(rows) == 1:
        return f"{labels[0]} cannot be met {where}: it is missed by at least {miss:.4g}"
    listed = f"{', '.join(labels[:-1])} and {labels[-1]}"
    return f"{listed} cannot be met together {where}: one of them is missed by at least {miss:.4g}"
