"""`drgne solve` for 1,000 players against 100: the whole command, and its work without imports."""

from __future__ import annotations

import json
import tempfile
import time
import tracemalloc
from pathlib import Path

from benchmarks.figures import SEEDS, mean, report, timed
from drgne_ros.api import load, solve, write_scenario
from drgne_ros.scenario.generate import cournot


def measure(players: int, seed: int) -> tuple[float, ...]:
    """Return the command's seconds and megabytes, those of loading and solving alone, and the iterations."""
    with tempfile.TemporaryDirectory() as folder:
        scenario, out = Path(folder, "game.yaml"), Path(folder, "result.json")
        write_scenario(cournot(players, 10, seed), scenario)
        command = timed("-m", "drgne_ros.cli", "solve", scenario, "--out", out)
        started = time.perf_counter()
        solve(load(scenario))
        seconds = time.perf_counter() - started
        tracemalloc.start()
        solve(load(scenario))
        megabytes = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        return *command, seconds, megabytes, json.loads(out.read_text())["iterations"]


def main() -> None:
    """Print the figures."""
    measure(100, 0)  # warms the imports
    small, large = (list(zip(*(measure(players, seed) for seed in SEEDS), strict=True)) for players in (100, 1000))
    kinds = (
        ("time of the command", "s"),
        ("memory of the command", "MB"),
        ("time without imports", "s"),
        ("memory without imports", "MB"),
    )
    for index, (what, unit) in enumerate(kinds):
        few, many = mean(small[index]), mean(large[index])
        report(f"1,000 players against 100, {what}", many / few, most=12, note=f"{many:.3g} and {few:.3g} {unit}")
    report(
        "1,000 players, most iterations",
        max(large[4]),
        most=300,
        note=f"mean {mean(large[4]):.0f}; {mean(small[4]):.0f} for 100",
    )
    report("1,000 players, most memory, MB", max(large[1]), most=300)
