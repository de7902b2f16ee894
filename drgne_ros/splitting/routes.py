"""Routes through the graph: the spanning tree, and the edges that join the holders of a channel.

Players are numbers here, and `neighbours` lists each one's in rising order, so every answer is reproducible.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence

Neighbours = Mapping[int, Sequence[int]]
Pair = tuple[int, int]  # an edge's ends, the lower number first

_ROOT_TRIALS = 6  # searches for a central root; a fixed number keeps the work linear in the size of the graph


def pair(one: int, other: int) -> Pair:
    """Name the edge between two players."""
    return (one, other) if one < other else (other, one)


def search(neighbours: Neighbours, starts: Iterable[int], until: Collection[int] = ()) -> dict[int, tuple[int, int]]:
    """Return each reached player's parent and distance from `starts`, nearest first. A start is its own parent.

    The search ends early once it has reached all of `until`.
    """
    found = {start: (start, 0) for start in starts}
    missing = set(until).difference(found)
    queue = list(found)
    for player in queue:
        if until and not missing:
            break
        for neighbour in neighbours[player]:
            if neighbour not in found:
                found[neighbour] = player, found[player][1] + 1
                queue.append(neighbour)
                missing.discard(neighbour)
    return found


def shallow_tree(neighbours: Neighbours) -> dict[int, tuple[int, int]]:
    """Return `search` from a central root: the best of a few, each nearest to the far ends found so far."""
    count = len(neighbours)
    reach, root, trees = [0] * count, 0, []
    for _ in range(min(count, _ROOT_TRIALS)):
        trees.append(search(neighbours, [root]))
        for player, (_, distance) in search(neighbours, [next(reversed(trees[-1]))]).items():
            reach[player] = max(reach[player], distance)
        reach[root] = count
        root = min(range(count), key=lambda player: (reach[player], -len(neighbours[player])))
    return min(trees, key=depth_of)


def depth_of(tree: dict[int, tuple[int, int]]) -> int:
    """Return the largest distance in the answer of a `search`."""
    return tree[next(reversed(tree))][1]


def paths_from(neighbours: Neighbours, owner: int, readers: Collection[int]) -> set[Pair]:
    """Return the edges of a tree of shortest paths from a variable's owner to its readers."""
    found, edges = search(neighbours, [owner], readers), set[Pair]()
    for player in readers:
        while player != owner and (edge := pair(player, found[player][0])) not in edges:
            edges.add(edge)
            player = found[player][0]
    return edges


def with_relays(neighbours: Neighbours, touched: Sequence[int]) -> set[int]:
    """Return some players, and few others through whom they are connected. This is Mehlhorn's Steiner heuristic."""
    holders = set(touched)
    inside = {player: [other for other in neighbours[player] if other in holders] for player in touched}
    if len(search(inside, touched[:1])) == len(holders):
        return holders
    if len(touched) == 2:
        return {end for edge in paths_from(neighbours, touched[0], touched[1:]) for end in edge}
    found, nearest = search(neighbours, touched), dict[int, int]()
    for player, (parent, _) in found.items():
        nearest[player] = player if parent == player else nearest[parent]
    bridges = sorted(
        (found[one][1] + found[other][1], one, other)
        for one in found
        for other in neighbours[one]
        if one < other and nearest[one] != nearest[other]
    )
    joined = {player: player for player in touched}

    def leader(player: int) -> int:
        while joined[player] != player:
            joined[player] = joined[joined[player]]
            player = joined[player]
        return player

    for _, one, other in bridges:
        left, right = leader(nearest[one]), leader(nearest[other])
        if left != right:
            joined[left] = right
            for end in (one, other):
                while end not in holders:
                    holders.add(end)
                    end = found[end][0]
    return holders


def edges_among(neighbours: Neighbours, holders: Collection[int]) -> set[Pair]:
    """Return the edges that have both ends among some players."""
    return {(one, other) for one in holders for other in neighbours[one] if one < other and other in holders}
