"""The directed communication graph."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from drgne_ros.game.game import Game
from drgne_ros.game.graph import Graph
from drgne_ros.game.values import Array
from drgne_ros.plots.style import BLUE, GREY, INK, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NAMED = 60  # players up to which each has its name, and above which a sample has
_SPRUNG = 200  # players up to which a graph that is not built on a ring is laid out by its distances
_EDGES = 5000


def paint(figure: Figure, game: Game) -> None:
    """Draw the players, and an arrow from each edge's tail to its head."""
    from matplotlib.collections import LineCollection

    graph, count = game.graph, len(game.players)
    places, round_ = _layout(graph)
    edges = np.array(graph.edges, dtype=int).reshape(-1, 2)
    title = f"{count:,} player{'s' * (count != 1)}, {len(edges):,} edge{'s' * (len(edges) != 1)}"
    if len(edges) > _EDGES:
        edges = edges[np.random.default_rng(0).choice(len(edges), _EDGES, replace=False)]
        title += f" ({_EDGES:,} drawn)"
    figure.set_size_inches((6.5, 6.7) if count <= 30 else (9, 9.2))
    axes = figure.subplots()
    axes.set(title=f"{plain(game.name, 36)}: {title}", aspect="equal", xlim=(-1.4, 1.4), ylim=(-1.4, 1.4))
    axes.set_axis_off()
    crowd = min(1.0, (60 / max(len(edges), 1)) ** 0.5)
    axes.add_collection(
        LineCollection(list(places[edges]), colors=GREY, linewidths=0.3 + 0.8 * crowd, alpha=0.15 + 0.85 * crowd)
    )
    _arrowheads(axes, places[edges[:, 0]], places[edges[:, 1]], 0.018 + 0.04 * crowd)
    axes.scatter(places[:, 0], places[:, 1], s=float(np.clip(3000 / count, 5, 150)), color=BLUE, zorder=3)
    hubs = np.flatnonzero(graph.degrees > 10 * graph.degrees.mean())
    around = np.argsort(np.arctan2(places[:, 1], places[:, 0]))
    for index in range(count) if count <= _NAMED else {*around[:: -(-count // (40 if round_ else 20))], *hubs}:
        _name(axes, graph.names[index], places[index], radial=round_ and count > 12, size=9 if count <= 30 else 8)


def _layout(graph: Graph) -> tuple[Array, bool]:
    """Return the players' places in the unit square, and whether they lie on a circle."""
    count = len(graph.names)
    if count == 1:
        return np.zeros((1, 2)), False
    order, hub = list(range(count)), int(np.argmax(graph.degrees))
    if not all(node + 1 in graph.neighbours[node] for node in range(count - 1)):
        import networkx

        network = networkx.Graph(graph.edges)
        if graph.degrees[hub] == count - 1 and count > 3:
            order.remove(hub)
        elif 3 < count <= _SPRUNG:
            found = networkx.kamada_kawai_layout(network)
            places = np.array([found[node] for node in order])
            return 1.1 * (2 * (places - places.min(axis=0)) - np.ptp(places, axis=0)) / np.ptp(
                places, axis=0
            ).max(), False
        else:
            order = list(networkx.dfs_preorder_nodes(network, 0))
    angles = 2 * np.pi * np.arange(len(order)) / len(order)
    places = np.zeros((count, 2))
    places[order] = np.column_stack([np.sin(angles), np.cos(angles)])
    return places, True


def _arrowheads(axes: Axes, tails: Array, heads: Array, size: float) -> None:
    """Put a head on each edge that is long enough, past its middle, where edges that meet do not hide it."""
    from matplotlib.collections import PolyCollection

    lengths = np.linalg.norm(heads - tails, axis=1)
    tails, way, lengths = tails[lengths > size], (heads - tails)[lengths > size], lengths[lengths > size]
    along = size * way / lengths[:, None]
    across = 0.35 * along[:, ::-1] * [1, -1]
    tips = tails + np.where(lengths > 6 * size, 0.68, 0.5)[:, None] * way + along / 2
    corners = np.stack([tips, tips - along + across, tips - along - across], axis=1)
    axes.add_collection(PolyCollection(list(corners), facecolors=GREY, edgecolors="none", zorder=2))


def _name(axes: Axes, name: str, place: Array, *, radial: bool, size: int) -> None:
    """Write a name on the side of its player that faces away from the middle."""
    central = np.linalg.norm(place) < 1e-6
    angle = np.pi / 2 if central else float(np.arctan2(place[1], place[0]))
    left = np.cos(angle) < -1e-6
    turned = radial and not central
    axes.annotate(
        plain(name, 20),
        (place[0], place[1]),
        (9 * np.cos(angle), 9 * np.sin(angle)) if turned else (0, 12 if np.sin(angle) > -1e-6 else -13),
        textcoords="offset points",
        rotation=np.degrees(angle) + 180 * left if turned else 0,
        rotation_mode="anchor",
        ha=("right" if left else "left") if turned else "center",
        va="center",
        fontsize=size,
        color=INK,
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.5},
    )
