"""`drgne-formation`."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from drgne_ros_examples.common import command
from drgne_ros_examples.common.devices import live_players
from drgne_ros_examples.formation.fleet import NOISE_MARGIN, SEPARATION, draw_fleet
from drgne_ros_examples.formation.game import LIVE, game_of


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 if the formation was reached and the separation held."""
    parser = command.parser_for("drgne-formation", "Drive robots into a formation, and keep them apart on the way.")
    add, seconds = parser.add_argument, command.positive_number
    add("--players", type=command.at_least(2), default=5, metavar="N", help="the number of robots (5)")
    command.add_robot_flags(parser)
    add("--stale-after", type=seconds, default=1.0, metavar="SECONDS", help="stop when the plan is this old (1)")
    add("--time-limit", type=seconds, default=60.0, metavar="SECONDS", help="to reach the formation (60)")
    return command.run(parser, argv, _run)


def _run(arguments: argparse.Namespace) -> None:
    from drgne_ros_examples.common.session import ros_session
    from drgne_ros_examples.formation.drive import Drive
    from drgne_ros_examples.formation.picture import draw

    fleet = draw_fleet(arguments.players, arguments.seed)
    command.require_robots(arguments.hardware, [robot.name for robot in fleet], "--hardware")
    game = game_of(fleet).with_settings({**LIVE, **dict(arguments.set)})
    picture, figures_file = command.prepare_outputs(arguments.out, game.name)
    with (
        ros_session("formation", arguments.namespace, arguments.ros_args) as session,
        live_players(game, arguments.processes, arguments.namespace, arguments.ros_args) as devices,
    ):
        print(f"{len(fleet)} robots, to be kept {SEPARATION:g} m apart", file=sys.stderr)
        for robot in fleet:
            if robot.name in arguments.hardware:
                where = f"from near {robot.start.tolist()} to {robot.goal.tolist()}"
                print(f"{robot.name} is not simulated. It is to drive {where}", file=sys.stderr)
        drive = Drive(session, fleet, arguments.hardware, arguments.seed, arguments.stale_after, arguments.stamped)
        report = drive.run(devices, arguments.time_limit)

    track, gap = report.track, float(report.track.gaps_in_y().min())
    figures = {
        "robots": len(fleet),
        "reached": track.reached,
        "seconds_to_reach": track.in_place_since if track.reached else None,
        "final_error_m": track.error,
        "separation_m": SEPARATION,
        "noise_margin_m": NOISE_MARGIN,
        "smallest_gap_m": gap,
        "replanning_hz": report.replanning_hz,
        "plans_with_binding_separation": report.binding_plans,
        "seconds_to_stop": report.seconds_to_stop,
        "failure": report.failure,
    }
    command.write_figures(figures, figures_file)
    draw(fleet, track, picture)
    when = f"reached after {track.in_place_since:.1f} s" if track.reached else "not reached"
    print(f"formation {when}: the robots are within {track.error:.3f} m of their goals")
    print(f"smallest gap {gap:.3f} m, for a separation of {SEPARATION:g} m with a margin of {NOISE_MARGIN:g} m")
    print(f"replanned at {report.replanning_hz:.1f} Hz; the separation bound in {report.binding_plans} plans")
    if report.seconds_to_stop is not None:
        print(f"every robot stopped within {report.seconds_to_stop:.2f} s of the failure")
    print(f"wrote {picture} and {figures_file}")
    if report.failure or gap < SEPARATION - NOISE_MARGIN:
        raise command.RunFailed(report.failure or "two robots came too close")
