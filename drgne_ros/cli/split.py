"""`drgne split`."""

from __future__ import annotations

import argparse

from drgne_ros import inputs
from drgne_ros.check.feasibility import conflict
from drgne_ros.game.errors import printable
from drgne_ros.nodes.names import require_distinct
from drgne_ros.outputs import made, say
from drgne_ros.preflight import planned
from drgne_ros.scenario.parts import split, write_parts


def main(arguments: argparse.Namespace) -> int:
    """Write one part for each player."""
    game = inputs.scenario(arguments.file, dict(arguments.set))
    require_distinct(game.sizes)
    if trouble := conflict(game):
        say(printable(f"warning: {trouble}"))
    parts = split(game, planned(game))
    write_parts(parts, made(arguments.out))
    say(printable(f"wrote {len(parts)} parts to {arguments.out} ({parts[0].terms.method} method)"))
    return 0
