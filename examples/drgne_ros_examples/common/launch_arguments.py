"""The arguments of the examples' launch files, and the command lines that they stand for."""

from __future__ import annotations

import os

from drgne_ros.nodes.launch_arguments import SOLVER, Argument, Given, is_true, options

_COMMON = (
    Argument("seed", "The seed of the game and the noise.", "0"),
    Argument("out", "A folder for the picture and the figures.", "out"),
    Argument("processes", "How many processes share the players.", "1"),
    Argument("namespace", "The namespace of the nodes and their topics. If left out, drgne, below any pushed one."),
    Argument("use_sim_time", "Whether to follow the time on /clock.", "false"),
)
_ROBOTS = (
    Argument("hardware", "The names of the robots that are not to be simulated, with spaces between."),
    Argument("stamped", "Whether cmd_vel is a TwistStamped, not a Twist.", "false"),
    Argument("remap", "Remapping rules FROM:=TO, with spaces between."),
)
EV_CHARGING = (
    Argument("players", "The number of cars.", "20"),
    Argument("load", "A CSV file with one household's kW by hour. If left out, a household of 3500 kWh a year."),
    Argument("limit", "The feeder's limit in kW. If left out, one under which every car can be charged."),
    Argument("open", "Whether cars join and leave an open game, and obey allowances.", "false"),
    *_COMMON,
    *SOLVER,
)
FORMATION = (
    Argument("players", "The number of robots.", "5"),
    Argument("stale_after", "The age in seconds at which a robot drops its plan and stops.", "1"),
    Argument("time_limit", "The seconds that the robots have to reach the formation.", "60"),
    *_ROBOTS,
    *_COMMON,
    *SOLVER,
)
CROSSING = (
    Argument("players", "The number of robots.", "8"),
    Argument("goals", "Where the robots go (opposite, random).", "opposite"),
    Argument("priority", "The names of the robots to which the others give way, with spaces between."),
    Argument("ignore_others", "Whether to drop the shared rows, so that the robots collide.", "false"),
    Argument("animation", "Whether to write crossing.gif too.", "false"),
    Argument("stale_after", "The seconds of silence after which a robot brakes.", "0.5"),
    Argument("time_limit", "The seconds that the robots have to reach their goals.", "180"),
    *_ROBOTS,
    *_COMMON,
    *SOLVER,
)
_SWITCHES = ("open", "stamped", "ignore_others", "animation")
_LISTS = ("hardware", "priority")


def example_command(given: Given) -> list[str]:
    """Return the words after the command's name, for the arguments of one example."""
    plain = dict(given)
    settings = {argument.name: plain.pop(argument.name, "") for argument in SOLVER}
    lists = {name: plain.pop(name, "").split() for name in _LISTS}
    ros_args = [("--remap", rule) for rule in plain.pop("remap", "").split()]
    ros_args += [("--param", "use_sim_time:=true")] * is_true(given, "use_sim_time")
    plain = {name: text for name, text in plain.items() if name not in (*_SWITCHES, "use_sim_time")}
    for name in plain.keys() & {"out", "load"}:
        plain[name] = os.path.expanduser(plain[name])  # a shell leaves ~ alone after :=
    return [
        *options(plain),
        *(f"--{name.replace('_', '-')}" for name in _SWITCHES if is_true(given, name)),
        *(f"--{name}={word}" for name, words in lists.items() for word in words),
        *(f"--set={key}={value}" for key, value in settings.items() if value),
        *(word for pair in ros_args for word in ("--ros-args", *pair)),
    ]
