"""`drgne run`."""

from __future__ import annotations

import argparse
import importlib.util
import time
from collections.abc import Sequence

import numpy as np

from drgne_ros.game.errors import GameError
from drgne_ros.game.result import Result
from drgne_ros.nodes import ros_arguments
from drgne_ros.nodes.discovery import keep_to_localhost, require_discoverable
from drgne_ros.nodes.lineup import Lineup
from drgne_ros.nodes.plan import Options, announcement, spread
from drgne_ros.outputs import Outputs, made, say
from drgne_ros.plots.observer import Rows


def require_ros() -> None:
    """Refuse to go on without rclpy and the built messages."""
    for module in ("rclpy", "drgne_ros.msg"):
        if importlib.util.find_spec(module) is None:
            raise GameError(
                f"this command needs ROS 2, and {module} is missing (see docs/install.md); drgne solve needs none"
            )


def main(arguments: argparse.Namespace) -> int:
    """Run a scenario, or some parts of one, on ROS 2 nodes. An interruption at any stage leaves a result."""
    started, lineup = time.monotonic(), None
    try:
        lineup = Lineup.read(arguments.files, dict(arguments.set))
        namespace, ros_args = ros_arguments.placed(arguments.ros_args, arguments.namespace, lineup.names)
        require_ros()
        if not lineup.networked:
            keep_to_localhost()
        if ros_arguments.sets_parameters(ros_args):
            from drgne_ros.nodes.parameters import given_settings

            if given := given_settings(ros_args, lineup.names, namespace):
                lineup = Lineup.read(arguments.files, {**dict(arguments.set), **given})
        options = _options(arguments, namespace, lineup)
        outputs = Outputs(arguments.out, arguments.plots, arguments.files)
        with outputs.guarded():
            infeasible = None if arguments.live else lineup.infeasible()  # a change may mend a live game
            result, rows = (infeasible, {}) if infeasible else _run(lineup, arguments.processes, options, ros_args)
    except KeyboardInterrupt:  # before the nodes were up
        outputs = Outputs(arguments.out, arguments.plots, arguments.files)
        result, rows = lineup.interrupted() if lineup else Result("interrupted", "auto", 0, {}, np.zeros(0)), {}
    return outputs.finish(result, time.monotonic() - started, lineup.game if lineup else None, rows)


def _options(arguments: argparse.Namespace, namespace: str, lineup: Lineup) -> Options:
    if arguments.plots and lineup.game is None:
        raise GameError("pictures need the whole scenario, not parts", "--plots")
    if arguments.state_dir and not arguments.live:
        raise GameError("keeps changes, so it needs --live", "--state-dir")
    state_dir = str(made(arguments.state_dir)) if arguments.state_dir else None
    record = bool(arguments.plots)
    return Options(namespace, arguments.live, state_dir, arguments.key_file, record, networked=lineup.networked)


def _run(lineup: Lineup, processes: int, options: Options, ros_args: Sequence[str]) -> tuple[Result, Rows]:
    groups = spread(lineup.handed_out(), processes)
    require_discoverable(len(groups), options.networked, "--processes")
    say(announcement(groups))
    if len(groups) > 1:
        from drgne_ros.nodes.processes import run_processes

        return run_processes(groups, options, ros_args)
    from drgne_ros.nodes.host import host

    return host(groups[0], options, ros_args)
