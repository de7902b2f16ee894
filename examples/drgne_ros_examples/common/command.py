"""The flags that both examples take, and how a run's end becomes an exit status."""

from __future__ import annotations

import argparse
import importlib.util
import json
import math
import os
import re
import signal
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from drgne_ros.api import GameError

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


def _namespace(text: str) -> str:
    if not re.fullmatch(r"/|/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*/?", text, re.ASCII) or len(text) > 80:
        raise argparse.ArgumentTypeError(f"{text!r} is no ROS namespace: use up to 80 letters, digits, _ and /")
    return "/" + text.strip("/")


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
    add("--namespace", type=_namespace, default="/drgne", metavar="NS", help="of the nodes and topics (/drgne)")
    add("--set", type=_setting, action="append", default=[], metavar="KEY=VALUE", help="set a solver key; repeatable")
    return parser


def run(parser: argparse.ArgumentParser, argv: Sequence[str] | None, body: Callable[[argparse.Namespace], None]) -> int:
    """Call `body` with the arguments. Everything from `--ros-args` on is in their `ros_args`."""
    words = list(sys.argv[1:] if argv is None else argv)
    start = words.index("--ros-args") if "--ros-args" in words else len(words)
    arguments = parser.parse_args(words[:start])
    arguments.ros_args = words[start:]
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    _keep_to_localhost()
    try:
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


def prepare_outputs(folder: Path, name: str) -> tuple[Path, Path]:
    """Return the paths of the picture and the figures, with none left from an earlier run."""
    paths = folder / f"{name}.png", folder / f"{name}.json"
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
