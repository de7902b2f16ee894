"""Reading a scenario against Python's own JSON parser, in time and in memory."""

from __future__ import annotations

import json
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks import families
from benchmarks.figures import report, timed
from drgne_ros.scenario.generate import cournot
from drgne_ros.scenario.reading import load

REPEATS = 3
GAMES = {
    "robots(10, 30)": lambda: families.robots(10, 30),
    "platoon(20, 50)": lambda: families.platoon(20, 50),
    "platoon(40, 50)": lambda: families.platoon(40, 50),
    "crowded_lq(count=10, size=40, rows=1000)": lambda: families.crowded_lq(count=10, size=40, rows=1000),
}


def seconds(work: Callable[[], object]) -> float:
    """Return the least processor time of a few runs."""
    times = []
    for _ in range(REPEATS):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def measure(name: str, scenario: families.Scenario, most: float | None = 3) -> None:
    """Print the figures of one game, saved with dense matrices and with entries."""
    with tempfile.TemporaryDirectory() as folder:
        dense, listed = Path(folder, "dense.json"), Path(folder, "entries.json")
        families.save(scenario, dense)
        families.save(scenario, listed, sparse=True)
        ours, theirs = seconds(lambda: load(dense)), seconds(lambda: json.loads(dense.read_text()))
        note = (
            f"{ours:.3g} s for {dense.stat().st_size / 2**20:.3g} MB; {seconds(lambda: load(listed)):.3g} s as entries"
        )
        report(f"{name}, time against json.loads", ours / theirs, most=most, note=note)
        code = "import sys; from drgne_ros.scenario.reading import load; load(sys.argv[1])"
        report(f"{name}, peak MB", timed("-c", code, dense)[1], most=400)


def main(data: Path | None = None) -> None:
    """Print the figures. `data` is the folder of the families' data sets, and adds the games that need it."""
    for name, build in GAMES.items():
        measure(name, build())
    # A file of many tiny players holds no large matrix; its time goes into checking and building each player.
    measure("cournot(1000)", cournot(1000).to_data(), most=None)
    if data is not None:
        measure("ev_charging(500)", families.ev_charging(500, data=data))
        for homes in (10, 40):
            measure(f"feeder_storage({homes})", families.feeder_storage(homes, data=data))
        measure(
            "feeder_storage(4, slots=288, branches=2)", families.feeder_storage(4, slots=288, branches=2, data=data)
        )
