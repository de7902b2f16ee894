"""The record of a run, from which its curves are drawn."""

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

_ARRAYS = ("iterations", "decisions", "estimates", "multipliers", "steps")


@dataclass(frozen=True)
class Record:
    """Some iterates of a run. The first axis of each array follows `iterations`."""

    method: str
    iterations: Any  # whole numbers
    decisions: Array  # own decisions, stacked in player order
    estimates: Array  # by player: y, or p where no variable is read; NaN for what it does not hold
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
