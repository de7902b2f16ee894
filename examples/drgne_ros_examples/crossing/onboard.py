"""The process on a robot: `python -m drgne_ros_examples.crossing.onboard PART...`, with the example's flags."""

from __future__ import annotations

import argparse
import select
import sys
from contextlib import ExitStack, closing

from drgne_ros.api import GameError
from drgne_ros_examples.common import command
from drgne_ros_examples.crossing import flags


def main() -> int:
    """Run an adapter for each part until a signal comes."""
    parser = flags.parser_for("onboard", "Run the adapters of some of the crossing's robots.")
    parser.add_argument("parts", nargs="+", metavar="PART", help="a robot's part, from drgne split")
    parser.add_argument("--tied", action="store_true", help="end when standard input closes")
    return command.run(parser, None, _run)


def _run(arguments: argparse.Namespace) -> None:
    from drgne_ros.ros import load_part
    from drgne_ros_examples.common.session import ros_session
    from drgne_ros_examples.crossing.adapter import Adapter

    fleet, parts = flags.fleet_of(arguments), [load_part(file, **dict(arguments.set)) for file in arguments.parts]
    command.require_robots([part.player.name for part in parts], [robot.name for robot in fleet], "PART")
    if any(len(part.neighbours) != len(fleet) - 1 for part in parts):
        raise GameError(f"the parts are not those of a crossing of {len(fleet)} robots", "--players")
    name = parts[0].player.name
    with ros_session(f"{name}_clock", arguments.namespace, arguments.ros_args) as session, ExitStack() as adapters:
        planner = session.start_in_background(f"{name}_planner")
        for part in parts:
            adapter = session.start(Adapter, planner, fleet, part, arguments.stale_after, arguments.stamped)
            adapters.enter_context(closing(adapter))
        session.spin_until(lambda: arguments.tied and select.select([sys.stdin], [], [], 0)[0])


if __name__ == "__main__":
    sys.exit(main())
