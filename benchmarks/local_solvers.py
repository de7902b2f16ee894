"""Which QP library finds a player's active set soonest: `python -m benchmarks.local_solvers [DATA_FOLDER]`.

The problems are taken from runs of real games. Each library starts cold on the same scaled QP, as it would in
`local/library.py`, and its answer counts if the active set that is read from it leads to the exact solution.
"""

from __future__ import annotations

import importlib
import sys
import time
from collections.abc import Callable
from functools import partial
from unittest import mock

import numpy as np
from scipy import sparse

from benchmarks import families
from drgne_ros.game.game import Game
from drgne_ros.game.values import Array
from drgne_ros.local import library, multipliers
from drgne_ros.local.active_set import ActiveSet
from drgne_ros.local.library import Scaled, Standard
from drgne_ros.local.polyhedral import FINISH, Polyhedral
from drgne_ros.preflight import solved

ITERATIONS, PROBLEMS, REPEATS = 60, 10, 3
ENOUGH = 0.05  # seconds after which a time is not taken again
ACCURACY = 1e-10  # what `local/library.py` asks of PIQP

Answer = tuple[Array, Array]  # the point, and the rows' multipliers


def _with_bounds(problem: Standard) -> tuple[sparse.csc_matrix, Array, Array]:
    rows = sparse.vstack([problem.rows, sparse.eye(len(problem.linear))], format="csc")
    return rows, np.append(problem.rows_lower, problem.lower), np.append(problem.rows_upper, problem.upper)


def daqp(problem: Standard) -> Answer:
    """Solve with DAQP, a dense dual active-set method. Its proximal iterations cope with a singular Hessian."""
    lower, upper = np.append(problem.lower, problem.rows_lower), np.append(problem.upper, problem.rows_upper)
    equality, far = 5, 1e30
    point, _, _, info = importlib.import_module("daqp").solve(
        problem.hessian.toarray(order="C"),
        problem.linear,
        problem.rows.toarray(order="C"),
        np.minimum(upper, far),
        np.maximum(lower, -far),
        np.where(lower == upper, equality, 0).astype(np.intc),
        primal_tol=ACCURACY,
        eps_prox=0.0 if problem.hessian.diagonal().all() else 1e-6,
    )
    return np.array(point), np.array(info["lam"])[len(point) :]


def osqp(problem: Standard) -> Answer:
    """Solve with OSQP, a first-order method, which polishes a rough answer."""
    solver = importlib.import_module("osqp").OSQP()
    options = {"eps_abs": 1e-6, "eps_rel": 1e-6, "polishing": True, "verbose": False}
    solver.setup(sparse.triu(problem.hessian, format="csc"), problem.linear, *_with_bounds(problem), **options)
    result = solver.solve(raise_error=False)
    return result.x, result.y[: len(problem.rows_lower)]


def clarabel(problem: Standard) -> Answer:
    """Solve with Clarabel, an interior-point method for cones."""
    module, (rows, lower, upper) = importlib.import_module("clarabel"), _with_bounds(problem)
    equal = lower == upper
    kinds = [np.flatnonzero(each) for each in (equal, ~equal & np.isfinite(upper), ~equal & np.isfinite(lower))]
    order, signs = np.concatenate(kinds), np.repeat([1.0, 1.0, -1.0], [len(each) for each in kinds])
    settings = module.DefaultSettings()
    settings.verbose, settings.tol_feas, settings.tol_gap_abs, settings.tol_gap_rel = False, *[ACCURACY] * 3
    result = module.DefaultSolver(
        sparse.triu(problem.hessian, format="csc"),
        problem.linear,
        sparse.csc_matrix(sparse.diags(signs) @ rows[order]),
        np.where(signs > 0, upper[order], -lower[order]),
        [module.ZeroConeT(len(kinds[0])), module.NonnegativeConeT(len(order) - len(kinds[0]))],
        settings,
    ).solve()
    return np.array(result.x), np.bincount(order, signs * result.z, len(lower))[: len(problem.rows_lower)]


LIBRARIES = {"PIQP": library.solve, "DAQP": daqp, "OSQP": osqp, "Clarabel": clarabel}


def problems_of(scenario: families.Scenario) -> list[ActiveSet]:
    """Return single players' problems from all over the start of a run, with no active set yet."""
    found, solve = [], Polyhedral.solve

    def note(solver: Polyhedral, linear: Array, offset: Array) -> Array:
        program = solver.program.of(solver.program.members[:1])
        size, rows = program.size, len(program.soft_rows)
        if rows:
            found.append((program, solver._active.weights[:size], solver._give[:rows], linear[:size], offset[:rows]))
        return solve(solver, linear.copy(), offset.copy())

    with mock.patch.object(Polyhedral, "solve", note):
        solved(Game.from_data(scenario).with_settings({"max_iterations": ITERATIONS}))
    problems = []
    for index in np.linspace(0, len(found) - 1, PROBLEMS).astype(int):
        program, weights, give, linear, offset = found[index]
        problems.append(ActiveSet(program))
        problems[-1].reweigh(weights, give)
        problems[-1].linear, problems[-1].offset = linear, offset
    return problems


def milliseconds(work: Callable[[], object]) -> float:
    """Return the least processor time of a few tries."""
    times: list[float] = []
    while len(times) < REPEATS and sum(times) < ENOUGH:
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return 1e3 * min(times)


def measured(active: ActiveSet) -> dict[str, tuple[float, bool]]:
    """Return each way's time for one problem, and whether it found the solution."""
    cold, figures = active.first_guess(), {}
    for name, solve in LIBRARIES.items():
        active.adopt(cold)
        active.scale()
        scaled = Scaled(active)
        answer = solve(scaled.standard)
        if finite := all(np.isfinite(part).all() for part in answer):
            active.adopt(scaled.read(*answer))
        figures[name] = milliseconds(partial(solve, scaled.standard)), finite and not len(active.correct(FINISH))

    def unaided() -> None:
        active.adopt(cold)
        multipliers.search(active, multipliers.COLD)

    figures["no library"] = milliseconds(unaided), True
    figures["last active set"] = milliseconds(partial(active.correct, FINISH)), not len(active.correct(FINISH))
    return figures


def main(data: str | None = None) -> None:
    """Print a table of mean times, and of the problems that each way failed on. Most games need the data folder."""
    games = {"robots(10, 30)": families.robots(10, 30), "platoon(20, 50)": families.platoon(20, 50)}
    if data:
        games["day_ahead()"] = families.day_ahead(data=data)
        games["feeder_storage(20)"] = families.feeder_storage(20, data=data)
        games['ev_charging(10, rows="soc")'] = families.ev_charging(10, rows="soc", data=data)
    for game, scenario in games.items():
        problems = problems_of(scenario)
        figures = [measured(problem) for problem in problems]
        print(f"{game}: {problems[0].program.size} variables", flush=True)
        for way in figures[0]:
            times, successes = zip(*(each[way] for each in figures), strict=True)
            print(f"  {way:<16}{np.mean(times):>9.2f} ms   failed on {successes.count(False)} of {len(times)}")


if __name__ == "__main__":
    main(*sys.argv[1:2])
