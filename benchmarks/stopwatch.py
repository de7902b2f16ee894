"""The time and peak memory of a command. Imports nothing large."""

from __future__ import annotations

import resource
import subprocess
import time


def run(command: list[str]) -> tuple[float, int]:
    """Return the seconds, and the peak kilobytes of the largest process."""
    started = time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
