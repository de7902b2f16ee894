"""Games in other origins, units and limits: the ends of their runs, and the check's verdicts on them.

Each game is drawn around its answer, and a result is judged by its distance from that answer in the undisguised
coordinates. Clarabel confirms the answer wherever the game has a potential.
"""

from __future__ import annotations

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.families import robots, split_program
from benchmarks.figures import missed, report
from benchmarks.outside import solve_outside
from disguised_games import RIGHT, disguised_game
from drgne_ros.api import Game, Result, check, solve

GAMES = 5000
ITERATIONS = 20_000  # a run that needs more counts as not converged
PUT_OFF = 4  # wrong answers that are drawn for each game, of some thirty


@dataclass(frozen=True)
class Trial:
    """What became of one disguised game. `outside` is Clarabel's distance from the drawn answer, or NaN."""

    seed: int
    status: str
    error: float
    ratio: float
    outside: float
    right_failed: bool
    wrong_passed: int
    wrong_tried: int


def trial(seed: int, every: bool = False) -> Trial:
    """Solve a game plain and in disguise, and check right and wrong answers to it."""
    case = disguised_game(seed)
    version = case.disguised
    plain, result = (solve(each.game, max_iterations=ITERATIONS) for each in (case.plain, version))
    error = version.error(result)
    right = [version.answer(), *[result] * (result.converged and error <= RIGHT)]
    wrong = [answer for _, answer in version.put_off()]
    drawn = np.random.default_rng(seed).permutation(len(wrong))[: None if every else PUT_OFF]
    try:
        outside = case.plain.error(replace(plain, decisions=solve_outside(case.plain.game, "clarabel").decisions))
    except ValueError:  # the game has no potential
        outside = np.nan
    return Trial(
        seed=seed,
        status=result.status,
        error=error,
        ratio=result.iterations / max(plain.iterations, 1) if result.converged else np.inf,
        outside=outside,
        right_failed=not all(check(version.game, answer) for answer in right),
        wrong_passed=sum(check(version.game, wrong[at]).passed for at in drawn),
        wrong_tried=len(drawn),
    )


def report_games(trials: list[Trial]) -> None:
    """Print the figures of the disguised games, with the first seeds of each kind of fault."""

    def faults(what: str, seeds: list[int], note: str = "") -> None:
        report(what, len(seeds), most=0, note=note + f" seeds {seeds[:12]}" * bool(seeds))

    confirmed = [each for each in trials if not np.isnan(each.outside)]
    faults("answers that Clarabel disputes", [t.seed for t in confirmed if t.outside > RIGHT], f"of {len(confirmed)}")
    faults("false converged", [t.seed for t in trials if t.status == "converged" and not t.error <= RIGHT])
    for status in ("infeasible", "diverged"):
        faults(f"false {status}", [each.seed for each in trials if each.status == status])
    slow = [each.seed for each in trials if each.status == "iteration_limit"]
    share = 100 * np.mean([each.status == "converged" for each in trials])
    report(f"per cent of {len(trials):,} that converge", share, least=99, note=f"seeds {slow[:12]}" * bool(slow))
    report("median iterations, disguised against plain", float(np.median([each.ratio for each in trials])), most=2)
    faults("games with a right answer that the check fails", [each.seed for each in trials if each.right_failed])
    tried = f"{sum(each.wrong_tried for each in trials):,} answers tried"
    faults("games with an answer 1% off that the check passes", [t.seed for t in trials if t.wrong_passed], tried)


def report_origins() -> None:
    """Print how far four robots are from their equilibrium on a map, and how many iterations they need there."""
    home = Game.from_data(robots(4, 10))
    expected, iterations = solve_outside(home).decisions, solve(home).iterations
    positions = np.arange(60) < 20
    for origin in (1e3, 4e6):
        result = solve(Game.from_data(robots(4, 10, origin=origin)))
        error = max(np.abs(result.decisions[name] - origin * positions - own).max() for name, own in expected.items())
        report(f"robots at {origin:g}: error in mm", 1e3 * error if result.converged else np.inf, most=1)
        report(f"robots at {origin:g}: iterations against those at 0", result.iterations / iterations, most=3)


def report_missing_limits(data: Path) -> None:
    """Print how much PRIMALC1's answer changes if its missing limits are written as 1e20."""
    scenario = split_program("PRIMALC1", data=data)

    def finite(limits: dict[str, Any]) -> dict[str, Any]:
        return {**limits, **{side: np.clip(limits[side], -1e20, 1e20) for side in ("lower", "upper")}}

    written = {**scenario, "shared": finite(scenario["shared"]), "players": list(map(finite, scenario["players"]))}
    results = [solve(Game.from_data(each)) for each in (scenario, written)]
    passed = all(each.converged and check(Game.from_data(scenario), each) for each in results)
    report("PRIMALC1: difference between inf and 1e20", _difference(*results) if passed else np.inf, most=1e-6)


def _difference(first: Result, second: Result) -> float:
    return float(max(np.abs(own - second.decisions[name]).max() for name, own in first.decisions.items()))


def main(games: int = GAMES, every: bool = False, jobs: int = 1, data: Path | None = None) -> None:
    """Print all figures."""
    report_origins()
    if data:
        report_missing_limits(data)
    with ProcessPoolExecutor(jobs) as pool:
        report_games(list(pool.map(partial(trial, every=every), range(games), chunksize=10)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--games", type=int, default=GAMES)
    parser.add_argument("--every", action="store_true", help=f"check every wrong answer, not {PUT_OFF} for each game")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--data", type=Path, help="the folder that holds PRIMALC1.json")
    main(**vars(parser.parse_args()))
    raise SystemExit(bool(missed))
