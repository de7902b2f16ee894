"""Judge a result centrally, from the game and the result's numbers alone."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from drgne_ros.check.central import interior
from drgne_ros.check.central.program import Stack
from drgne_ros.check.central.sparse import Sparse
from drgne_ros.check.gains import deviations
from drgne_ros.check.stationarity import Forces, has_solver
from drgne_ros.game import values
from drgne_ros.game.errors import CostError, GameError, printable
from drgne_ros.game.game import Game
from drgne_ros.game.player import Player
from drgne_ros.game.result import Result
from drgne_ros.game.values import Array
from drgne_ros.game.yardstick import CHECK_SLACK, SMALLEST_DECISION

FINEST = 1e-8  # local solvers are good to about 1e-9, so own sets and stationarity are never held to less
_LISTED = 10


@dataclass(frozen=True)
class Verdict:
    """Whether a result is the variational equilibrium. True when it passed.

    `residual` is the relative error in the KKT conditions. `violation` is the most by which a shared
    row is off, and `gains` what each player could save by deviating alone, both in the user's units.
    A figure that could not be computed is NaN.
    """

    passed: bool
    residual: float
    violation: float
    gains: dict[str, float]
    failures: list[str]
    tolerance: float
    notes: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return self.passed

    def summary(self) -> str:
        """Return a few lines for a person to read."""
        known = {name: gain for name, gain in self.gains.items() if not math.isnan(gain)}
        best = max(known, key=known.__getitem__, default=None)
        gain = "unknown" if best is None else f"{known[best]:.3g}" + f" (player {best!r})" * (known[best] > 0)
        residual = "unknown" if math.isnan(self.residual) else f"{self.residual:.3g}"
        violation = "unknown" if math.isnan(self.violation) else f"{self.violation:.3g}"
        outcome = "passed: this is" if self.passed else "failed: this is not shown to be"
        lines = [
            f"{outcome} a variational equilibrium, at tolerance {self.tolerance:g}",
            f"  KKT residual: {residual} (allowed: {_allowed(self.tolerance):.3g})",
            f"  largest violation of a shared row: {violation}",
            f"  largest gain from deviating alone: {gain}",
            *(f"  note: {note}" for note in self.notes),
            *(f"  - {failure}" for failure in self.failures[:_LISTED]),
        ]
        if len(self.failures) > _LISTED:
            lines.append(f"  - and {len(self.failures) - _LISTED} more")
        return "\n".join(printable(line) for line in lines)


def check(game: Game, result: Result) -> Verdict:
    """Judge a result's numbers, whatever its status. One that does not fit the game raises `GameError`."""
    decisions = fitted_decisions(game, result)
    multiplier = _given_multiplier(game, result)
    judge = _Judge(game, result.tolerance or game.settings.tolerance)
    if not result.converged:
        judge.notes.append(f"the result's status is {result.status}; its numbers are judged all the same")
    numbers = {f"player {name!r}: the decision": own for name, own in decisions.items()}
    numbers["the multiplier"] = np.zeros(0) if multiplier is None else multiplier
    for what, vector in numbers.items():
        if not (np.abs(vector) <= values.LARGEST).all():
            judge.failures.append(f"{what} is not finite")
    if not judge.failures:
        with np.errstate(all="ignore"):
            judge.examine(decisions, multiplier)
    failures = [printable(failure) for failure in judge.failures]
    return Verdict(not failures, judge.residual, judge.violation, judge.gains, failures, judge.tolerance, judge.notes)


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


def _allowed(tolerance: float) -> float:
    return max(CHECK_SLACK * tolerance, FINEST)


def _worst(figures: Iterable[float]) -> float:
    """Return the largest figure, or NaN if there is one."""
    return float(np.max([0.0, *figures]))


class _Judge:
    """Gathers the figures and failures of one check."""

    def __init__(self, game: Game, tolerance: float) -> None:
        self.game, self.tolerance = game, tolerance
        self.margin = tolerance * game.shared.scale
        self.residual = self.violation = math.nan
        self.gains = dict.fromkeys(game.sizes, math.nan)
        self.failures: list[str] = []
        self.notes: list[str] = []

    def examine(self, decisions: dict[str, Array], multiplier: Array | None) -> None:
        """Test the shared rows, the own sets, the multiplier, stationarity and the gains, in that order."""
        self._shared_rows(decisions)
        inside = self._own_sets(decisions)
        if inside is None:
            return
        try:
            forces = Forces(self.game, inside)
            if multiplier is None:
                multiplier = self._fitted_multiplier(forces)
            self._stationarity(forces, multiplier)
            self._gains(forces, multiplier)
        except CostError as error:
            self.failures.append(f"{error}, at or near this result")

    def _shared_rows(self, decisions: Mapping[str, Array]) -> None:
        shared, use = self.game.shared, self.game.use(decisions)
        self.below_upper, self.above_lower = shared.upper - use, use - shared.lower
        sizes = (np.abs(p.uses) @ np.abs(decisions[p.name]) + np.abs(p.background) for p in self.game.players)
        self.near = self.margin + 1e-14 * sum(sizes)  # the order of a sum changes its last digits
        excess = -np.minimum(self.below_upper, self.above_lower)
        self.violation = _worst(excess) + 0.0
        for row in np.flatnonzero(excess > self.near).tolist():
            over = self.below_upper[row] < 0
            side = (
                f"above its upper limit {shared.upper[row]:g}"
                if over
                else f"below its lower limit {shared.lower[row]:g}"
            )
            self.failures.append(f"{shared.label(row)} is {excess[row]:.3g} {side} (allowed: {self.margin:.3g})")

    def _own_sets(self, decisions: Mapping[str, Array]) -> dict[str, Array] | None:
        """Return the nearest decisions inside the own sets, where costs are defined. None if a set is empty."""
        length = max(SMALLEST_DECISION, *(float(np.abs(own).max()) for own in decisions.values()))
        inside, outside = {}, []
        for player in self.game.players:
            breaches = list(_breaches(player, decisions[player.name], length, max(self.tolerance, FINEST)))
            self.failures.extend(f"player {player.name!r}: {breach}" for breach in breaches)
            inside[player.name] = np.clip(decisions[player.name], player.lower, player.upper)
            if breaches and player.sets:
                outside.append(player)
        if outside:
            stack = Stack(outside)
            point, ones = stack.join(decisions), np.ones(stack.size)
            program = stack.program().without_cost().plus(Sparse.diagonal(ones / length), point)
            answer = interior.solve(program, point, stack.units(length, ones, together=False), 1e-13)
            if answer.error > FINEST:
                return None
            inside.update(stack.split(answer.point))
        if any(failure.startswith("player") for failure in self.failures):
            self.notes.append("the residual and the gains are those of the nearest decisions inside the own sets")
        return inside

    def _fitted_multiplier(self, forces: Forces) -> Array:
        """Return the multiplier of a joint proximal gradient step that may not push a binding row outwards."""
        game, stack = self.game, Stack(self.game.players)
        point, yard = stack.join(forces.decisions), stack.join(forces.yards(np.zeros(game.shared.count)))
        uses = stack.beside([player.uses for player in game.players])
        lower = np.where(self.above_lower <= self.near, uses @ point, -np.inf)
        upper = np.where(self.below_upper <= self.near, uses @ point, np.inf)
        program = stack.program().plus(Sparse.diagonal(yard / forces.length), point, stack.join(forces.gradient))
        units = stack.units(forces.length, yard, together=True)
        answer = interior.solve(program.with_rows(uses, lower, upper), point, units, 1e-12)
        multiplier = answer.multiplier[-game.shared.count :]
        shown = ", ".join(f"{entry:.6g}" for entry in multiplier[:_LISTED]) + ", ..." * (len(multiplier) > _LISTED)
        self.notes.append(f"the result has no multiplier, so the best fitting one is used: [{shown}]")
        return multiplier

    def _stationarity(self, forces: Forces, multiplier: Array) -> None:
        shared, allowed = self.game.shared, _allowed(self.tolerance)
        slack = np.where(multiplier > 0, self.below_upper, self.above_lower)
        stray = (multiplier != 0) & (slack > self.near)
        sizes = self._stray_sizes(forces, multiplier) * stray
        for row in np.flatnonzero(sizes > allowed).tolist():
            side = "upper" if multiplier[row] > 0 else "lower"
            reason = f"is {slack[row]:.3g} from its {side} limit" if slack[row] < np.inf else f"has no {side} limit"
            self.failures.append(f"{shared.label(row)} has the multiplier {multiplier[row]:.6g}, but {reason}")
        residuals = forces.residuals(multiplier, allowed / 100)
        if stray.any() and sizes.max() <= allowed:
            without = forces.residuals(np.where(stray, 0.0, multiplier), allowed / 100)
            residuals = {name: _worst([residual, without[name]]) for name, residual in residuals.items()}
        self.residual = _worst([*residuals.values(), *sizes])
        faced = "the others and the multiplier" if shared.count else "the others"
        for name, residual in residuals.items():
            if not residual <= allowed:
                self.failures.append(f"player {name!r}: not a best reply to {faced} (residual {residual:.3g})")

    def _stray_sizes(self, forces: Forces, multiplier: Array) -> Array:
        """Return each multiplier's push against the yardsticks; for a row that nobody uses, its worth."""
        yards = forces.yards(multiplier)
        push = np.max([(np.abs(player.uses) / yards[player.name]).max(axis=1) for player in self.game.players], axis=0)
        worth = self.game.shared.scale / (forces.length * max(float(yard.max()) for yard in yards.values()))
        return np.asarray(np.abs(multiplier) * np.where(push > 0, push, worth))

    def _gains(self, forces: Forces, multiplier: Array) -> None:
        """Fail a gain only if it is large against the cost, and more than the tolerances can explain."""
        yards = forces.yards(multiplier)
        unused_room = 2 * self.margin * np.abs(multiplier)
        for player, (step, gain) in zip(self.game.players, deviations(forces, multiplier).values(), strict=True):
            name = player.name
            self.gains[name] = gain
            cost = forces.length * (forces.force[name] + yards[name]).sum()
            explained = _allowed(self.tolerance) * yards[name] @ np.abs(step) + unused_room @ player.uses.any(axis=1)
            # An own solver's cost has no known scale, so the residual alone judges that player.
            if gain > math.sqrt(max(self.tolerance, FINEST)) * cost + explained and not has_solver(player):
                self.failures.append(f"player {name!r}: could gain {gain:.3g} by deviating alone")


def _breaches(player: Player, own: Array, length: float, tolerance: float) -> Iterator[str]:
    """Describe the worst breach of the player's box, of its rows and of its ball."""
    model = player.model
    limits = (
        ("variable", own, model.lower, model.upper, np.ones(player.size)),
        ("own row", model.rows @ own, model.rows_lower, model.rows_upper, np.abs(model.rows).sum(axis=1)),
    )
    for noun, level, lower, upper, norm in limits:
        excess = np.maximum(lower - level, level - upper)
        if (excess > tolerance * length * norm).any():
            at = int(np.argmax(excess - tolerance * length * norm))
            side = (
                f"above its upper limit {upper[at]:g}"
                if level[at] > upper[at]
                else f"below its lower limit {lower[at]:g}"
            )
            yield f"{noun} {at} is {excess[at]:.3g} {side}"
    if model.ball:
        beyond = float(np.linalg.norm(own - model.ball[0])) - model.ball[1]
        if beyond > tolerance * max(length, model.ball[1]):
            yield f"the decision is {beyond:.3g} outside its ball"
