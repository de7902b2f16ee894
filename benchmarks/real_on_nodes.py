"""Real games under `drgne run`, in one process with a node for each player and each edge."""

from __future__ import annotations

import tempfile
from pathlib import Path

from benchmarks import families
from benchmarks.figures import report, timed
from drgne_ros.api import check, load, load_result


def main(data: str | None = None) -> None:
    """Print the time of each whole command. `data` is the folder with the power grid."""
    games = {
        "robots(10, 30)": families.robots(10, 30),
        "platoon(12, 30)": families.platoon(12, 30),
        "platoon(20, 50)": families.platoon(20, 50),
    }
    if data:
        games['bus_opf("case30")'] = families.bus_opf("case30", data=data)
    with tempfile.TemporaryDirectory() as folder:
        scenario, out = Path(folder, "game.json"), Path(folder, "result.json")
        for name, content in games.items():
            families.save(content, scenario, sparse=True)
            seconds, megabytes = timed("-m", "drgne_ros.cli", "run", scenario, "--out", out)
            result = load_result(out)
            if not check(load(scenario), result):
                raise RuntimeError(f"the check rejects the result of {name}")
            report(f"{name} on nodes, s", seconds, note=f"{result.iterations} iterations, {megabytes:.0f} MB")
