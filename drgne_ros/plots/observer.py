"""The optional observer of a run. It sends nothing, and the players do not need it."""

from __future__ import annotations

import numpy as np

from drgne_ros.game.game import Game
from drgne_ros.game.values import Array
from drgne_ros.plots.record import Record
from drgne_ros.protocol.round import views
from drgne_ros.protocol.round.run import Run
from drgne_ros.splitting.channels import first_variable

Rows = dict[str, dict[int, Array]]
_FLOATS_AN_OCTAVE = 1_000_000  # what all players together keep each time the iterations double


class Observer:
    """Keeps the players' iterates: all of the first ones, then ever fewer, so memory stays small.

    `rows` holds, by player and iteration: the squared step and length of y under the full method
    and of x otherwise, then x, y or p, and lambda. What a player does not hold is NaN.
    """

    def __init__(self) -> None:
        self.rows: Rows = {}
        self._last: dict[str, Array] = {}

    def __call__(self, run: Run) -> None:
        """See a batch after an iteration."""
        terms, places, count = run.batch.terms, run.batch.places, run.iteration
        width = max(first_variable(terms) + places[0].variables, 1)
        density = max(4, min(64, _FLOATS_AN_OCTAVE // (terms.count * width)))
        kept, kept_next = (at % (1 << (at // (2 * density)).bit_length()) == 0 for at in (count, count + 1))
        if not (kept or kept_next):
            return
        for place, (decision, first, rows) in zip(places, views.estimates(run, np.nan, with_prices=False), strict=True):
            moving = first if terms.method == "full" else decision
            if count == 1:
                self.rows[place.name], self._last[place.name] = {}, 0 * moving
            step, self._last[place.name] = moving - self._last[place.name], moving
            if kept:
                self.rows[place.name][count] = np.concatenate([[step @ step, moving @ moving], decision, first, rows])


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
