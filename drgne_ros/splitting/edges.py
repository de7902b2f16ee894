"""The edges' step. A *lane* is one channel on one edge, and has an agreed value v, a transfer w and a weight r.

The transfer is the paper's z or mu. It counts `+w` at the head and `-w` at the tail. A channel with one holder gets
a lane from that holder to itself, on which the step is the method of multipliers.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from drgne_ros.game.settings import Settings
from drgne_ros.game.values import Array, Indices
from drgne_ros.splitting.batch import Batch
from drgne_ros.splitting.channels import NONE
from drgne_ros.splitting.layout import Edge

RELAXATION = 1.7
# The elicitation e of progressive decoupling, against r, on the channels that players only read.
ELICITATION = 0.5


def relaxation_of(settings: Settings) -> float:
    """Return the relaxation of the edges' step."""
    return settings.relaxation or RELAXATION


def edge_step(state: Array, head: Array, tail: Array, gain: Array, relaxation: Array | float) -> Array:
    """Return the next `[v, w]`, from the ends' estimates. `gain` is `r - e`."""
    new = np.empty_like(state)
    new[0] = state[0] + relaxation * (0.5 * (head + tail) - state[0])
    new[1] = state[1] - (0.5 * relaxation) * gain * (head - tail)
    return new


class Lanes:
    """A batch's lanes, with their `state` as the rows v and w.

    `head` and `tail` say where each end's estimate stands: among the batch's slots or, after those, among the numbers
    that its neighbours publish, link after link.
    """

    def __init__(self, batch: Batch) -> None:
        self._slots = slots = len(batch.channel)
        inside = {place.name: (place, own.start) for place, own in zip(batch.places, batch.slots, strict=True)}
        self.of_edge: dict[Edge, slice] = {}
        heads, tails, count, beyond = [NONE], [NONE], 0, slots
        for place, first in inside.values():
            for link in place.links:
                if link.head != place.name and link.head in inside:
                    continue
                own = first + np.searchsorted(place.channels, link.channels)
                other_name = link.tail if link.head == place.name else link.head
                if other_name in inside:
                    other = inside[other_name][1] + np.searchsorted(inside[other_name][0].channels, link.channels)
                else:
                    other, beyond = beyond + link.theirs, beyond + link.width
                heads.append(own if link.head == place.name else other)
                tails.append(other if link.head == place.name else own)
                self.of_edge[link.tail, link.head] = slice(count, count + len(own))
                count += len(own)
        lone = np.flatnonzero(batch.kinds.holders == 1)
        self.lone = slice(count, None)
        self.head: Indices = np.concatenate([*heads, lone])
        self.tail: Indices = np.concatenate([*tails, lone])
        self.slot = np.minimum(self.head, self.tail)  # an end in this batch
        self.counted = self.head < slots  # so that sums over all batches count each lane once
        self._gain_share = np.where(batch.kinds.read[self.slot], 1 - ELICITATION, 1.0)
        self._relaxation = np.where(self.head == self.tail, 1.0, relaxation_of(batch.terms.settings))
        self.state = np.zeros((2, len(self.head)))
        self.weight = self.gain = np.ones(len(self.head))

    def reweigh(self, weights: Array) -> None:
        """Take a weight for each slot. The state does not depend on the weights, so it stays."""
        self.weight = weights[self.slot]
        self.gain = self._gain_share * self.weight

    def total_weight(self) -> Array:
        """Return R for each slot: the sum of r over its lanes."""
        return self._at_slots(self.weight, self.weight)

    def pull(self) -> Array:
        """Return g for each slot: the sum of `r v + w` where it is the head, and `r v - w` where it is the tail."""
        weighted = self.weight * self.state[0]
        return self._at_slots(weighted + self.state[1], weighted - self.state[1])

    def _at_slots(self, at_heads: Array, at_tails: Array) -> Array:
        count = self._slots
        return np.add(
            np.bincount(self.head, at_heads, count)[:count],
            np.bincount(self.tail, at_tails, count)[:count],
            dtype=float,
        )

    def step(self, estimates: Array) -> None:
        """Take every lane's step."""
        self.state = edge_step(self.state, estimates[self.head], estimates[self.tail], self.gain, self._relaxation)

    def adopt(self, states: Sequence[Array], estimates: Array) -> None:
        """Take the arbitrators' states, link after link, and step only the lanes that have no edge."""
        columns = [state.reshape(2, -1) for state in states]
        if len(own := estimates[self.head[self.lone]]):
            columns.append(edge_step(self.state[:, self.lone], own, own, self.gain[self.lone], 1.0))
        self.state = np.concatenate(columns, axis=1)

    def metric(self) -> Array:
        """Return the factors that give a change of state its length in the norm in which the iteration contracts."""
        return np.sqrt([self.weight, 1 / self.gain]) * self.counted
