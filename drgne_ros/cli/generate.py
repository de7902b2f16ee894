"""`drgne generate`."""

from __future__ import annotations

import argparse
import importlib

from drgne_ros.game.errors import GameError
from drgne_ros.scenario.dumping import dump
from drgne_ros.scenario.generate import cournot
from drgne_ros.scenario.writing import write_scenario


def main(arguments: argparse.Namespace) -> int:
    """Write the paper's game or an example's."""
    given = {key: getattr(arguments, key) for key in ("players", "seed", "load") if getattr(arguments, key) is not None}
    if "load" in given and arguments.kind != "ev_charging":
        raise GameError("is for ev_charging only", "--load")
    if arguments.kind == "cournot":
        game = cournot(markets=arguments.markets, **given)
    else:
        game = importlib.import_module(f"drgne_ros_examples.{arguments.kind}.game").generate(**given)
    if arguments.out:
        write_scenario(game, arguments.out)
    else:
        print(dump(game.to_data(compact=True)), end="")
    return 0
