"""What bad links and silent peers cost. The lossy links need root."""

from __future__ import annotations

import math
import os
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.background import Run, runs, split
from benchmarks.figures import report
from benchmarks.hosts import Word, network, why_unavailable
from drgne_ros.scenario.generate import cournot
from drgne_ros.scenario.writing import write_scenario

DELAY, LOSS = 0.01, 0.2
WINDOW = 10.0  # seconds over which a pace or a load is measured
STARTS = 10
TARGETS = {  # the least and the most
    "nodes_loss_slowdown": (0.0, 5.0),
    "folded_loss_slowdown": (0.0, 5.0),
    "waiting_cpu_percent": (0.0, 3.0),
    "twenty_processes_converged": (STARTS, STARTS),
}


def _scenario(folder: Path, players: int) -> Path:
    write_scenario(cournot(players), path := folder / f"cournot-{players}.yaml")
    return path


def _next_report(run: Run) -> tuple[int, float]:
    before = run.iteration()
    run.until(lambda: run.iteration() > before)
    return run.iteration(), time.monotonic()


def _milliseconds(run: Run) -> float:
    """Return the mean time of an iteration from now on."""
    first, began = _next_report(run)
    time.sleep(WINDOW - 1)
    last, ended = _next_report(run)
    return 1000 * (ended - began) / (last - first)


def slowdown(folder: Path, arbitrators: str) -> dict[str, float]:
    """Time five hosts' iterations over delayed links, first with no loss and then with it."""
    endless: dict[str, Word] = {"steps": "paper", "tolerance": 1e-300, "max_iterations": 5000}
    parts = split(_scenario(folder, 5), folder / arbitrators, arbitrators=arbitrators, **endless)
    with network(len(parts), DELAY) as hosts, runs(folder) as start:
        devices = [start(part, host=host) for part, host in zip(parts, hosts, strict=True)]
        devices[0].under_way()
        clean = _milliseconds(devices[0])
        for host in hosts:
            host.lose(LOSS)
        lossy = _milliseconds(devices[0])
    figures = {"clean_iteration_ms": clean, "lossy_iteration_ms": lossy, "loss_slowdown": lossy / clean}
    return {f"{arbitrators}_{name}": figure for name, figure in figures.items()}


def waiting_load(folder: Path) -> dict[str, float]:
    """Measure a device, with its arbitrators, whose neighbours never start."""
    with runs(folder) as start:
        run = start(split(_scenario(folder, 5), folder / "waiting")[0])
        run.until(lambda: "waiting for" in run.log())
        process = psutil.Process(run.process.pid)
        return {"waiting_cpu_percent": process.cpu_percent(WINDOW)}


def starts(folder: Path) -> dict[str, float]:
    """Count the runs of 20 one-player processes that converge and exit."""
    scenario, converged, began = _scenario(folder, 20), 0, time.monotonic()
    for _ in range(STARTS):
        with runs(folder) as start:
            run = start(scenario, "--processes=20")
            try:
                converged += run.result(180)["status"] == "converged" and run.process.returncode == 0
            except TimeoutError as error:
                print(error, file=sys.stderr)
    return {"twenty_processes_converged": converged, "twenty_processes_seconds": (time.monotonic() - began) / STARTS}


def measure() -> dict[str, float]:
    """Return the figures. Those of lossy links are left out where such links cannot be made."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    figures: dict[str, float] = {}
    with tempfile.TemporaryDirectory(prefix="drgne-benchmark-") as name:
        if reason := why_unavailable(delay=True):
            print(reason, file=sys.stderr)
        else:
            for arbitrators in ("nodes", "folded"):
                figures |= slowdown(Path(name), arbitrators)
        return figures | waiting_load(Path(name)) | starts(Path(name))


def main() -> None:
    """Print each figure beside its target. One that could not be measured counts as missed."""
    figures = measure()
    for name in figures | TARGETS:
        least, most = TARGETS.get(name, (None, None))
        report(name, figures.get(name, math.nan), least=least or None, most=most)
