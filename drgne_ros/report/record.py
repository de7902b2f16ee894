"""The optional observer of a run, and the record that it leaves for plots."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from drgne_ros.game.errors import GameError
from drgne_ros.game.game import FORMAT, Game, require_format
from drgne_ros.game.values import Array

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
    """Keeps one player's iterates: all of the first ones, then ever fewer, so memory stays small."""

    def __init__(self, players: int, width: int) -> None:
        self._density = max(4, min(128, _FLOATS_AN_OCTAVE // (players * max(width, 1))))
        self._last: Array | None = None
        self.rows: dict[int, Array] = {}  # by iteration: squared step, squared length, x, y, lambda

    def __call__(self, iteration: int, decision: Array, estimate: Array, multiplier: Array, moving: Array) -> None:
        """See an iterate. `moving` is what the step is measured on: y, or x where there is no y."""
        if iteration == 1:
            self.rows.clear()
        if iteration % (1 << (iteration // (2 * self._density)).bit_length()) == 0:
            step = moving if self._last is None else moving - self._last
            self.rows[iteration] = np.concatenate([[step @ step, moving @ moving], decision, estimate, multiplier])
        self._last = moving.copy()


def assemble(game: Game, method: str, observed: Sequence[dict[int, Array]]) -> Record | None:
    """Join the `rows` of every player's observer, in player order. None if they share no iterate."""
    iterations = sorted(set.intersection(*(set(rows) for rows in observed)))
    if not iterations:
        return None
    tables = [np.array([rows[iteration] for iteration in iterations]) for rows in observed]
    own = [(table, 2 + size, table.shape[1] - game.shared.count) for table, size in zip(tables, game.sizes.values(), strict=True)]
    step, length = np.sum([table[:, :2] for table in tables], axis=0).T
    return Record(
        method,
        np.array(iterations),
        np.hstack([table[:, 2:start] for table, start, _ in own]),
        np.stack([table[:, start:end] for table, start, end in own], axis=1),
        np.stack([table[:, end:] for table, _, end in own], axis=1),
        np.sqrt(step / np.maximum(length, 1e-300)),
    )
