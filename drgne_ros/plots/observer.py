"""The optional observer of a run. It sends nothing, and the players do not need it."""

from __future__ import annotations

import numpy as np

from drgne_ros.game.game import Game
from drgne_ros.game.values import Array
from drgne_ros.plots.record import Record
from drgne_ros.splitting.iteration import PlayerIteration

Rows = dict[str, dict[int, Array]]
_FLOATS_AN_OCTAVE = 1_000_000  # what all players together keep each time the iterations double


class Observer:
    """Keeps the players' iterates: all of the first ones, then ever fewer, so memory stays small.

    `rows` holds, by player and iteration: the squared step and length of y (of x where there is
    no y), then x, y or p, and lambda.
    """

    def __init__(self) -> None:
        self.rows: Rows = {}
        self._last: dict[str, Array] = {}

    def __call__(self, iteration: PlayerIteration) -> None:
        """See a batch after its first half step."""
        players, terms, count = iteration.players, iteration.terms, iteration.iteration
        density = max(4, min(64, _FLOATS_AN_OCTAVE // (terms.count * max(terms.width, 1))))
        kept, kept_next = (at % (1 << (at // (2 * density)).bit_length()) == 0 for at in (count, count + 1))
        if not (kept or kept_next):
            return
        estimates, multipliers = players.duals()
        for index, (player, own) in enumerate(zip(players.batch.players, players.batch.slices, strict=True)):
            moving = estimates[index] if terms.full else players.decision[own]
            if count == 1:
                self.rows[player.name], self._last[player.name] = {}, 0 * moving
            step, self._last[player.name] = moving - self._last[player.name], moving
            if kept:
                parts = [step @ step, moving @ moving], players.decision[own], estimates[index], multipliers[index]
                self.rows[player.name][count] = np.concatenate(parts)


def assemble(game: Game, method: str, rows_by_player: Rows) -> Record | None:
    """Join the `rows` of every player's observer. None if they share no iterate."""
    observed = [rows_by_player.get(name, {}) for name in game.sizes]
    iterations = sorted(set.intersection(*(set(rows) for rows in observed)))
    if not iterations:
        return None
    tables = [np.array([rows[iteration] for iteration in iterations]) for rows in observed]
    own = [
        (table, 2 + size, table.shape[1] - game.shared.count)
        for table, size in zip(tables, game.sizes.values(), strict=True)
    ]
    step, length = np.sum([table[:, :2] for table in tables], axis=0).T
    return Record(
        method,
        np.array(iterations),
        np.hstack([table[:, 2:start] for table, start, _ in own]),
        np.stack([table[:, start:end] for table, start, end in own], axis=1),
        np.stack([table[:, end:] for table, _, end in own], axis=1),
        np.sqrt(step / np.maximum(length, 1e-300)),
    )
