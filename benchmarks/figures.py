"""What the benchmarks share: the draws, the printed line, and measuring in a fresh process."""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

SEEDS = range(100, 110)  # of the Cournot games
missed: list[str] = []


def mean(values: Iterable[float]) -> float:
    """Return the geometric mean."""
    return float(np.exp(np.mean(np.log(list(values)))))


def report(what: str, value: float, *, least: float | None = None, most: float | None = None, note: str = "") -> None:
    """Print a figure beside its target, and remember a miss."""
    target = f"at least {least:g}" if least is not None else f"at most {most:g}" if most is not None else ""
    short = (least is not None and not value >= least) or (most is not None and not value <= most)
    if short:
        missed.append(what)
    print(f"{what:<66}{value:>9.5g}  {target:<14}{'MISSED  ' * short}{note}", flush=True)


def timed(*words: object) -> tuple[float, float]:
    """Run Python with these arguments. Return its seconds, and the peak megabytes of its largest process."""
    # A child's peak includes its parent's size at the fork, so the parent must be a fresh, small process.
    seconds, kilobytes = apart("benchmarks.stopwatch:run", [sys.executable, *map(str, words)])
    return seconds, kilobytes / 1024


def apart(function: str, *arguments: object, python: str = sys.executable, timeout: float = 900) -> Any:
    """Call `module:function` in a fresh process, and return its answer."""
    module, name = function.split(":")
    code = f"import json, sys, {module} as m; print(json.dumps(m.{name}(*json.loads(sys.argv[1]))))"
    command = [python, "-c", code, json.dumps(arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, cwd=Path(__file__).parents[1])
    if done.returncode:
        raise RuntimeError(f"{function} failed:\n{done.stderr[-2000:]}")
    return json.loads(done.stdout.splitlines()[-1])
