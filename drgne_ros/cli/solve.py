"""`drgne solve`."""

from __future__ import annotations

import argparse
import time

from drgne_ros import inputs
from drgne_ros.game.game import Game
from drgne_ros.nodes.progress import Progress
from drgne_ros.outputs import Outputs
from drgne_ros.plots.observer import Observer
from drgne_ros.preflight import solved
from drgne_ros.protocol.round.run import Run


def main(arguments: argparse.Namespace) -> int:
    """Solve a scenario in memory."""
    game = inputs.scenario(arguments.file, dict(arguments.set))
    return solve_into(game, Outputs(arguments.out, arguments.plots, [arguments.file]))


def solve_into(game: Game, outputs: Outputs) -> int:
    """Solve a game with a progress line, and write what `outputs` asks for."""
    started, progress, observer = time.monotonic(), Progress(), Observer()

    def watch(run: Run) -> None:
        progress(run.iteration, run.residual)
        if outputs.folder:
            observer(run)

    with outputs.guarded():
        result = solved(game, watch)
    progress.close()
    return outputs.finish(result, time.monotonic() - started, game, observer.rows)
