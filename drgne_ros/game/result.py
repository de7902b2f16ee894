"""How a run ended, and what it found."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from drgne_ros.game import values
from drgne_ros.game.errors import GameError, inside
from drgne_ros.game.game import FORMAT, require_format
from drgne_ros.game.player import Player
from drgne_ros.game.settings import Settings
from drgne_ros.game.values import Array

STATUSES = ("converged", "iteration_limit", "infeasible", "diverged", "timeout", "interrupted")


@dataclass(frozen=True)
class Result:
    """The content of a result file.

    `iterations` numbers the iterate that is reported. `iterations_run` adds those that ran while
    the verdict on it crossed the graph. An unknown `residual` is infinite here and null in a file.
    """

    status: str
    method: str
    iterations: int
    decisions: dict[str, Array]
    multiplier: Array
    residual: float = math.inf
    tolerance: float | None = None
    iterations_run: int = 0
    message: str = ""

    @property
    def converged(self) -> bool:
        """Whether the promise of `converged` holds."""
        return self.status == "converged"

    @property
    def trusted_tolerance(self) -> float | None:
        """The stated tolerance, if a run could have had it. A file may state any."""
        try:
            return None if self.tolerance is None else Settings().changed({"tolerance": self.tolerance}).tolerance
        except GameError:
            return None

    def to_data(self) -> dict[str, Any]:
        """Return the file's content."""
        return {
            "format": FORMAT,
            "status": self.status,
            "method": self.method,
            "iterations": self.iterations,
            "decisions": {name: decision.tolist() for name, decision in self.decisions.items()},
            "multiplier": self.multiplier.tolist(),
            "residual": self.residual if math.isfinite(self.residual) else None,
            "tolerance": self.tolerance,
            "iterations_run": self.iterations_run,
            "message": self.message,
        }

    @classmethod
    def from_data(cls, data: Any) -> Result:
        """Read a file's content. Only `decisions` is required, and other keys are ignored."""
        require_format(data)
        if not isinstance(data, Mapping) or not isinstance(data.get("decisions"), Mapping):
            raise GameError("a result needs a list of numbers for each player's name", "decisions")

        def read(key: str, parse: Any, default: Any) -> Any:
            with inside(key):
                return default if data.get(key) is None else parse(data[key])

        decisions = {}
        for name, decision in data["decisions"].items():
            with inside("decisions", str(name)):
                decisions[str(name)] = values.vector(decision)
        return cls(
            status=read("status", lambda value: values.choice(value, STATUSES), "converged"),
            method=read("method", str, ""),
            iterations=read("iterations", lambda value: values.whole(value, 0), 0),
            decisions=decisions,
            multiplier=read("multiplier", values.vector, values.vector([])),
            residual=read("residual", lambda value: values.number(value, infinite=True), math.inf),
            tolerance=read("tolerance", values.positive, None),
            iterations_run=read("iterations_run", lambda value: values.whole(value, 0), 0),
            message=read("message", str, ""),
        )


def not_started(players: Sequence[Player], status: str, method: str, message: str = "") -> Result:
    """Return the result of seated players whose run ended before its first iteration."""
    decisions = {player.name: np.clip(0.0, player.lower, player.upper) for player in players}
    return Result(status, method, 0, decisions, np.zeros(players[0].model.uses.shape[0]), message=message)
