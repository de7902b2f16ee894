"""`drgne-ev-charging`."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from statistics import median

from drgne_ros_examples.common import command
from drgne_ros_examples.common.players import live_players
from drgne_ros_examples.ev_charging.game import game_of
from drgne_ros_examples.ev_charging.home import feeder_load, homes_of, uncoordinated
from drgne_ros_examples.ev_charging.street import draw_street

_CHARGED = 0.01  # kWh that a full battery may lack


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 if the feeder kept its limit and every car left charged."""
    parser = command.parser_for("drgne-ev-charging", "Charge a street's cars for a day, within its feeder's limit.")
    add = parser.add_argument
    add("--players", type=command.at_least(1), default=20, metavar="N", help="the number of cars (20)")
    add("--load", metavar="CSV", help="one household's kW by hour (a household of 3500 kWh a year)")
    add("--limit", type=command.positive_number, metavar="KW", help="of the feeder (one that lets every car charge)")
    return command.run(parser, argv, _run)


def _run(arguments: argparse.Namespace) -> None:
    from drgne_ros_examples.common.session import ros_session
    from drgne_ros_examples.ev_charging.day import run_day
    from drgne_ros_examples.ev_charging.picture import draw

    street = draw_street(arguments.players, arguments.seed, arguments.load, arguments.limit)
    game = game_of(street).with_settings(dict(arguments.set))
    picture, figures_file = command.prepare_outputs(arguments.out, game.name)
    homes, unplanned = homes_of(street, arguments.seed), uncoordinated(street, arguments.seed)
    with (
        ros_session(arguments.namespace, arguments.ros_args) as session,
        live_players(game, arguments.processes, arguments.namespace, arguments.ros_args) as devices,
    ):
        print(f"cars: {len(homes)}, on a feeder of {street.limit:g} kW, from noon to noon", file=sys.stderr)
        seconds = run_day(session, devices, homes)

    load, unplanned_load = feeder_load(homes), feeder_load(unplanned)
    over, unplanned_over = int((load > street.limit).sum()), int((unplanned_load > street.limit).sum())
    charged = sum(bool(home.missing <= _CHARGED) for home in homes)
    figures = {
        "cars": len(homes),
        "cars_charged": charged,
        "largest_shortfall_kwh": max(home.missing for home in homes),
        "limit_kw": street.limit,
        "peak_kw": load.max(),
        "hours_over_limit": over,
        "uncoordinated_peak_kw": unplanned_load.max(),
        "uncoordinated_hours_over_limit": unplanned_over,
        "median_seconds_to_plan": median(seconds),
        "longest_seconds_to_plan": max(seconds),
        "load_kw": load.tolist(),
        "uncoordinated_load_kw": unplanned_load.tolist(),
    }
    command.write_figures(figures, figures_file)
    draw(homes, unplanned, street.limit, picture)
    print(f"replanned:     peak {load.max():.1f} kW, {over} h over the limit, {charged} of {len(homes)} cars charged")
    print(f"uncoordinated: peak {unplanned_load.max():.1f} kW, {unplanned_over} h over the limit")
    print(f"an hour's plan took {median(seconds):.2f} s (median), and {max(seconds):.2f} s at most")
    print(f"wrote {picture} and {figures_file}")
    if over or charged < len(homes):
        raise command.RunFailed("the feeder was over its limit" if over else "some cars left without a full charge")
