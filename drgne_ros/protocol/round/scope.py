"""Sums by channel over the tree, as one player sees them.

A record *by channel* is a dataclass whose fields are arrays with an entry for each of some channels, or None.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from drgne_ros.game.values import Array, Indices
from drgne_ros.splitting.batch import Batch
from drgne_ros.splitting.channels import NONE, Kinds

ByChannel = TypeVar("ByChannel", bound=Any)


def _each(change: Callable[..., Array], first: ByChannel, *others: ByChannel) -> ByChannel:
    fields = zip(*(vars(record).values() for record in (first, *others)), strict=True)
    return type(first)(*(None if arrays[0] is None else change(*arrays) for arrays in fields))


def _pick(record: ByChannel, at: Indices) -> ByChannel:
    return _each(lambda array: array[at], record)


def length_of(record: Any) -> int:
    """Return the number of channels in a record, or -1 if its fields disagree."""
    lengths = {len(array) for array in vars(record).values() if array is not None}
    return lengths.pop() if len(lengths) == 1 else -1


class Scope:
    """The channels that a batch holds or sums. `kinds` describes those of which it is the steward."""

    def __init__(self, batch: Batch) -> None:
        place = batch.places[0]
        if len(batch.places) == place.count:  # everybody is here, and so no sum has to travel
            channels, holders = batch.channels, batch.by_channel(np.ones(len(batch.channel))).astype(np.int64)
            branches, upward, self._inherited = list[Indices](), NONE, NONE
        else:
            channels, holders = place.scope, place.holders
            branches, upward, self._inherited = (
                [each.channels for each in place.branches],
                place.upward,
                place.inherited,
            )
        self._count = len(channels)
        self._held, self._slots = np.searchsorted(channels, batch.channels), np.searchsorted(channels, batch.channel)
        self._branches = [np.searchsorted(channels, branch) for branch in branches]
        self._downward = np.unique(np.concatenate([NONE, *self._branches]))
        self._upward = np.searchsorted(channels, upward)
        self._stewarded = np.delete(np.arange(len(channels)), self._upward)
        self.kinds = Kinds(batch.terms, channels[self._stewarded], holders[self._stewarded], place.merged)

    def gather(self, own: ByChannel, children: Sequence[ByChannel]) -> tuple[ByChannel, ByChannel]:
        """Add the children's sums to the batch's terms. Return the sums that are complete, and those to send up."""

        def total(held: Array, *below: Array) -> Array:
            summed = np.zeros(self._count)
            summed[self._held] = held
            for at, terms in zip(self._branches, below, strict=True):
                summed[at] += terms
            return summed

        sums = _each(total, own, *children)
        return _pick(sums, self._stewarded), _pick(sums, self._upward)

    def spread(self, stewarded: ByChannel, from_parent: ByChannel | None) -> tuple[ByChannel, ByChannel]:
        """Join the steward's own answers to its parent's. Return them by slot, and those to send down."""

        def joined(own: Array, above: Array | None = None) -> Array:
            answers = np.empty(self._count)
            answers[self._stewarded] = own
            if above is not None:
                answers[self._upward] = above[self._inherited]
            return answers

        answers = _each(joined, stewarded) if from_parent is None else _each(joined, stewarded, from_parent)
        return _pick(answers, self._slots), _pick(answers, self._downward)
