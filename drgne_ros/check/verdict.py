"""Judge a result centrally, from the game and the result's numbers alone."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from drgne_ros.check.judge import LISTED, Judge
from drgne_ros.check.python_costs import has_solver
from drgne_ros.check.tolerances import allowed_error
from drgne_ros.game import values
from drgne_ros.game.errors import GameError, printable
from drgne_ros.game.game import Game
from drgne_ros.game.result import Result
from drgne_ros.game.values import Array


@dataclass(frozen=True)
class Verdict:
    """Whether a result is the variational equilibrium. True when it passed.

    `residual` is the relative error in the KKT conditions. The other figures are in the user's units: `violation`
    is the most by which a shared row is off, `gains` what each player could save by deviating alone, and `distances`
    how far each player's worst variable is from the nearest equilibrium. A figure that is not known is NaN.
    """

    passed: bool
    residual: float
    violation: float
    gains: dict[str, float]
    failures: list[str]
    tolerance: float
    notes: list[str] = field(default_factory=list)
    distances: dict[str, float] = field(default_factory=dict)
    scenario_tolerance: float = math.inf

    def __bool__(self) -> bool:
        return self.passed

    @property
    def distance(self) -> float:
        """The largest of `distances`."""
        return max(self.distances.values(), default=math.nan)

    def summary(self) -> str:
        """Return a few lines for a person to read."""
        outcome = "passed: this is" if self.passed else "failed: this is not shown to be"
        first = f"{outcome} a variational equilibrium, at tolerance {self.tolerance:g}"
        if self.tolerance > self.scenario_tolerance:
            first += f", which is the result's own and looser than the scenario's {self.scenario_tolerance:g}"
        lines = [
            first,
            f"  KKT residual: {_figure(self.residual)} (allowed: {allowed_error(self.tolerance):.3g})",
            f"  largest violation of a shared row: {_figure(self.violation)}",
            f"  largest gain from deviating alone: {_largest(self.gains)}",
            f"  largest distance from the central solution: {_largest(self.distances)}",
            *(f"  note: {note}" for note in self.notes),
            *(f"  - {failure}" for failure in self.failures[:LISTED]),
        ]
        if len(self.failures) > LISTED:
            lines.append(f"  - and {len(self.failures) - LISTED} more")
        return "\n".join(printable(line) for line in lines)


def check(game: Game, result: Result) -> Verdict:
    """Judge a result's numbers, whatever its status. One that does not fit the game raises `GameError`."""
    decisions = fitted_decisions(game, result)
    multiplier = _given_multiplier(game, result)
    judge = Judge(game, result.trusted_tolerance or game.settings.tolerance)
    if result.tolerance is not None and result.trusted_tolerance is None:
        judge.notes.append(f"no run can have the result's tolerance of {result.tolerance:g}, so the scenario's is used")
    if not result.converged:
        judge.notes.append(f"the result's status is {result.status}; its numbers are judged all the same")
    numbers = {f"player {name!r}: the decision": own for name, own in decisions.items()}
    numbers["the multiplier"] = np.zeros(0) if multiplier is None else multiplier
    for what, vector in numbers.items():
        if not (np.abs(vector) <= values.LARGEST).all():
            judge.failures.append(f"{what} is not finite")
    if not judge.failures:
        with np.errstate(all="ignore"):
            judge.examine(judge.stack.join(decisions), multiplier)
    return Verdict(
        passed=not judge.failures,
        residual=judge.residual,
        violation=judge.violation,
        gains=judge.gains,
        failures=[printable(failure) for failure in judge.failures],
        tolerance=judge.tolerance,
        notes=judge.notes,
        distances=judge.distances,
        scenario_tolerance=game.settings.tolerance,
    )


def fitted_decisions(game: Game, result: Result) -> dict[str, Array]:
    """Return the result's decisions in player order, or raise `GameError` if they are not this game's."""
    for name in result.decisions:
        if name not in game.sizes:
            raise GameError(f"the game has no player {name!r}{values.suggestion(name, game.sizes)}", "decisions")
    missing = [repr(name) for name in game.sizes if name not in result.decisions]
    if missing:
        listed = ", ".join(missing[:8]) + (f" and {len(missing) - 8} more" if len(missing) > 8 else "")
        advice = "a device's result holds only its own players, so join the results of all devices first"
        raise GameError(f"the other players' decisions are missing ({listed}); {advice}", "decisions")
    decisions = {name: np.array(result.decisions[name], dtype=float).reshape(-1) for name in game.sizes}
    for name, size in game.sizes.items():
        if len(decisions[name]) != size:
            raise GameError(f"wrong shape: expected {size} numbers, found {len(decisions[name])}", "decisions", name)
    return decisions


def _given_multiplier(game: Game, result: Result) -> Array | None:
    multiplier, count = np.array(result.multiplier, dtype=float).reshape(-1), game.shared.count
    hidden = [player.name for player in game.players if has_solver(player)]  # a cost that cannot load raises here
    if len(multiplier) == count:
        return multiplier
    if len(multiplier):
        raise GameError(f"wrong shape: expected {count} numbers, found {len(multiplier)}", "multiplier")
    if hidden:
        raise GameError(f"is missing, and cannot be fitted, as player {hidden[0]!r} has its own solver", "multiplier")
    return None


def _figure(figure: float) -> str:
    return "unknown" if math.isnan(figure) else f"{figure:.3g}"


def _largest(figures: Mapping[str, float]) -> str:
    known = {name: figure for name, figure in figures.items() if not math.isnan(figure)}
    worst = max(known, key=known.__getitem__, default=None)
    return "unknown" if worst is None else f"{known[worst]:.3g}" + f" (player {worst!r})" * (known[worst] > 0)
