"""`drgne-crossing`."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from statistics import median
from typing import TYPE_CHECKING, Any

import numpy as np

from drgne_ros.api import GameError
from drgne_ros_examples.common import command
from drgne_ros_examples.common.devices import running
from drgne_ros_examples.crossing import flags
from drgne_ros_examples.crossing.fleet import NOISE_MARGIN, SEPARATION, Robot
from drgne_ros_examples.crossing.game import game_of

if TYPE_CHECKING:
    from drgne_ros_examples.crossing.watch import Report

_ONBOARD = (sys.executable, "-m", "drgne_ros_examples.crossing.onboard", "--tied")


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 if every robot reached its goal and the separation held."""
    parser = flags.parser_for("drgne-crossing", "Let robots cross each other's paths, each planning for itself.")
    add = parser.add_argument
    add("--time-limit", type=command.positive_number, default=180.0, metavar="SECONDS", help="to reach the goals (180)")
    add("--ignore-others", action="store_true", help="drop the shared rows, so that the robots collide")
    add("--animation", action="store_true", help="write crossing.gif too")
    return command.run(parser, argv, _run)


def _run(arguments: argparse.Namespace) -> None:
    from drgne_ros_examples.common.session import ros_session
    from drgne_ros_examples.crossing.picture import animate, draw
    from drgne_ros_examples.crossing.watch import Watch

    fleet = flags.fleet_of(arguments)
    if arguments.ignore_others and arguments.hardware:
        raise GameError("would drive a real robot into others, so it does not go with --hardware", "--ignore-others")
    game = game_of(fleet, keep_apart=not arguments.ignore_others).with_settings(dict(arguments.set))
    picture, figures_file, animation = command.prepare_outputs(arguments.out, game.name, ("png", "json", "gif"))
    with (
        ros_session("crossing", arguments.namespace, arguments.ros_args) as session,
        running(game, arguments.processes, lambda files: [*_ONBOARD, *files, *flags.passed_on(arguments)]) as devices,
    ):
        print(f"{len(fleet)} robots, to be kept {SEPARATION:g} m apart", file=sys.stderr)
        for robot in fleet:
            if robot.name in arguments.hardware:
                where = f"from near {robot.start.tolist()} to {robot.goal.tolist()}"
                print(f"{robot.name} is not simulated. It is to drive {where}", file=sys.stderr)
        watch = session.start(
            Watch, fleet, arguments.hardware, arguments.seed, arguments.stale_after, arguments.stamped
        )
        report = watch.run(devices, arguments.time_limit)

    figures = _figures(fleet, report)
    command.write_figures(figures, figures_file)
    draw(fleet, report.track, picture)
    if arguments.animation:
        animate(fleet, report.track, animation)
    _summarise(figures)
    print(f"wrote {picture}{f', {animation}' * arguments.animation} and {figures_file}")
    if report.failure or figures["smallest_gap_m"] < SEPARATION - NOISE_MARGIN:
        raise command.RunFailed(report.failure or "two robots came too close")


def _figures(fleet: Sequence[Robot], report: Report) -> dict[str, Any]:
    track, names = report.track, [robot.name for robot in fleet]
    seconds, binding = [cycle.seconds for cycle in report.cycles], [c.seconds for c in report.cycles if c.binding]
    lengths = np.linalg.norm(np.diff(np.array(track.positions), axis=0), axis=2).sum(axis=0)
    return {
        "robots": len(fleet),
        "reached": track.reached,
        "seconds_to_reach": track.in_place_since if track.reached else None,
        "final_error_m": track.error,
        "separation_m": SEPARATION,
        "noise_margin_m": NOISE_MARGIN,
        "smallest_gap_m": float(track.smallest_gaps().min()),
        "cycles": len(seconds),
        "failed_cycles": sum(not cycle.settled for cycle in report.cycles),
        "cycles_with_binding_separation": len(binding),
        "median_cycle_s": median(seconds) if seconds else None,
        "median_binding_cycle_s": median(binding) if binding else None,
        "longest_cycle_s": max(seconds, default=None),
        "stops": report.stops,
        "seconds_to_stop": report.seconds_to_stop,
        "failure": report.failure,
        "arrival_s": dict(zip(names, track.arrivals(), strict=True)),
        "path_length_m": dict(zip(names, lengths.tolist(), strict=True)),
    }


def _summarise(figures: dict[str, Any]) -> None:
    when = f"reached after {figures['seconds_to_reach']:.1f} s" if figures["reached"] else "not reached"
    print(f"goals {when}: the robots are within {figures['final_error_m']:.3f} m of them")
    print(f"smallest gap {figures['smallest_gap_m']:.3f} m, for a separation of {SEPARATION:g} m")
    if figures["cycles"]:
        times = f"{figures['median_cycle_s']:.3f} s (median), and {figures['longest_cycle_s']:.3f} s at most"
        print(f"{figures['cycles']} cycles, of which {figures['failed_cycles']} failed; a cycle took {times}")
    if figures["seconds_to_stop"] is not None:
        print(f"every robot stopped within {figures['seconds_to_stop']:.2f} s of the failure")
