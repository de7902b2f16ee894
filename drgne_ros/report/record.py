"""The optional observer of a run, and the record that it leaves for plots."""

from __future__ import annotations

import io
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from drgne_ros.game.errors import GameError
from drgne_ros.game.game import FORMAT, Game, require_format
from drgne_ros.game.values import Array
from drgne_ros.splitting.iteration import PlayerIteration

Rows = dict[str, dict[int, Array]]
_FLOATS_AN_OCTAVE = 1_000_000  # what all players together keep each time the iterations double
_ARRAYS = ("iterations", "decisions", "estimates", "multipliers", "steps")


@dataclass(frozen=True)
class Record:
    """Some iterates of a run. The first axis of each array follows `iterations`."""

    method: str
    iterations: Any  # whole numbers
    decisions: Array  # own decisions, stacked in player order
    estimates: Array  # by player: y, or p under the aggregative method
    multipliers: Array  # by player: lambda
    steps: Array  # the length of the step in y, against the length of y

    def to_bytes(self) -> bytes:
        """Return the content of an .npz file."""
        buffer = io.BytesIO()
        np.savez(buffer, format=FORMAT, method=self.method, **{key: getattr(self, key) for key in _ARRAYS})
        return buffer.getvalue()

    @classmethod
    def load(cls, path: Path, game: Game) -> Record:
        """Read the record of a run of `game`."""
        try:
            with np.load(path, allow_pickle=False) as data:
                require_format({"format": int(data["format"])})
                record = cls(str(data["method"]), *(data[key] for key in _ARRAYS))
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise GameError(f"{path}: cannot be read as a run record: {error}") from None
        wanted = (sum(game.sizes.values()),), (len(game.players), game.shared.count)
        if (record.decisions.shape[1:], record.multipliers.shape[1:]) != wanted:
            raise GameError(f"{path}: this is the record of another game")
        return record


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
