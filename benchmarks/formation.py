"""How often five robots replan in closed loop: `scripts/benchmark formation`."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.figures import report


def _drive(processes: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "drgne_ros_examples.formation", f"--processes={processes}", f"--out={folder}"]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"the formation ended with status {done.returncode}:\n{done.stdout}{done.stderr}")
        figures: dict[str, float] = json.loads(Path(folder, "formation.json").read_text(encoding="utf-8"))
    return figures


def measure() -> dict[str, float]:
    """Return the figures of one run with all players in one process, and of one with a process for each."""
    runs = {"one_process": _drive(1), "five_processes": _drive(5)}
    return {
        f"{name}_{key}": figures[key]
        for name, figures in runs.items()
        for key in ("replanning_hz", "smallest_gap_m", "seconds_to_reach")
    }


def main() -> None:
    """Print the figures."""
    for name, value in measure().items():
        report(name.replace("_", " "), value, least=2 if name.endswith("hz") else None)
