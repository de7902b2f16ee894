"""The graph of a game that gives none: edges where players have something to agree on, and few besides."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from random import Random

import numpy as np

from drgne_ros.game import limits
from drgne_ros.game.matrices import Csc
from drgne_ros.game.player import Player
from drgne_ros.game.values import Array

FEW = 4  # so many can all be joined with at most three edges each, which is what a larger group gives each member

Group = tuple[int, ...]  # the players who must agree on one number, by their indices


def groups_of(players: Sequence[Player], slope: Array) -> set[Group]:
    """Return who shares each row, each market with a slope, and each variable that a coupling reads."""
    models = [player.model for player in players]
    groups = {group for _, group in _sharers([model.uses for model in models])}
    groups.update(group for market, group in _sharers([model.trades for model in models]) if slope[market])
    index = {player.name: position for position, player in enumerate(players)}
    readers: dict[tuple[int, int], list[int]] = defaultdict(list)
    for reader, model in enumerate(models):
        for name, block in model.coupling.items():
            for variable in set(block.indices.tolist()):
                readers[index[name], variable].append(reader)
    for (owner, _), reading in readers.items():
        if len(reading) < FEW:  # readers hear from the owner, and have nothing to tell each other
            groups.update((min(owner, reader), max(owner, reader)) for reader in reading)
        else:
            groups.add(tuple(sorted([owner, *reading])))
    return groups


def joined(count: int, groups: Iterable[Group]) -> list[tuple[int, int]]:
    """Return the edges of a connected graph in which each group is connected with no help from outside.

    The members of a small group are all joined. A large one gets the few edges that it still needs
    to keep its members close. The same groups, in any order, give the same graph.
    """
    graph = _Growing(count)
    ordered = sorted(set(groups), key=lambda group: (len(group) > FEW, -len(group), group))
    for group in ordered:
        if len(group) <= FEW and graph.size < limits.EDGES // 2:
            graph.join(itertools.combinations(group, 2))
        else:
            graph.draw_together(group, reach=math.ceil(math.log2(len(group))))
    graph.draw_together(range(count), reach=count)
    return [(tail, head) for tail, heads in enumerate(graph.neighbours) for head in sorted(heads) if tail < head]


class _Growing:
    def __init__(self, count: int) -> None:
        self.neighbours: list[set[int]] = [set() for _ in range(count)]
        self.size = 0
        self._random = Random(0)  # Python keeps the sequence of `random()` from release to release

    def join(self, pairs: Iterable[tuple[int, int]]) -> None:
        for tail, head in pairs:
            if tail != head and head not in self.neighbours[tail]:
                self.neighbours[tail].add(head)
                self.neighbours[head].add(tail)
                self.size += 1

    def draw_together(self, group: Sequence[int], reach: int) -> None:
        """Join the group's centres by a ring and a chord for each, which gives a diameter near their logarithm."""
        centres = self._centres(group, reach)
        self.join(zip(centres, [*centres[1:], centres[0]], strict=True))
        if len(centres) > FEW:
            drawn = sorted(centres, key=lambda _: self._random.random())
            self.join(zip(drawn[::2], drawn[1::2], strict=False))

    def _centres(self, group: Sequence[int], reach: int) -> list[int]:
        """Return members with few edges, such that each other member is within `reach` of one, inside the group."""
        distance = dict.fromkeys(group, reach + 1)
        centres = []
        for centre in sorted(group, key=lambda member: len(self.neighbours[member])):
            if distance[centre] <= reach:
                continue
            centres.append(centre)
            distance[centre], queue = 0, [centre]
            for member in queue:
                for neighbour in distance.keys() & self.neighbours[member]:
                    if distance[neighbour] > distance[member] + 1:
                        distance[neighbour] = distance[member] + 1
                        queue.append(neighbour)
        return centres


def _sharers(blocks: Sequence[Csc]) -> Iterator[tuple[int, Group]]:
    """Yield each row in which several players' blocks have an entry, with those players."""
    touched = [np.unique(block.indices) for block in blocks]
    rows = np.concatenate(touched)
    order = rows.argsort(kind="stable")
    players = np.repeat(np.arange(len(blocks)), [len(own) for own in touched])[order].tolist()
    for row, start, count in zip(*np.unique(rows[order], return_index=True, return_counts=True), strict=True):
        if count > 1:
            yield row, tuple(players[start : start + count])
