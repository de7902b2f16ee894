"""The Nash-Cournot game of the paper's section V, drawn at random."""

from __future__ import annotations

from random import Random
from typing import Any

import numpy as np

from drgne_ros.game import limits, values
from drgne_ros.game.errors import GameError, inside
from drgne_ros.game.game import Game


def cournot(players: int = 20, markets: int = 10, seed: int = 0) -> Game:
    """Return firms that each supply 2 to 6 markets, on a directed ring with `players // 2` chords.

    The paper's cost x'Qx is `quadratic: 2Q`, and its price `w - Sigma u` is `offset: -w` and
    `slope: Sigma`. Draws keep four digits. They use only `Random.random`, whose sequence Python
    keeps from release to release, so a seed means the same game everywhere.
    """
    with inside("players"):
        players = values.whole(players)
        if players + players // 2 > limits.EDGES:
            raise GameError(f"so many would need more than the limit of {limits.EDGES:,} edges")
    with inside("markets"):
        markets = values.whole(markets)
    with inside("seed"):
        values.whole(seed, 0)
    limits.require_memory((12 * players + 16) * markets, "this game")
    random = Random(seed if isinstance(seed, int) else values.whole(seed, 0))
    names = [f"firm_{number}" for number in range(1, players + 1)]
    return Game(
        name=f"cournot-{players}",
        shared={"upper": _uniform(random, 0.5, 1, markets)},
        price={"offset": _uniform(random, -2, -4, markets), "slope": _uniform(random, 0.5, 0.7, markets)},
        players=[_firm(random, name, markets) for name in names],
        graph={"edges": [[names[tail], names[head]] for tail, head in _ring_with_chords(random, players)]},
    )


def _uniform(random: Random, start: float, end: float, count: int) -> list[float]:
    return [float(f"{start + (end - start) * random.random():.4g}") for _ in range(count)]


def _below(random: Random, count: int) -> int:
    return int(count * random.random())


def _firm(random: Random, name: str, markets: int) -> dict[str, Any]:
    fewest, most = min(2, markets), min(6, markets)
    size = fewest + _below(random, most - fewest + 1)
    supplied: set[int] = set()
    while len(supplied) < size:
        supplied.add(_below(random, markets))
    uses = np.zeros((markets, size))
    uses[sorted(supplied), range(size)] = 1
    return {
        "name": name,
        "size": size,
        "lower": 0,
        "upper": _uniform(random, 0.2, 0.5, size),
        "uses": uses,
        "cost": {"quadratic": _uniform(random, 2, 3, size), "linear": _uniform(random, 0.1, 0.6, size)},
    }


def _ring_with_chords(random: Random, count: int) -> list[tuple[int, int]]:
    """Return the ring, then the chords. Three players or fewer have no room for one."""
    ring = [(node, (node + 1) % count) for node in range(count if count > 2 else count - 1)]
    edges = {frozenset(edge): edge for edge in ring}
    wanted = min(len(ring) + count // 2, count * (count - 1) // 2)
    while len(edges) < wanted:
        tail, head = _below(random, count), _below(random, count)
        if tail != head:
            edges.setdefault(frozenset((tail, head)), (tail, head))
    return list(edges.values())
