"""Use a CVXPY model as a player's cost and set. Needs the extra `drgne_ros[cvxpy]`."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from drgne_ros.game import values
from drgne_ros.game.costs.python import LocalProblem
from drgne_ros.game.errors import GameError
from drgne_ros.game.model import Others
from drgne_ros.game.values import Array

# Measured against closed forms, both settings give the minimiser to about 1e-11 when they end as optimal. On cones,
# Clarabel often stops short of its setting, and at 1e-10 its minimiser can be off by 1e-5.
_TIGHT: dict[str, dict[str, Any]] = {
    "CLARABEL": {"tol_gap_abs": 1e-13, "tol_gap_rel": 1e-13, "tol_feas": 1e-13},
    "SCS": {"eps_abs": 1e-12, "eps_rel": 1e-12, "max_iters": 5000},
}
_LOOSE = {"tol_gap_abs": 1e-8, "tol_gap_rel": 1e-8, "tol_feas": 1e-8}  # Clarabel's defaults
_ROUGH_GAP = 1e-4  # the relative gap that Clarabel may leave when it calls an answer inaccurate


def _cvxpy() -> Any:
    try:
        import cvxpy
    except ImportError:
        raise GameError("CvxpyCost needs CVXPY; install it with: pip install 'drgne_ros[cvxpy]'") from None
    return cvxpy


class CvxpyCost:
    """An own solver for `cost={"python": ...}`, built from a convex model.

    `variable` is the player's decision; a matrix is read row by row. Any other variable is auxiliary,
    and is minimised over. `objective` is an expression to minimise, or a `Minimize` or `Maximize`.
    `others` gives a `Parameter` for each other player whose decision the model reads. The model is
    compiled once if it follows CVXPY's DPP rules, and at every solve if not.
    """

    def __init__(
        self, variable: Any, objective: Any, constraints: Iterable[Any] = (), others: Mapping[str, Any] | None = None
    ) -> None:
        cp = _cvxpy()
        if not isinstance(variable, cp.Variable):
            raise GameError(f"expected the decision as one cvxpy.Variable, found {type(variable).__name__}")
        self.variable, self.constraints = variable, list(constraints)
        self.others = {values.text(name): parameter for name, parameter in (others or {}).items()}
        for name, parameter in self.others.items():
            if not isinstance(parameter, cp.Parameter):
                raise GameError(f"expected a cvxpy.Parameter, found {type(parameter).__name__}", "others", name)
        try:
            goal = objective if isinstance(objective, (cp.Minimize, cp.Maximize)) else cp.Minimize(objective)
            self.cost = -goal.expr if isinstance(goal, cp.Maximize) else goal.expr
            model = cp.Problem(cp.Minimize(self.cost + 0 * cp.sum(variable)), self.constraints)
        except (TypeError, ValueError) as error:
            raise GameError(f"this is not a CVXPY model: {error}") from None
        if not model.is_dcp():
            fault = next((f"the constraint {rule}" for rule in self.constraints if not rule.is_dcp()), "the objective")
            raise GameError(f"the CVXPY model must be convex, and {fault} does not follow the DCP rules")
        if model.is_mixed_integer():
            raise GameError("the CVXPY model must be convex, so it cannot have integer or boolean variables")

        self._flat = cp.reshape(variable, (variable.size,), order="C")
        self._weights = cp.Parameter(variable.size, nonneg=True)
        self._pull, self._own, self._lower, self._upper = (cp.Parameter(variable.size) for _ in range(4))
        self._proxes: dict[bytes, _Solvers] = {}  # by which bounds are finite
        self._valuation = None
        if any(entry is not variable for entry in self.cost.variables()):
            rules = [rule for rule in self.constraints if any(entry is not variable for entry in rule.variables())]
            self._valuation = _Solvers(self.cost, [*rules, self._flat == self._own])

    def value(self, own: Array, others: Others) -> float:
        """Return the cost, at the best values of the auxiliary variables."""
        self._require_size(len(own))
        self._read(others)
        if self._valuation:
            self._own.value = own
            return self._valuation.solve()[0]
        self.variable.value = self.variable.project(own.reshape(self.variable.shape))
        return float(np.asarray(self.cost.value).item())

    def solve(self, problem: LocalProblem) -> tuple[Array, float]:
        """Return the minimiser, and a bound on its error that is 0 only if a tight solve ended as optimal."""
        self._require_size(len(problem.center))
        self._read(problem.others)
        finite = np.isfinite([problem.lower, problem.upper])
        self._lower.value, self._upper.value = np.where(finite, [problem.lower, problem.upper], 0.0)
        self._weights.value, self._pull.value = problem.weights, problem.weights * problem.center
        if finite.tobytes() not in self._proxes:
            self._proxes[finite.tobytes()] = self._prox(*map(np.flatnonzero, finite))
        optimum, tight = self._proxes[finite.tobytes()].solve()
        point = np.clip(np.reshape(self.variable.value, -1), problem.lower, problem.upper)
        if tight:
            return point, 0.0
        by_gap = np.sqrt(2 * _ROUGH_GAP * max(1.0, abs(optimum)) / problem.weights.min())
        return point, float(max(by_gap, 1e-2 * np.abs(point).max()))

    def _prox(self, with_lower: Any, with_upper: Any) -> _Solvers:
        cp, flat = _cvxpy(), self._flat
        box = [flat[with_lower] >= self._lower[with_lower]] if len(with_lower) else []
        box += [flat[with_upper] <= self._upper[with_upper]] if len(with_upper) else []
        return _Solvers(self.cost + self._weights @ cp.square(flat) / 2 - self._pull @ flat, self.constraints + box)

    def _require_size(self, size: int) -> None:
        if size != self.variable.size:
            raise GameError(f"the CVXPY variable has {self.variable.size} entries, but the player's size is {size}")

    def _read(self, others: Others) -> None:
        for name, parameter in self.others.items():
            try:
                decision = np.asarray(others[name], dtype=float)
            except KeyError:
                raise GameError(f"the CVXPY model reads {name!r}, but no other player has this name") from None
            if decision.size != parameter.size:
                sizes = f"{parameter.size} entries, but that player's size is {decision.size}"
                raise GameError(f"the CVXPY parameter for {name!r} has {sizes}")
            # An estimate may have a sign that the parameter rules out.
            parameter.value = parameter.project(decision.reshape(parameter.shape))


class _Solvers:
    """One problem, and the solvers to try on it in turn. Each has a copy, as CVXPY caches for one solver only."""

    def __init__(self, cost: Any, constraints: list[Any]) -> None:
        cp = _cvxpy()
        self._copies = {name: cp.Problem(cp.Minimize(cost), constraints) for name in _TIGHT}
        sample = self._copies["SCS"]
        self._recompile = not sample.is_dpp()
        names = ("CLARABEL", "SCS") if sample.is_qp() else ("SCS", "CLARABEL")
        self._attempts = [*((name, _TIGHT[name]) for name in names), ("CLARABEL", _LOOSE)]

    def solve(self) -> tuple[float, bool]:
        """Leave the minimiser in the variables. Return the optimum, and whether a tight solve ended as optimal."""
        cp, outcome = _cvxpy(), ""
        for name, options in self._attempts:
            problem, tight = self._copies[name], options is not _LOOSE
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Solution may be inaccurate")
                    problem.solve(solver=name, ignore_dpp=self._recompile, warm_start=name == "SCS", **options)
            except cp.SolverError as error:
                outcome = str(error)
                continue
            if problem.status == cp.OPTIMAL or (problem.status == cp.OPTIMAL_INACCURATE and not tight):
                return float(problem.value), tight
            outcome = f"it is {problem.status.replace('_', ' ')}"
        raise GameError(f"the CVXPY model could not be solved within the player's bounds: {outcome}")
