"""The flags that the example and its robots' processes share."""

from __future__ import annotations

import argparse

from drgne_ros_examples.common import command
from drgne_ros_examples.crossing.fleet import GOALS, Robot, draw_fleet


def parser_for(program: str, description: str) -> argparse.ArgumentParser:
    """Return a parser with the flags that describe the fleet."""
    parser = command.parser_for(program, description)
    add, seconds = parser.add_argument, command.positive_number
    add("--players", type=command.at_least(2), default=8, metavar="N", help="the number of robots (8)")
    add("--goals", choices=GOALS, default=GOALS[0], help="across the circle, or scattered (opposite)")
    add("--priority", action="append", default=[], metavar="ROBOT", help="the others give way to it; repeatable")
    add("--stale-after", type=seconds, default=0.5, metavar="SECONDS", help="brake after so long a silence (0.5)")
    command.add_robot_flags(parser)
    return parser


def fleet_of(arguments: argparse.Namespace) -> list[Robot]:
    """Return the fleet that the flags describe."""
    fleet = draw_fleet(arguments.players, arguments.seed, arguments.goals, arguments.priority)
    for flag in ("priority", "hardware"):
        command.require_robots(getattr(arguments, flag), [robot.name for robot in fleet], f"--{flag}")
    return fleet


def passed_on(arguments: argparse.Namespace) -> list[str]:
    """Return the flags for a robot's process."""
    plain = ("players", "seed", "goals", "stale_after", "namespace")
    return [
        *(f"--{name.replace('_', '-')}={getattr(arguments, name)}" for name in plain),
        *(f"--priority={name}" for name in arguments.priority),
        *["--stamped"] * arguments.stamped,
        *arguments.ros_args,
    ]
