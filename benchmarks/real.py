"""Games of the kinds that users bring: iterations with default settings, an outside solver's answer, and the check."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks import families
from benchmarks.figures import SEEDS, mean, report
from benchmarks.outside import agreement, solve_outside
from drgne_ros.api import Game, check, solve
from drgne_ros.scenario.generate import cournot
from drgne_ros_examples.formation.game import generate as formation

MOST_ITERATIONS = 50_000  # for the games that have no target
PROGRAMS = ("HS118", "HS268", "QAFIRO", "QADLITTL", "CVXQP1_S", "DUALC1", "PRIMALC1")

Case = tuple[str, Callable[[], families.Scenario | Game], int | None]


def cases(data: Path | None) -> Iterator[Case]:
    """Yield each game's name, its builder, and the most iterations that it may take."""

    def case(family: Callable[..., families.Scenario], *arguments: object, most: int | None = None) -> Case:
        needs = {} if family in (families.robots, families.platoon) else {"data": data}
        return f"{family.__name__}({', '.join(map(repr, arguments))})", partial(family, *arguments, **needs), most

    yield case(families.robots, 10, 30, most=900)
    yield case(families.platoon, 20, 50, most=1_000)
    yield "formation of 20 robots", lambda: formation(20).with_settings({"tolerance": 1e-6}), 150
    if data is None:
        return
    yield case(families.ev_charging, 50, most=360)
    yield case(families.feeder_storage, 10, most=400)
    yield case(families.day_ahead, most=1_700)
    for name, most in {"case118": 300, "pglib118": 900}.items():
        yield case(families.dispatch, name, most=most)
    for name, most in {"case14": 2_500, "case30": 4_000, "case118": 16_000}.items():
        yield case(families.bus_opf, name, most=most)
    yield case(families.split_program, "QPCBLEND", most=1_500)
    for name in ("case9", "case14", "case30", "case300", "pglib5", "pglib30"):
        yield case(families.dispatch, name)
    for name in ("case9", "pglib5", "pglib30", "pglib118", "case300"):
        yield case(families.bus_opf, name)
    for name in PROGRAMS:
        yield case(families.split_program, name)


def judged(game: Game, unique: bool | None = None) -> tuple[int, bool, str]:
    """Return the iterations, whether the run converged to what both judges accept, and a note."""
    result = solve(game, max_iterations=MOST_ITERATIONS)
    if not result.converged:
        return result.iterations, False, f"{result.status}, residual {result.residual:.0e}"
    outside = solve_outside(game)
    agrees, verdict = agreement(game, result, outside, unique), check(game, result)
    note = f"{outside.solver} {'agrees' if agrees else 'DISAGREES'}: objective {agrees.objective:.0e} apart"
    return result.iterations, bool(agrees and verdict), f"{note}; check {'passes' if verdict else 'FAILS'}"


def main(data: Path | None = None) -> None:
    """Print the figures. `data` is the folder of the families' data sets, and adds the games that need it."""
    wrong = 0
    for name, build, most in cases(data):
        made = build()
        game = made if isinstance(made, Game) else Game.from_data(made)
        # Clarabel's own answer to HS268 is 2e-3 from the exact one, so there only the objectives are compared.
        iterations, right, note = judged(game, unique=False if "HS268" in name else None)
        report(f"{name}, iterations", iterations, most=most, note=note)
        wrong += not right and iterations < MOST_ITERATIONS
    for firms, summary, most in ((20, mean, 110), (1000, max, 300)):
        counts, rights, _ = zip(*(judged(cournot(firms, 10, seed)) for seed in SEEDS), strict=True)
        what = f"Cournot with {firms} firms, {summary.__name__} iterations"
        report(what, summary(counts), most=most, note=f"{min(counts)} to {max(counts)}, mean {mean(counts):.0f}")
        wrong += rights.count(False)
    report("games that ended on an answer which a judge rejects", wrong, most=0)
