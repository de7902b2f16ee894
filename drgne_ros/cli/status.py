"""`drgne status`."""

from __future__ import annotations

import argparse
import re
from time import monotonic
from typing import TYPE_CHECKING

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from drgne_ros.cli.run import require_ros
from drgne_ros.game.errors import printable
from drgne_ros.nodes.names import checked_namespace, ros_name
from drgne_ros.outputs import say

if TYPE_CHECKING:
    from drgne_ros.nodes.status import Sighting

_COLUMNS = ("node", "host", "round", "iteration", "residual", "waiting_for", "resends", "drops", "state")
_WIDE = 120  # characters that a terminal needs for all the columns
_COLOURS = ("green", "yellow", "red")
_RESERVED = re.compile(r"(.+?): (unknown|[-+.\de ]+)(?:; |$)")  # an absent member, and what it last held
_LISTEN = 3.0  # seconds
_SEARCH = 10.0  # seconds for a first report: DDS repeats a lost announcement only every three


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), name)


def _level(sighting: Sighting) -> int:
    return 2 if monotonic() - sighting.time > _LISTEN else min(sighting.health.level, 2)


def _cells(name: str, sighting: Sighting, narrow: bool) -> dict[str, str]:
    cells = {**sighting.health.figures, "node": name, "host": sighting.host, "state": sighting.health.message}
    if (age := monotonic() - sighting.time) > _LISTEN:
        cells["state"] = f"no report for {age:.0f} s (was: {cells['state']})"
    if narrow:
        cells["node"] = name.removeprefix("arbitrator_")
        if cells["state"] == "running" and cells.get("waiting_for"):
            cells["state"] = f"waiting for {cells['waiting_for']}"
    return cells


def table(seen: dict[str, Sighting], width: int, cut: bool) -> Table:
    """Return a row for each node, those in trouble first. With `cut`, each row is one line."""
    narrow = width < _WIDE
    columns = [key for key in _COLUMNS if not (narrow and key in ("host", "round", "waiting_for"))]
    result = Table(box=None, pad_edge=False, padding=(0, 1, 0, 0), expand=cut)
    for key in columns:
        share = {"waiting_for": 1, "state": 2}.get(key)  # of the room that the other columns leave
        result.add_column(key.replace("_", " "), no_wrap=cut or not share, ratio=share)
    result.caption = None if seen else "no node has reported yet"

    def order(name: str) -> tuple[object, ...]:
        return -_level(seen[name]), name.startswith("arbitrator_"), _natural(name)

    for name in sorted(seen, key=order):
        cells, colour = _cells(name, seen[name], narrow), _COLOURS[_level(seen[name])]
        result.add_row(*(Text(printable(cells.get(key, "")), colour * (key == "state")) for key in columns))
    return result


def members(seen: dict[str, Sighting]) -> Table | None:
    """Return the members of an open game: each that reports with its own word, and the others as they are known."""
    reports = {name: each.health.figures for name, each in seen.items() if "members" in each.health.figures}
    fresh = {name: figures for name, figures in reports.items() if monotonic() - seen[name].time <= _LISTEN}
    rows = {}
    for figures in fresh.values():
        for name in filter(None, figures["members"].split(", ")):
            rows[ros_name(name)] = name, "present", "unknown"
    for node, figures in fresh.items():
        name, state, _ = rows.get(node, (node, "waiting", ""))
        rows[node] = name, state, figures.get("allowance", "")
    for figures in fresh.values():
        for name, held in _RESERVED.findall(figures.get("reserved", "")):
            own = fresh.get(ros_name(name))
            rows[ros_name(name)] = (
                (name, "cut off from some", own.get("allowance", "")) if own else (name, "absent", held)
            )
    if not rows:
        return None
    result = Table("member", "state", "allowance", box=None, pad_edge=False, padding=(0, 1, 0, 0))
    for node in sorted(rows, key=_natural):
        result.add_row(*(Text(printable(cell)) for cell in rows[node]))
    return result


def _screen(seen: dict[str, Sighting], width: int, cut: bool) -> Group:
    nodes, listed = table(seen, width, cut), members(seen)
    return Group(nodes) if listed is None else Group(nodes, "", listed)


def main(arguments: argparse.Namespace) -> int:
    """Show /diagnostics. With --once, exit 1 if no node reports or one is in error."""
    namespace = checked_namespace(arguments.namespace)
    require_ros()
    from drgne_ros.nodes.status import watch

    console = Console()
    last: dict[str, Sighting] = {}
    if not console.is_terminal:
        console = Console(width=240)
    due: float | None = None
    redraws = console.is_terminal and not arguments.once

    def show(seen: dict[str, Sighting]) -> bool:
        nonlocal due
        if due is None or (seen and not last):  # ROS has started, or the first node has been found
            due = monotonic() + (_LISTEN if seen else _SEARCH)
        last.update(seen)
        if redraws:
            live.update(_screen(seen, console.width, cut=True), refresh=True)
        elif monotonic() >= due:
            due += _LISTEN
            console.print(_screen(seen, console.width, cut=False))
            return bool(arguments.once)
        return False

    with Live(console=console, auto_refresh=False) as live:
        watch(namespace, arguments.ros_args, show)
    if arguments.once and not last:
        say(f"nothing under {namespace}: check ROS_DOMAIN_ID, ROS_AUTOMATIC_DISCOVERY_RANGE and --namespace")
    return int(arguments.once and (not last or any(_level(sighting) == 2 for sighting in last.values())))
