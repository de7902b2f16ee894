"""The arguments of the examples' launch files, and the command lines that they stand for."""

from __future__ import annotations

import os

from drgne_ros.nodes.launch_arguments import SOLVER, Argument, Given, options

_COMMON = (
    Argument("seed", "The seed of the game and the noise.", "0"),
    Argument("out", "A folder for the picture and the figures.", "out"),
    Argument("processes", "How many processes share the players.", "1"),
    Argument("namespace", "The namespace of the nodes and their topics. If left out, /drgne."),
)
EV_CHARGING = (
    Argument("players", "The number of cars.", "20"),
    Argument("load", "A CSV file with one household's kW by hour. If left out, a household of 3500 kWh a year."),
    Argument("limit", "The feeder's limit in kW. If left out, one under which every car can be charged."),
    *_COMMON,
    *SOLVER,
)
FORMATION = (
    Argument("players", "The number of robots.", "5"),
    Argument("hardware", "The names of the robots that are not to be simulated, with spaces between."),
    Argument("remap", "Remapping rules FROM:=TO, with spaces between."),
    Argument("stale_after", "The age in seconds at which a robot drops its plan and stops.", "1"),
    Argument("time_limit", "The seconds that the robots have to reach the formation.", "60"),
    *_COMMON,
    *SOLVER,
)


def example_command(given: Given) -> list[str]:
    """Return the words after the command's name, for the arguments in `EV_CHARGING` or `FORMATION`."""
    plain = dict(given)
    settings = {argument.name: plain.pop(argument.name, "") for argument in SOLVER}
    hardware, rules = plain.pop("hardware", "").split(), plain.pop("remap", "").split()
    for name in plain.keys() & {"out", "load"}:
        plain[name] = os.path.expanduser(plain[name])  # a shell leaves ~ alone after :=
    return [
        *options(plain),
        *(f"--hardware={name}" for name in hardware),
        *(f"--set={key}={value}" for key, value in settings.items() if value),
        *(word for rule in rules for word in ("--ros-args", "--remap", rule)),
    ]
