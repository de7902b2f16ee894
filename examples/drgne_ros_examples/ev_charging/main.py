"""`drgne-ev-charging`."""

from __future__ import annotations

import argparse
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from drgne_ros.api import Game, GameError
from drgne_ros_examples.common import command
from drgne_ros_examples.common.devices import live_players
from drgne_ros_examples.ev_charging import game as closed_game
from drgne_ros_examples.ev_charging.home import Home, feeder_load, homes_of, uncoordinated
from drgne_ros_examples.ev_charging.open import game as open_game
from drgne_ros_examples.ev_charging.street import HOURS, Array, Street, clock, draw_street

_CHARGED = 0.01  # kWh that a full battery may lack
_LONGEST_HANDOVER = 60.0  # seconds

Day = tuple[list[float], Array, dict[str, Any]]  # by hour, the seconds to plan and the peak load; and further figures


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 if the feeder kept its limit and every car left charged."""
    parser = command.parser_for("drgne-ev-charging", "Charge a street's cars for a day, within its feeder's limit.")
    add = parser.add_argument
    add("--players", type=command.at_least(1), default=20, metavar="N", help="the number of cars (20)")
    add("--load", metavar="CSV", help="one household's kW by hour (a household of 3500 kWh a year)")
    add("--limit", type=command.positive_number, metavar="KW", help="of the feeder (one that lets every car charge)")
    add("--open", action="store_true", help="cars join and leave an open game, and one drops off the network")
    return command.run(parser, argv, _run)


def _run(arguments: argparse.Namespace) -> None:
    street = draw_street(arguments.players, arguments.seed, arguments.load, arguments.limit)
    game = (open_game if arguments.open else closed_game).game_of(street).with_settings(dict(arguments.set))
    if arguments.open and arguments.processes > 1:
        raise GameError("the open day keeps all its members in one process", "--processes")
    if arguments.open and not 0 < game.settings.handover <= _LONGEST_HANDOVER:
        raise GameError(f"the chargers ramp within it, so give above 0 and at most {_LONGEST_HANDOVER:g} s", "handover")
    picture, figures_file = command.prepare_outputs(arguments.out, game.name)
    homes, unplanned = homes_of(street, arguments.seed), uncoordinated(street, arguments.seed)
    print(f"cars: {len(homes)}, on a feeder of {street.limit:g} kW, from noon to noon", file=sys.stderr)
    seconds, peaks, more = (_open_day if arguments.open else _closed_day)(arguments, street, game, homes, picture)

    load, unplanned_load = feeder_load(homes), feeder_load(unplanned)
    over, unplanned_over = int((peaks > street.limit).sum()), int((unplanned_load > street.limit).sum())
    charged = sum(bool(home.missing <= _CHARGED) for home in homes)
    figures = {
        "cars": len(homes),
        "cars_charged": charged,
        "largest_shortfall_kwh": max(home.missing for home in homes),
        "limit_kw": street.limit,
        "peak_kw": peaks.max(),
        "hours_over_limit": over,
        "uncoordinated_peak_kw": unplanned_load.max(),
        "uncoordinated_hours_over_limit": unplanned_over,
        "median_seconds_to_plan": median(seconds),
        "longest_seconds_to_plan": max(seconds),
        "load_kw": load.tolist(),
        "uncoordinated_load_kw": unplanned_load.tolist(),
        **more,
    }
    command.write_figures(figures, figures_file)
    print(f"replanned:     peak {peaks.max():.1f} kW, {over} h over the limit, {charged} of {len(homes)} cars charged")
    print(f"uncoordinated: peak {unplanned_load.max():.1f} kW, {unplanned_over} h over the limit")
    print(f"an hour's plan took {median(seconds):.2f} s (median), and {max(seconds):.2f} s at most")
    print(f"wrote {picture} and {figures_file}")
    if over or charged < len(homes):
        raise command.RunFailed("the feeder was over its limit" if over else "some cars left without a full charge")


def _closed_day(arguments: argparse.Namespace, street: Street, game: Game, homes: list[Home], picture: Path) -> Day:
    from drgne_ros_examples.common.session import ros_session
    from drgne_ros_examples.ev_charging.day import run_day
    from drgne_ros_examples.ev_charging.picture import draw

    with (
        ros_session("ev_charging", arguments.namespace, arguments.ros_args) as session,
        live_players(game, arguments.processes, arguments.namespace, arguments.ros_args) as devices,
    ):
        seconds = run_day(session, devices, homes)
    draw(homes, uncoordinated(street, arguments.seed), street.limit, picture)
    return seconds, feeder_load(homes), {}


def _open_day(arguments: argparse.Namespace, street: Street, game: Game, homes: list[Home], picture: Path) -> Day:
    from drgne_ros_examples.common.session import ros_session
    from drgne_ros_examples.ev_charging.open.day import OpenDay
    from drgne_ros_examples.ev_charging.open.picture import draw

    with (
        tempfile.TemporaryDirectory(prefix="drgne-example-") as state_dir,
        ros_session("ev_charging", arguments.namespace, arguments.ros_args) as session,
    ):
        record = OpenDay(session, game, homes, Path(state_dir)).run()
    draw(record, street.limit, picture)
    name, outage = homes[record.dropped].car.name, record.outage
    print(f"{name} was off the network from {clock(outage.start)} to {clock(outage.stop)}")
    more = {"members_present": record.members, "off_network": {name: [clock(outage.start), clock(outage.stop)]}}
    return record.seconds, np.array([record.peak(hour) for hour in range(HOURS)]), more
