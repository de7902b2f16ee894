"""Costs written in Python: smooth ones with a gradient, or a user's own local solver."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from drgne_ros.game import values
from drgne_ros.game.costs.importing import modules_beside
from drgne_ros.game.errors import CostError, GameError, counted
from drgne_ros.game.model import Model, Others
from drgne_ros.game.values import Array

_TARGET = re.compile(r"\w+(\.\w+)*:\w+(\.\w+)*")


@dataclass(frozen=True)
class LocalProblem:
    """Minimise `cost(x, others) + 1/2 sum of weights * (x - center)**2` over the box and your set.

    `accuracy` is the distance from the minimiser that is good enough for now.
    """

    center: Array
    weights: Array
    lower: Array
    upper: Array
    others: Others
    accuracy: float


class PythonCost:
    """A user's object with `value` and either `gradient` or `solve`, called behind checks.

    `source` is `module:Name`, a class, or the object itself. The module is imported at the first
    use, so splitting or converting a scenario imports nothing. `folder` is the scenario's, if there
    is one; `importing.Home` says where a module is looked for.
    """

    def __init__(self, source: Any, args: Any, size: int, player: str) -> None:
        if isinstance(source, str) and not _TARGET.fullmatch(source.strip()):
            raise GameError(f"expected module:Name, found {values.describe(source)}", "python")
        if not isinstance(source, str) and not (callable(source) or hasattr(source, "value")):
            raise GameError(f"expected module:Name, found {values.describe(source)}", "python")
        if args is not None and not isinstance(args, Mapping):
            raise GameError(f"expected a mapping, found {values.describe(args)}", "args")
        self.source = source.strip() if isinstance(source, str) else source
        self.args = dict(args or {})
        self.size, self.player = size, player
        self.folder: str | None = None

    @cached_property
    def target(self) -> Any:
        """The user's object."""
        if isinstance(self.source, str):
            module, name = self.source.split(":")
            with modules_beside(self.folder) as home:
                found = self._guarded(
                    f"importing {self.source}", lambda: reduce(getattr, name.split("."), home.module(module))
                )
                made = self._built(found)
        else:
            made = self._built(self.source)
        if not hasattr(made, "value") or not (hasattr(made, "gradient") or hasattr(made, "solve")):
            raise self._error("the object needs value(own, others), and gradient(own, others) or solve(problem)")
        return made

    @property
    def solves(self) -> bool:
        """Whether the object solves the local problem itself. That beats a gradient, which knows no set."""
        return hasattr(self.target, "solve")

    def value(self, own: Array, others: Others) -> float:
        """Return the cost."""
        return float(self._numbers("value", lambda: self.target.value(own.copy(), others), 1)[0])

    def gradient(self, own: Array, others: Others) -> Array:
        """Return the gradient in the player's own decision."""
        return self._numbers("gradient", lambda: self.target.gradient(own.copy(), others), self.size)

    def solve(self, problem: LocalProblem) -> tuple[Array, float]:
        """Return the minimiser, and the solver's bound on its distance from the exact one."""
        answer = self._guarded("solve", lambda: self.target.solve(problem))
        pair = isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) == 1
        point, error = answer if pair else (answer, 0.0)
        distance = abs(float(self._numbers("solve", lambda: error, 1)[0]))
        return self._numbers("solve", lambda: point, self.size), distance

    def added_to(self, model: Model) -> Model:
        """Attach this cost."""
        return replace(model, python=self)

    def to_data(self, compact: bool) -> Any:
        """Return `module:Name`."""
        if not isinstance(self.source, str):
            raise self._error("only a cost given as module:Name can be written to a file")
        return self.source

    def _built(self, source: Any) -> Any:
        if isinstance(source, type) or not hasattr(source, "value"):
            return self._guarded("building the cost", lambda: source(**self.args))
        return source

    def _numbers(self, what: str, call: Callable[[], Any], size: int) -> Array:
        result = self._guarded(what, lambda: np.asarray(call()))
        if result.dtype.kind not in "fiu" or result.size != size:
            found = f"{result.size} of type {result.dtype}"
            raise self._error(f"{what} must return {counted(size, 'real number')}, not {found}")
        if not np.isfinite(result).all():
            raise self._error(f"{what} returned {'NaN' if np.isnan(result).any() else 'infinity'}")
        return np.array(result, dtype=float).reshape(size)

    def _guarded(self, what: str, call: Callable[[], Any]) -> Any:
        try:
            with np.errstate(all="ignore"):
                return call()
        except CostError:
            raise
        except (Exception, SystemExit) as error:
            raise self._error(f"{what} raised {type(error).__name__}: {error}") from error

    def _error(self, cause: str) -> CostError:
        return CostError(cause, "cost", "python", player=self.player)
