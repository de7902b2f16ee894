"""Reading and solving real games in memory, against Clarabel on the whole game. Times are processor times."""

from __future__ import annotations

import tempfile
import time
import tracemalloc
from pathlib import Path

from benchmarks import families
from benchmarks.figures import report, timed
from benchmarks.loading import REPEATS, seconds
from benchmarks.outside import solve_outside
from drgne_ros.api import Game, load, solve
from drgne_ros.planning import plan
from drgne_ros.protocol.in_memory import iterate

ITERATIONS = 200  # over which the cost of one is measured


def measure(name: str, scenario: families.Scenario, most: float | None) -> None:
    """Print the time against Clarabel's, and the peak memory of `drgne solve`, which must converge."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "game.json")
        families.save(scenario, path, sparse=True)
        whole, megabytes = timed("-m", "drgne_ros.cli", "solve", path, "--out", Path(folder, "result.json"))
        if most is not None:
            theirs = min(solve_outside(load(path), "clarabel").seconds for _ in range(REPEATS))
            ours = seconds(lambda: solve(load(path)))
            report(f"{name}, time against Clarabel", ours / theirs, most=most, note=f"{ours:.2f} and {theirs:.3f} s")
        report(f"{name}, peak MB", megabytes, most=most and 400, note=f"the command takes {whole:.1f} s")


def iteration_cost(cars: int) -> tuple[float, float]:
    """Return the seconds of one iteration of a platoon, and the megabytes that its run allocates."""
    game = Game.from_data(families.platoon(cars, 50)).with_settings({"max_iterations": ITERATIONS})
    terms, times = plan(game).terms, list[float]()
    iterate(game, terms, lambda _: times.append(time.process_time()))
    tracemalloc.start()
    iterate(game, terms)
    megabytes = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return (times[-1] - times[0]) / (len(times) - 1), megabytes


def main(data: Path | None = None) -> None:
    """Print the figures. `data` is the folder of the families' data sets, and adds the games that need it."""
    measure("robots(10, 30)", families.robots(10, 30), 15)
    measure("platoon(20, 50)", families.platoon(20, 50), 40)
    if data is not None:
        measure("feeder_storage(10)", families.feeder_storage(10, data=data), 60)
        measure("ev_charging(500)", families.ev_charging(500, data=data), 5)
        measure("feeder_storage(40)", families.feeder_storage(40, data=data), None)
        long_day = families.feeder_storage(4, slots=288, branches=2, data=data)
        measure("feeder_storage(4, slots=288, branches=2)", long_day, None)
    short, long = iteration_cost(20), iteration_cost(200)
    for index, (what, unit) in enumerate((("time of an iteration", "s"), ("memory", "MB"))):
        note = f"{long[index]:.3g} and {short[index]:.3g} {unit}"
        report(f"200 cars against 20, {what}", long[index] / short[index], most=12, note=note)
