"""How often five robots replan in closed loop: `scripts/benchmark formation`."""

from __future__ import annotations

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.figures import report


def example(name: str, *flags: str) -> dict[str, Any]:
    """Run an example, and return its figures. It has written them even if it missed its goal."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", f"drgne_ros_examples.{name}", *flags, f"--out={folder}"]
        done, file = subprocess.run(command, capture_output=True, text=True), Path(folder, f"{name}.json")
        if not file.exists():
            raise RuntimeError(f"the {name} ended with status {done.returncode}:\n{done.stdout}{done.stderr}")
        return dict(json.loads(file.read_text(encoding="utf-8")))


def main() -> None:
    """Print the figures of a run with all players in one process, and of one with a process for each."""
    for where, processes in (("one process", 1), ("five processes", 5)):
        run = example("formation", f"--processes={processes}")
        report(f"{where}: replanning, Hz", run["replanning_hz"], least=2)
        report(f"{where}: smallest gap, m", run["smallest_gap_m"], least=0.45)
        report(f"{where}: seconds to reach the formation", run["seconds_to_reach"] or math.inf, most=60)
