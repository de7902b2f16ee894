"""`drgne plot`."""

from __future__ import annotations

import argparse
from pathlib import Path

from drgne_ros import inputs
from drgne_ros.cli.solve import solve_into
from drgne_ros.game.errors import printable
from drgne_ros.outputs import RECORD, RESULT, SCENARIO, Outputs, made, say
from drgne_ros.plots.drawing import draw
from drgne_ros.plots.record import Record
from drgne_ros.scenario.reading import load_result


def main(arguments: argparse.Namespace) -> int:
    """Draw a recorded run, a result, or a scenario's run in memory."""
    source = Path(arguments.source).expanduser()
    recorded = source.is_dir()
    game = inputs.scenario(str(source / SCENARIO if recorded else source), {})
    folder = arguments.out or (source if recorded else "out")
    if not recorded and arguments.result is None:
        return solve_into(game, Outputs(None, str(folder), [str(source)]))
    result = load_result(arguments.result or source / RESULT)
    record = Record.load(source / RECORD, game) if recorded and (source / RECORD).exists() else None
    say(printable("wrote " + ", ".join(map(str, draw(game, result, record, made(folder))))))
    return 0
