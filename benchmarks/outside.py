"""A game with a potential, as one program for an outside solver: Clarabel, or HiGHS for a linear one.

Nothing here comes from `drgne_ros.check`, so that it can judge the check too. The program's variables are the
decisions, then each market's total, then each hinge's excess.
"""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from drgne_ros.game.game import Game
from drgne_ros.game.matrices import Csr
from drgne_ros.game.result import Result
from drgne_ros.game.values import Array

NO_LIMIT = 1e19  # both solvers read 1e20 as no limit
ACCURATE = 1e-11  # Clarabel's tolerances when it judges; when it is timed, it keeps its own
CLOSE = 1e-4  # of the largest decision, which is what `converged` promises on the textbook games
SAME_OBJECTIVE = 1e-5  # of the summed sizes of the objective's terms
ROUNDING = 1e-12  # of the summed sizes of a row's terms


@dataclass(frozen=True)
class Outside:
    """An outside solver's answer. `seconds` is the CPU time of its setup and solve, with its default settings."""

    solver: str
    decisions: dict[str, Array]
    objective: float
    seconds: float


@dataclass(frozen=True)
class Agreement:
    """How a result compares with an outside answer. True if they agree.

    `distance` is against `max(1, largest decision)`, `objective` against the objective's terms, and `violation`
    against what `converged` promises for each row, so that 1 is the most that is allowed.
    """

    agrees: bool
    distance: float
    objective: float
    violation: float

    def __bool__(self) -> bool:
        return self.agrees


class Potential:
    """The function whose minimisers are the game's variational equilibria. `ValueError` if there is no such QP."""

    def __init__(self, game: Game) -> None:
        models, price = [player.model for player in game.players], game.price
        if any(model.python or model.ball for model in models):
            raise ValueError("a game with a Python cost or a ball is no quadratic program")
        self.trades = sparse.hstack([model.trades for model in models], format="csr")
        self.slope = price.slope
        own = [model.quadratic + model.trades.T @ _diagonal(price.slope) @ model.trades for model in models]
        self.quadratic = (sparse.block_diag(own) + _coupling(game)).tocsr()
        if (abs(self.quadratic - self.quadratic.T) - 1e-9 * abs(self.quadratic)).max() > 0:
            raise ValueError("the game has no potential: its couplings are not symmetric")
        self.linear = np.concatenate([model.linear for model in models]) + self.trades.T @ price.offset
        self.lower = np.concatenate([model.lower for model in models])
        self.upper = np.concatenate([model.upper for model in models])
        self.hinges = sparse.block_diag([model.hinges.matrix for model in models], format="csr")
        self.threshold = np.concatenate([model.hinges.threshold for model in models])
        self.jump = np.concatenate([model.hinges.jump for model in models])
        uses = sparse.hstack([model.uses for model in models])
        self.rows = sparse.vstack([sparse.block_diag([model.rows for model in models]), uses], format="csr")
        self.rows_lower = np.concatenate([*(model.rows_lower for model in models), game.shared.lower])
        self.rows_upper = np.concatenate([*(model.rows_upper for model in models), game.shared.upper])
        own_rows = np.zeros(len(self.rows_lower) - game.shared.count)
        self.background = np.concatenate([own_rows, sum(model.background for model in models)])
        self.row_tolerance = np.concatenate([own_rows + np.nan, game.shared.tolerance])

    def terms(self, point: Array) -> Array:
        """Return the quadratic, linear, price and hinge terms of the objective."""
        hinges = self.jump @ np.maximum(self.hinges @ point - self.threshold, 0)
        price = self.slope @ (self.trades @ point) ** 2 / 2
        return np.array([point @ (self.quadratic @ point) / 2, self.linear @ point, price, hinges])

    def violation(self, point: Array, tolerance: float) -> float:
        """Return the largest breach of a row or bound, as a multiple of what is promised for it."""
        level = np.concatenate([self.rows @ point + self.background, point])
        sizes = np.concatenate([abs(self.rows) @ np.abs(point) + np.abs(self.background), np.abs(point)])
        kept = np.clip(level, np.r_[self.rows_lower, self.lower], np.r_[self.rows_upper, self.upper])
        stated = np.concatenate([self.row_tolerance, np.full(len(point), np.nan)])
        promised = np.where(np.isnan(stated), tolerance * np.maximum(1, np.abs(kept)), stated) + ROUNDING * sizes
        return float((np.abs(level - kept) / promised).max())

    def program(self) -> tuple[Csr, Array, Csr, Array, Array]:
        """Return P, q, A, l, u of `minimise z'Pz / 2 + q'z with l <= Az <= u`."""
        size, markets, hinges = len(self.linear), len(self.slope), len(self.jump)
        totals, excesses = _diagonal(np.ones(markets)), _diagonal(np.ones(hinges))
        quadratic = sparse.block_diag([self.quadratic, _diagonal(self.slope), 0 * excesses], format="csr")
        blocks = [
            ([self.rows, None, None], self.rows_lower - self.background, self.rows_upper - self.background),
            ([sparse.identity(size), None, None], self.lower, self.upper),
            ([self.trades, -totals, None], np.zeros(markets), np.zeros(markets)),
            ([self.hinges, None, -excesses], np.full(hinges, -np.inf), self.threshold),
            ([None, None, excesses], np.zeros(hinges), np.full(hinges, np.inf)),
        ]
        rows, lower, upper = zip(*blocks, strict=True)
        linear = np.concatenate([self.linear, np.zeros(markets), self.jump])
        return quadratic, linear, sparse.bmat(rows, format="csr"), np.concatenate(lower), np.concatenate(upper)


def solve_outside(game: Game, solver: str = "auto") -> Outside:
    """Solve with `clarabel` or `highs`; `auto` takes HiGHS for a linear program. `RuntimeError` if that fails."""
    potential = Potential(game)
    quadratic, linear, rows, lower, upper = potential.program()
    equal = lower == upper
    above, below = ~equal & (upper < NO_LIMIT), ~equal & (lower > -NO_LIMIT)
    matrix = sparse.vstack([rows[equal], rows[above], -rows[below]], format="csr")
    limits = np.concatenate([upper[equal], upper[above], -lower[below]])
    if solver == "auto":
        solver = "clarabel" if quadratic.count_nonzero() else "highs"
    run = {"clarabel": _clarabel, "highs": _highs}[solver]
    point, seconds = run(quadratic, linear, matrix, limits, int(equal.sum()))
    point = point[: len(potential.linear)]
    decisions = dict(zip(game.sizes, np.split(point, np.cumsum(list(game.sizes.values()))[:-1]), strict=True))
    return Outside(solver, decisions, float(potential.terms(point).sum()), seconds)


def agreement(game: Game, result: Result, outside: Outside, unique: bool | None = None) -> Agreement:
    """Compare the objective and the rows, and also the decisions if the equilibrium is unique.

    Unless `unique` is given, a game counts as having one equilibrium if every variable's cost curves.
    """
    potential = Potential(game)
    ours, theirs = (np.concatenate([found.decisions[name] for name in game.sizes]) for found in (result, outside))
    if unique is None:
        unique = bool((potential.quadratic.diagonal() > 0).all())
    distance = float(np.abs(ours - theirs).max() / max(1, np.abs(theirs).max()))
    objective = abs(potential.terms(ours).sum() - outside.objective) / max(1, np.abs(potential.terms(theirs)).sum())
    violation = potential.violation(ours, result.tolerance or game.settings.tolerance)
    agrees = objective <= SAME_OBJECTIVE and violation <= 1 and (distance <= CLOSE or not unique)
    return Agreement(bool(agrees), distance, float(objective), violation)


def _diagonal(entries: Array) -> Csr:
    index = np.arange(len(entries))
    return sparse.csr_matrix((entries, (index, index)), shape=(len(index), len(index)))


def _coupling(game: Game) -> Csr:
    size, sizes = sum(game.sizes.values()), list(game.sizes.values())
    starts = dict(zip(game.sizes, np.cumsum([0, *sizes[:-1]]), strict=True))
    entries = [(np.zeros(0), np.zeros(0, dtype=int), np.zeros(0, dtype=int))]
    for player in game.players:
        for name, block in player.model.coupling.items():
            listed = block.tocoo()
            entries.append((listed.data, listed.row + starts[player.name], listed.col + starts[name]))
    data, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_matrix((data, (rows, columns)), shape=(size, size))


def _clarabel(quadratic: Csr, linear: Array, matrix: Csr, limits: Array, equalities: int) -> tuple[Array, float]:
    import clarabel

    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(limits) - equalities)]
    problem = sparse.triu(quadratic, format="csc"), linear, matrix.tocsc(), limits, cones
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    start = time.process_time()
    usual = clarabel.DefaultSolver(*problem, settings).solve()
    seconds = time.process_time() - start
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = ACCURATE
    for solution in (clarabel.DefaultSolver(*problem, settings).solve(), usual):
        if solution.status == clarabel.SolverStatus.Solved:
            return np.array(solution.x), seconds
    raise RuntimeError(f"Clarabel ended with {usual.status}")


def _highs(quadratic: Csr, linear: Array, matrix: Csr, limits: Array, equalities: int) -> tuple[Array, float]:
    from scipy.optimize import linprog

    if quadratic.count_nonzero():
        raise ValueError("HiGHS is used for linear programs only")
    sides = matrix[equalities:], limits[equalities:], matrix[:equalities], limits[:equalities]
    start = time.process_time()
    found = linprog(linear, *sides, bounds=(None, None), method="highs")
    if found.status != 0:
        raise RuntimeError(f"HiGHS ended with: {found.message}")
    return found.x, time.process_time() - start
