"""The flags that all examples take, and how a run's end becomes an exit status."""

from __future__ import annotations

import argparse
import importlib.util
import json
import math
import os
import signal
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from drgne_ros.api import GameError
from drgne_ros.nodes.ros_arguments import placed

_NETWORK_SETTINGS = (
    "ROS_AUTOMATIC_DISCOVERY_RANGE",
    "ROS_LOCALHOST_ONLY",
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
)


class RunFailed(Exception):
    """The run cannot go on. The message is for the user."""


def at_least(least: int) -> Callable[[str], int]:
    """Return an argument type for whole numbers from `least` on."""

    def whole_number(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}")
        return int(text)

    return whole_number


def positive_number(text: str) -> float:
    """Read a finite number above zero."""
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError("must be a finite number above 0")
    return float(text)


def _setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected KEY=VALUE, found {text!r}")
    return key.strip(), value.strip()


def parser_for(program: str, description: str) -> argparse.ArgumentParser:
    """Return a parser with the common flags."""
    parser = argparse.ArgumentParser(
        prog=program,
        description=description,
        epilog="A trailing --ros-args goes to every node. Exit status: 0 the goal was met, 1 not, 2 bad input.",
    )
    add = parser.add_argument
    add("--seed", type=at_least(0), default=0, metavar="S", help="for the game and the noise (0)")
    add("--out", type=Path, default="out", metavar="DIR", help="the folder for the picture and the figures (out)")
    add("--processes", type=at_least(1), default=1, metavar="N", help="spread the players over N processes (1)")
    add("--namespace", metavar="NS", help="of the nodes and topics (/drgne)")
    add("--set", type=_setting, action="append", default=[], metavar="KEY=VALUE", help="set a solver key; repeatable")
    return parser


def add_robot_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that both robot examples take."""
    add = parser.add_argument
    add("--hardware", action="append", default=[], metavar="ROBOT", help="do not simulate this robot; repeatable")
    add("--stamped", action="store_true", help="send cmd_vel as TwistStamped, not Twist")


def require_robots(given: Sequence[str], names: Sequence[str], flag: str) -> None:
    """Refuse a flag that names no robot of the fleet."""
    if unknown := sorted(set(given) - set(names)):
        raise GameError(f"there is no {unknown[0]!r}: the robots are {names[0]} to {names[-1]}", flag)


def run(parser: argparse.ArgumentParser, argv: Sequence[str] | None, body: Callable[[argparse.Namespace], None]) -> int:
    """Call `body` with the arguments. Everything from `--ros-args` on is in their `ros_args`."""
    words = list(sys.argv[1:] if argv is None else argv)
    start = words.index("--ros-args") if "--ros-args" in words else len(words)
    arguments = parser.parse_args(words[:start])
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    _keep_to_localhost()
    try:
        arguments.namespace, arguments.ros_args = placed(words[start:], arguments.namespace, players=())
        if importlib.util.find_spec("rclpy") is None:
            raise GameError("this example needs ROS 2, and rclpy is missing (see docs/install.md)")
        body(arguments)
    except GameError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except RunFailed as error:
        print(f"failed: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 1
    return 0


def _keep_to_localhost() -> None:
    if not any(os.environ.get(name) for name in _NETWORK_SETTINGS):
        if os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        else:
            os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"


def prepare_outputs(folder: Path, name: str, kinds: Sequence[str] = ("png", "json")) -> list[Path]:
    """Return the paths of the picture and the figures, with none left from an earlier run."""
    paths = [folder / f"{name}.{kind}" for kind in kinds]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in paths:
            path.touch()
            path.unlink()
    except OSError as error:
        raise GameError(f"cannot write to {str(error.filename)!r}: {error.strerror}", "--out") from None
    return paths


def write_figures(figures: Mapping[str, Any], path: Path) -> None:
    """Write a run's figures as JSON."""
    path.write_text(json.dumps(figures, indent=2) + "\n", encoding="utf-8")
