"""Write the pictures of a run."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from drgne_ros.check.verdict import fitted_decisions
from drgne_ros.game.game import Game
from drgne_ros.game.result import Result
from drgne_ros.plots import convergence, graph, limits
from drgne_ros.plots.convergence import curves
from drgne_ros.plots.record import Record

__all__ = ["curves", "draw"]


def draw(game: Game, result: Result, record: Record | None, folder: str | Path) -> list[Path]:
    """Write convergence.png (given a record), graph.png and limits.png into `folder`, and return their paths."""
    import matplotlib
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    fitted_decisions(game, result)
    painters: dict[str, Callable[[Any], None]] = {}
    if record is not None:
        painters["convergence"] = lambda figure: convergence.paint(figure, game, result, record)
    painters["graph"] = lambda figure: graph.paint(figure, game)
    painters["limits"] = lambda figure: limits.paint(figure, game, result)
    Path(folder).mkdir(parents=True, exist_ok=True)
    paths = [Path(folder, f"{name}.png") for name in painters]
    with matplotlib.rc_context({"text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the font draws a box for a letter that it lacks
        for path, paint in zip(paths, painters.values(), strict=True):
            figure = Figure(dpi=120, constrained_layout=True)
            canvas = FigureCanvasAgg(figure)
            paint(figure)
            canvas.print_png(path)
    return paths
