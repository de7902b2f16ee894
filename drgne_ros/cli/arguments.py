"""The commands and their flags. Nothing heavy is imported here, so that `--help` is quick."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence

EXAMPLES = ("crossing", "ev_charging", "formation")


def _at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}")
        return int(text)

    return whole_number


def _setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected KEY=VALUE, found {text!r}")
    return key.strip(), value.strip()


def parse(words: Sequence[str]) -> argparse.Namespace:
    """Return the arguments. Everything from `--ros-args` on is kept in `ros_args`."""
    parser = argparse.ArgumentParser(
        prog="drgne",
        description="Find the variational equilibrium of a game with shared limits, with no coordinator.",
        epilog="Exit status: 0 converged or passed, 1 not, 2 bad input.",
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary)

    run = command("run", "run a scenario, or parts from split, on ROS 2 nodes")
    run.add_argument("files", nargs="+", metavar="FILE", help="one scenario, or any number of parts")
    run.add_argument(
        "--processes", type=_at_least(1), default=1, metavar="N", help="spread the players over N processes"
    )
    run.add_argument("--live", action="store_true", help="stay up, and start a new round on each change")
    run.add_argument("--state-dir", metavar="DIR", help="with --live: keep changes here, and restore them at the start")
    solve = command("solve", "run the same iteration in memory, with no ROS")
    check = command("check", "validate and explain a scenario; with a result, judge that centrally")
    split = command("split", "write one part for each device")
    for each in (solve, check, split):
        each.add_argument("file", metavar="FILE", help="the scenario")
    check.add_argument("results", nargs="*", metavar="RESULT", help="a result, or the results of all devices")
    split.add_argument("--out", required=True, metavar="DIR", help="the folder for <player>.yaml")
    for each in (run, solve):
        each.add_argument(
            "--out", metavar="FILE", help="write the result here; without it and --plots, to standard output"
        )
        each.add_argument("--plots", metavar="DIR", help="record the run, and write the result and pictures here")
    for each in (run, solve, check, split):
        each.add_argument(
            "--set",
            type=_setting,
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help="set a solver key; repeatable",
        )

    generate = command("generate", "write a scenario")
    generate.add_argument("kind", choices=("cournot", *EXAMPLES), type=lambda word: word.replace("-", "_"))
    generate.add_argument("--players", type=_at_least(1), metavar="N", help="firms or cars (20), or robots (5)")
    generate.add_argument("--markets", type=_at_least(1), default=10, metavar="M", help="for cournot (10)")
    generate.add_argument("--seed", type=_at_least(0), default=0, metavar="S")
    generate.add_argument("--load", metavar="CSV", help="for ev_charging: one household's kW by hour")
    generate.add_argument("--out", metavar="FILE", help="write here, not to standard output")

    plot = command("plot", "draw the pictures of a run")
    plot.add_argument("source", metavar="DIR_OR_FILE", help="a folder that --plots wrote, or a scenario")
    plot.add_argument(
        "result", nargs="?", metavar="RESULT", help="with a scenario: its result; if left out, it is solved"
    )
    plot.add_argument("--out", metavar="DIR", help="the folder for the pictures")

    status = command("status", "show the health of running nodes as a live table")
    status.add_argument("--once", action="store_true", help="listen for three seconds, print the table and leave")
    release = command("release", "tell an open game that an absent member uses nothing any more")
    release.add_argument("name", metavar="NAME", help="the absent member")
    for each in (run, release):
        each.add_argument("--key-file", metavar="FILE", help="accept only peers that have this key, and sign with it")
    for each in (run, status, release):
        each.add_argument("--namespace", metavar="NS", help="of the nodes and topics (/drgne)")

    work = commands.add_parser("work", description="one process of a run; drgne run and the launch files start it")
    work.add_argument("folder", metavar="DIR")

    words = list(words)
    start = words.index("--ros-args") if "--ros-args" in words else len(words)
    arguments = parser.parse_args(words[:start])
    arguments.ros_args = words[start:]
    return arguments
