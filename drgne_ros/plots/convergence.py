"""The four curves of the paper's figures 1 and 2."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from drgne_ros.check.reference import ReferenceFailure, equilibrium
from drgne_ros.game.errors import CostError
from drgne_ros.game.game import Game
from drgne_ros.game.result import Result
from drgne_ros.game.values import Array
from drgne_ros.plots.record import Record
from drgne_ros.plots.style import BLUE, GREY, plain, say

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LAMBDA = "\N{GREEK SMALL LETTER LAMDA}"


def curves(game: Game, record: Record) -> dict[str, Array]:
    """Return, for each recorded iteration:

    - `distance`: the players' mean distance from y to the central equilibrium, against its length.
      Without estimates y, the distance of the stacked decisions. NaN if the central solver fails;
    - `step`: the relative length of the step;
    - `estimates`, `multipliers`: the standard deviation across the holders, summed over the entries.
    """
    try:
        target = np.concatenate(list(equilibrium(game)[0].values()))
    except (ReferenceFailure, CostError):
        target = np.full(record.decisions.shape[1], np.nan)
    with np.errstate(all="ignore"):
        points = record.estimates if record.method == "full" else record.decisions[:, None]
        distance = np.array([np.linalg.norm(point - target, axis=1).mean() for point in points])
        length = np.linalg.norm(target)
        return {
            "distance": distance / (length if length > 1e-9 * distance[np.isfinite(distance)][:1].sum() else 1.0),
            "step": record.steps,
            "estimates": np.array([_spread(iterate) for iterate in record.estimates]),
            "multipliers": np.array([_spread(iterate) for iterate in record.multipliers]),
        }


def _spread(by_player: Array) -> float:
    held = ~np.isnan(by_player).all(axis=0)
    return float(np.nanstd(by_player[:, held], axis=0).sum())


def paint(figure: Figure, game: Game, result: Result, record: Record) -> None:
    """Draw the curves on logarithmic axes."""
    found, full = curves(game, record), record.method == "full"
    reads = record.estimates.shape[2] > np.count_nonzero(game.price.slope)
    panels = {
        "distance": (f"{'Mean distance' if full else 'Distance'} to the central equilibrium", "relative distance"),
        "step": ("Length of the step", "relative length"),
        "estimates": (
            f"Disagreement in the {'estimates y' if full or reads else 'price estimates p'}",
            "sum of standard deviations",
        ),
        "multipliers": (f"Disagreement in the multipliers {_LAMBDA}", "sum of standard deviations"),
    }
    figure.set_size_inches(10, 6.8)
    status = result.status.replace("_", " ")
    figure.suptitle(f"{plain(game.name, 50)}: {status} after {result.iterations:,} iterations, {record.method} method")
    for axes, (key, (title, unit)) in zip(figure.subplots(2, 2).flat, panels.items(), strict=True):
        axes.set_title(title)
        shown = (found[key] > 0) & (found[key] < 1e100)
        if not shown.any():
            say(axes, _why_empty(key, found[key], game, record))
            continue
        marker = "." if shown.sum() < 30 else ""
        axes.semilogy(record.iterations[shown], found[key][shown], color=BLUE, marker=marker, linewidth=1.4)
        axes.set(xlabel="iteration", ylabel=unit, xlim=(0, 1.02 * max(record.iterations[-1], 1)))
        axes.locator_params(axis="x", integer=True, nbins=6)
        axes.grid(alpha=0.3)
        if key == "distance" and result.converged and found[key][-1] > max(1e-3, 1e3 * (result.tolerance or 0)):
            axes.set_xlabel("iteration\nThe run ended elsewhere: the game may have many equilibria.", color=GREY)


def _why_empty(key: str, curve: Array, game: Game, record: Record) -> str:
    if key == "distance" and np.isnan(curve).all():
        return "The central solver found no equilibrium\nto measure the distance from."
    if key == "multipliers" and not game.shared.count:
        return "The game has no shared rows,\nso there are no multipliers."
    if key == "estimates" and not record.estimates.shape[2]:
        return "No cost reads another player, and no price\nneeds an estimate of its own."
    if key in ("estimates", "multipliers") and len(game.players) == 1:
        return "A single player has nobody to disagree with."
    return "Exactly zero at every recorded iteration." if (curve == 0).all() else "No finite value was recorded."
