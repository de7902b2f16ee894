"""`drgne status`."""

from __future__ import annotations

import argparse
import re
from time import monotonic
from typing import TYPE_CHECKING

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from drgne_ros.cli.outputs import say
from drgne_ros.cli.run import require_ros
from drgne_ros.game.errors import printable
from drgne_ros.nodes.names import checked_namespace

if TYPE_CHECKING:
    from drgne_ros.nodes.status import Sighting

_FIGURES = ("round", "iteration", "residual", "waiting_for", "resends", "drops")
_COLOURS = ("green", "yellow", "red")
_LISTEN = 3.0  # seconds


def _level(sighting: Sighting) -> int:
    return 2 if monotonic() - sighting.time > _LISTEN else min(sighting.health.level, 2)


def table(seen: dict[str, Sighting]) -> Table:
    """Return a row for each node, those in trouble first."""
    result = Table(box=None, caption=None if seen else "no node has reported yet")
    for heading in ("node", "host", *_FIGURES, "state"):
        result.add_column(heading.replace("_", " "), overflow="fold")

    def order(name: str) -> tuple[object, ...]:
        return (
            -_level(seen[name]),
            name.startswith("arbitrator_"),
            re.sub(r"\d+", lambda digits: digits[0].zfill(9), name),
        )

    for name in sorted(seen, key=order):
        sighting, age = seen[name], monotonic() - seen[name].time
        state = (
            sighting.health.message if age <= _LISTEN else f"no report for {age:.0f} s (was: {sighting.health.message})"
        )
        cells = (name, sighting.host, *(sighting.health.figures.get(key, "") for key in _FIGURES))
        result.add_row(*(Text(printable(cell)) for cell in cells), Text(printable(state), _COLOURS[_level(sighting)]))
    return result


def main(arguments: argparse.Namespace) -> int:
    """Show /diagnostics. With --once, exit 1 if no node reports or one is in error."""
    namespace = checked_namespace(arguments.namespace)
    require_ros()
    from drgne_ros.nodes.status import watch

    console, last = Console(), {}
    if not console.is_terminal:
        console = Console(width=200)
    due = monotonic() + _LISTEN
    redraws = console.is_terminal and not arguments.once

    def show(seen: dict[str, Sighting]) -> bool:
        nonlocal due
        last.update(seen)
        if redraws:
            live.update(table(seen), refresh=True)
        elif monotonic() >= due:
            due += _LISTEN
            console.print(table(seen))
            return bool(arguments.once)
        return False

    with Live(console=console, auto_refresh=False) as live:
        watch(namespace, arguments.ros_args, show)
    if arguments.once and not last:
        say(f"nothing under {namespace}: check ROS_DOMAIN_ID, ROS_AUTOMATIC_DISCOVERY_RANGE and --namespace")
    return int(arguments.once and (not last or any(_level(sighting) == 2 for sighting in last.values())))
