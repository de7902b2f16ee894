"""The tests that a result must pass, in order."""

from __future__ import annotations

import copy
import math

import numpy as np

from drgne_ros.check.algebra import entry_rows, joined, largest, sums
from drgne_ros.check.breaches import Levels
from drgne_ros.check.central import interior
from drgne_ros.check.central.program import Program, Scales
from drgne_ros.check.gains import gains
from drgne_ros.check.python_costs import PythonCosts
from drgne_ros.check.reference import SOLVED, Central, blur, nearest_equilibrium
from drgne_ros.check.scales import scales_at
from drgne_ros.check.stack import Stack
from drgne_ros.check.stationarity import fitted_multiplier, residuals
from drgne_ros.check.tolerances import allowed_distance, allowed_error
from drgne_ros.game.errors import CostError
from drgne_ros.game.game import Game
from drgne_ros.game.values import Array

LISTED = 10


class Judge:
    """Gathers the figures, failures and notes of one check. A figure that is not known stays NaN."""

    def __init__(self, game: Game, tolerance: float) -> None:
        self.stack, self.tolerance, self.allowed = Stack(game), tolerance, allowed_error(tolerance)
        self.costs = PythonCosts(self.stack)
        self.residual = self.violation = math.nan
        self.gains, self.distances = dict.fromkeys(game.sizes, math.nan), dict.fromkeys(game.sizes, math.nan)
        self.failures: list[str] = []
        self.notes: list[str] = []

    def examine(self, given: Array, multiplier: Array | None) -> None:
        """Test the limits, the multiplier, stationarity, the distance to an equilibrium, and the gains."""
        stack, levels = self.stack, Levels(self.stack, given, self.tolerance)
        self.violation = float(levels.excess[stack.shared_rows].max(initial=0.0))
        point = self._inside_own_sets(levels)
        try:
            if point is not None:
                known = np.zeros(stack.game.shared.count) if multiplier is None else multiplier
                central = self._solved(point, known)
                scales = central.scales if central else scales_at(self.costs, point, known, settled=False)
                levels = Levels(stack, given, self.tolerance, scales.length)
                if multiplier is None:
                    multiplier = self._fitted(point, levels, scales)
                self._stationarity(point, multiplier, levels, scales)
                if central:
                    self._distance(point, multiplier, levels, central)
                self._gains(point, multiplier, levels, scales)
        except CostError as error:
            self.failures.append(f"{error}, at or near this result")
        self.failures[:0] = [*levels.shared_breaches(), *levels.own_breaches()]

    def _inside_own_sets(self, levels: Levels) -> Array | None:
        """Return the nearest decisions inside the own sets, where costs are defined. None if a set is empty."""
        stack = self.stack
        point = np.clip(levels.point, stack.lower, stack.upper)
        if not any(levels.own_breaches()):
            return point
        self.notes.append("the residual and the gains are those of the nearest decisions inside the own sets")
        if not any(Levels(stack, point, self.tolerance).own_breaches()):
            return point
        unit = np.maximum(stack.largest_of_each(np.abs(point))[stack.owner], 1.0)
        answer = interior.nearest(Program.own_sets(stack, point), Scales(unit, 1 / unit))
        return np.clip(point + answer.step, stack.lower, stack.upper) if answer.error <= SOLVED else None

    def _solved(self, point: Array, multiplier: Array) -> Central | None:
        if self.costs.solvers:
            self.notes.append("the game is not solved centrally, as a player has a solver of its own")
            return None
        central = nearest_equilibrium(self.costs, point, multiplier, allowed_distance(self.tolerance))
        if central is None:
            self.notes.append("the central solver found no equilibrium to compare with")
        elif not self._is_monotone_towards(point, central):
            self.notes.append("the game is not monotone, so its other equilibria say nothing about this result")
            return None
        return central

    def _is_monotone_towards(self, point: Array, central: Central) -> bool:
        stack, step = self.stack, central.point - point
        if (np.abs(step) <= allowed_distance(self.tolerance) * central.scales.length).all():
            return True
        near, far = point + 0.01 * step, central.point
        change = stack.affine_gradient(far) - stack.affine_gradient(near)
        change += self.costs.gradient(far) - self.costs.gradient(near)
        unknown = central.scales.stiffness * blur(stack, far, central.scales) + SOLVED * central.scales.force
        return bool(step @ change >= -np.abs(step) @ unknown)

    def _fitted(self, point: Array, levels: Levels, scales: Scales) -> Array:
        multiplier = fitted_multiplier(self.costs, point, levels, scales)
        shown = ", ".join(f"{entry:.6g}" for entry in multiplier[:LISTED]) + ", ..." * (len(multiplier) > LISTED)
        self.notes.append(f"the result has no multiplier, so the best fitting one is used: [{shown}]")
        return multiplier

    def _stationarity(self, point: Array, multiplier: Array, levels: Levels, scales: Scales) -> None:
        """Fail a multiplier that pushes from a limit which its row does not rest on, and each player who would move."""
        stack, shared, slack = self.stack, self.stack.game.shared, levels.slack(multiplier)
        stray = (multiplier != 0) & (slack > levels.resting[stack.shared_rows])
        uses = stack.row_sizes[stack.shared_rows]
        push = largest(entry_rows(uses), uses.data / scales.force[uses.indices], shared.count)
        worth = np.minimum(slack, 1.0) / np.median(scales.force * scales.length)  # for a row that nobody uses
        sizes = np.where(stray, np.abs(multiplier) * np.where(push > 0, push, worth), 0.0)
        for row in np.flatnonzero(sizes > self.allowed).tolist():
            side = "upper" if multiplier[row] > 0 else "lower"
            reason = f"is {slack[row]:.3g} from its {side} limit" if slack[row] < np.inf else f"has no {side} limit"
            self.failures.append(f"{shared.label(row)} has the multiplier {multiplier[row]:.6g}, but {reason}")
        kept = np.where(stray & (sizes <= self.allowed), 0.0, multiplier)
        found = residuals(self.costs, point, kept, scales, self.allowed)
        self.residual = float(joined([found, sizes]).max())
        faced = "the others and the multiplier" if shared.count else "the others"
        for name, residual in zip(stack.names, found, strict=True):
            if not residual <= self.allowed:
                self.failures.append(f"player {name!r}: not a best reply to {faced} (residual {residual:.3g})")

    def _distance(self, point: Array, multiplier: Array, levels: Levels, central: Central) -> None:
        """Fail the players who are far from the equilibrium, unless the rows' stated tolerances explain that."""
        stack, gaps = self.stack, np.abs(levels.point - central.point)
        self.distances = dict(zip(stack.names, stack.largest_of_each(gaps).tolist(), strict=True))
        beyond = self._beyond_allowed(point, central)
        if (beyond > 1).any() and (eased := _eased(stack, levels, multiplier)):
            other = nearest_equilibrium(PythonCosts(eased), point, multiplier, allowed_distance(self.tolerance))
            beyond = self._beyond_allowed(point, other) if other else beyond
        for name, span in stack.spans.items():
            at = span.start + int(np.argmax(beyond[span]))
            if beyond[at] > 1:
                found = f"{levels.point[at]:.10g}, which is {gaps[at]:.3g} from the nearest equilibrium"
                self.failures.append(f"player {name!r}: variable {at - span.start} is {found}")

    def _beyond_allowed(self, point: Array, central: Central) -> Array:
        allowed = (allowed_distance(self.tolerance) + central.doubt) * central.scales.length
        return np.abs(point - central.point) / (allowed + 10 * blur(self.stack, point, central.scales))

    def _gains(self, point: Array, multiplier: Array, levels: Levels, scales: Scales) -> None:
        """Fail a gain that is large against the player's cost, and more than the room left on the rows explains."""
        stack, count = self.stack, len(self.stack.names)
        self.gains = gains(stack, point, multiplier, scales)
        uses, row = stack.by_player(stack.rows[stack.shared_rows])
        room = np.abs(multiplier) * levels.resting[stack.shared_rows]
        explained = sums(stack.owner[uses.indices[uses.indptr[:-1]]], 2 * room[row], count)
        moves = math.sqrt(self.allowed) * scales.length + blur(stack, point, scales)
        allowed = sums(stack.owner, scales.force * moves, count) + explained
        for (name, gain), most in zip(self.gains.items(), allowed, strict=True):
            if gain > most and name not in self.costs.solvers:  # a hidden cost has no known size
                self.failures.append(f"player {name!r}: could gain {gain:.3g} by deviating alone")


def _eased(stack: Stack, levels: Levels, multiplier: Array) -> Stack | None:
    """Return the game with limits moved to the result's levels, within rounding or `shared.tolerance`."""
    leeway = np.nan_to_num(stack.stated_tolerance) + levels.rounding
    pushes = joined([np.full(stack.own_rows.stop, np.nan), multiplier])  # own multipliers are not known
    level, eased = levels.level, copy.copy(stack)
    equal = stack.rows_lower == stack.rows_upper
    lower = (np.abs(level - stack.rows_lower) <= leeway) & (equal | (level < stack.rows_lower) | ~(pushes >= 0))
    upper = (np.abs(level - stack.rows_upper) <= leeway) & (equal | (level > stack.rows_upper) | ~(pushes <= 0))
    eased.rows_lower, eased.rows_upper = (
        np.where(lower, level, stack.rows_lower),
        np.where(upper, level, stack.rows_upper),
    )
    return eased if (lower | upper).any() else None
