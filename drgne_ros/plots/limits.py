"""The use of each shared row against its limits."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from drgne_ros.check.verdict import fitted_decisions
from drgne_ros.game.game import Game
from drgne_ros.game.result import Result
from drgne_ros.plots.style import BLUE, INK, ORANGE, PALE, RED, plain, say

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMED = 48  # rows up to which each has its name
_SPREAD = 100  # rows whose sizes differ by more than this factor are each drawn against their own


def paint(figure: Figure, game: Game, result: Result) -> None:
    """Draw a bar for each row's use, coloured by whether it binds, and a line at each limit."""
    shared, decisions = game.shared, fitted_decisions(game, result)
    figure.set_size_inches(float(np.clip(4 + 0.35 * shared.count, 7, 12)), 4.6 if shared.count else 2.5)
    axes = figure.subplots()
    axes.set_title(f"{plain(game.name, 36)}: use of the shared rows")
    with np.errstate(all="ignore"):
        use = game.use(decisions)
    if not shared.count or not (np.abs(use) < 1e100).all():
        say(axes, "The result is not finite." if shared.count else "The game has no shared rows.")
        return
    nearer = np.where(shared.upper - use < use - shared.lower, shared.upper, shared.lower)
    scale = np.maximum(1.0, np.where(np.isfinite(nearer), np.abs(nearer), 0.0))
    margin = np.where(
        np.isnan(shared.tolerance), (result.tolerance or game.settings.tolerance) * scale, shared.tolerance
    )
    room = np.minimum(shared.upper - use, use - shared.lower)
    sizes = np.abs([use, shared.lower, shared.upper])
    sizes = np.where(np.isfinite(sizes), sizes, 0.0).max(axis=0)
    seen = np.sort(sizes[sizes > margin])
    relative = len(seen) > 0 and seen[-1] > _SPREAD * seen[len(seen) // 10]
    unit = np.where(sizes > margin, sizes, scale) if relative else np.ones(shared.count)
    axes.use_sticky_edges = False  # leave room for a limit at 0
    rows, half = np.arange(shared.count), 0.35 if shared.count <= 2 * _NAMED else 0.5
    kinds = (("slack", PALE, room > margin), ("at a limit", BLUE, abs(room) <= margin), ("broken", RED, room < -margin))
    for label, colour, chosen in kinds:
        if chosen.any():
            axes.bar(rows[chosen], (use / unit)[chosen], 2 * half, color=colour, label=label)
    for label, colour, dashes, limit in (
        ("upper", INK, "solid", shared.upper),
        ("lower", ORANGE, (0, (2, 1)), shared.lower),
    ):
        at = rows[np.isfinite(limit)]
        if len(at):
            lines = axes.hlines((limit / unit)[at], at - 0.46, at + 0.46, label=f"{label} limit")
            lines.set(color=colour, linestyle=dashes, linewidth=2)
    ticks = rows[:: 1 if shared.count <= _NAMED else -(-shared.count // 20)]
    labels = [plain(shared.names[row], 20) if shared.names else str(row) for row in ticks]
    crowded = max(map(len, labels)) * len(ticks) > 9 * figure.get_figwidth()
    axes.set_xticks(ticks)
    axes.set_xticklabels(labels, rotation=45 * crowded, ha="right" if crowded else "center", rotation_mode="anchor")
    pad = 0.7 + 0.4 * max(0, 4 - shared.count)
    axes.set(xlabel="shared row", xlim=(-pad, shared.count - 1 + pad), axisbelow=True)
    axes.set_ylabel("use, against the row's size" if relative else "use, with the background")
    axes.grid(axis="y", alpha=0.3)
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
