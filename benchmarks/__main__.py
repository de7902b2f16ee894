"""Run the benchmarks that are named, or all. Exit 1 if a target is missed."""

from __future__ import annotations

import argparse
import importlib
import sys

from benchmarks import figures

NAMES = (
    "iterations",
    "games",
    "disguises",
    "scale",
    "peer",
    "nodes",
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
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"no benchmark is named {unknown.pop()!r}")
    for name in names:
        print(f"== {name}", flush=True)
        importlib.import_module(f"benchmarks.{name}").main()
    return int(bool(figures.missed))


if __name__ == "__main__":
    sys.exit(main())
