"""Run the benchmarks that are named, or all. Exit 1 if a target is missed."""

from __future__ import annotations

import argparse
import importlib
import inspect
import sys
from pathlib import Path

from benchmarks import figures

NAMES = (
    "iterations",
    "games",
    "disguises",
    "scale",
    "real",
    "speed",
    "loading",
    "local_solvers",
    "nodes",
    "real_on_nodes",
    "schedules",
    "handovers",
    "open_games",
    "network",
    "live",
    "formation",
    "crossing",
)


def main() -> int:
    """Parse the names, and run each benchmark in turn."""
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="the data sets that some real games need")
    arguments = parser.parse_args()
    names = arguments.names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"no benchmark is named {unknown.pop()!r}")
    for name in names:
        print(f"== {name}", flush=True)
        run = importlib.import_module(f"benchmarks.{name}").main
        run(**({"data": arguments.data} if "data" in inspect.signature(run).parameters else {}))
    return int(bool(figures.missed))


if __name__ == "__main__":
    sys.exit(main())
