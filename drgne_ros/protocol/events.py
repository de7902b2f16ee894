"""What a player has to tell its user."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from drgne_ros.game.values import Array


@dataclass(frozen=True, eq=False)
class Outcome:
    """How a round ended, or why a change was refused: the fields of `Outcome.msg`."""

    stamp: int
    id: int
    cycle: int
    round: int
    status: str
    message: str = ""
    decision: Array = field(default_factory=lambda: np.zeros(0))
    multiplier: Array = field(default_factory=lambda: np.zeros(0))
    absent: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Allowance:
    """How much of each shared row the player may use now."""

    round: int
    upper: Array
