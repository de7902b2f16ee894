"""What travels along the spanning tree: a tally going up, and a verdict coming down."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from functools import partial
from typing import TypeVar

import numpy as np

from drgne_ros.game.values import Array

UNKNOWN = 1e300  # stands for infinity, which no message may carry
_empty = partial(np.zeros, 0)
_Packed = TypeVar("_Packed", "Tally", "Verdict")


@dataclass
class Tally:
    """Sums and maxima over some players, taken at the first iteration of a block."""

    sums: Array  # the entries named in `SUMS`
    peaks: Array  # the entries named in `PEAKS`; these combine by their maximum
    excess: Array  # by dual row: the use, masked by edge terms that cancel over the whole graph
    gross: Array  # by shared row: the use without cancellation, rounded down
    multiplier: Array
    decisions: Array  # under the full method, stacked; else empty
    background: Array  # by shared row, in a round's first block if rows are merged; else empty
    products: Array  # of this block's residual with the remembered ones, and last with itself
    motion: Array  # squared moves since the last look, for balancing the steps

    def __add__(self, other: Tally) -> Tally:
        total = {name: getattr(self, name) + getattr(other, name) for name in _NAMES[Tally]}
        return Tally(**{**total, "peaks": np.maximum(self.peaks, other.peaks)})

    def fits(self, other: Tally) -> bool:
        """Tell whether two tallies have the same shape."""
        return all(len(getattr(self, name)) == len(getattr(other, name)) for name in _NAMES[Tally])


SUMS = COUNT, JUMP, DRIFT, SUPPORT = range(4)
PEAKS = DECISION, FORCE, RESIDUAL = range(3)


@dataclass
class Verdict:
    """What every node does at the end of a block."""

    scales: Array  # the entries named in `SCALES`
    multiplier: Array  # at which to audit the newest candidate
    traded: Array  # that candidate's total in each sloped market, under the aggregative method
    decisions: Array  # that candidate's decisions, under the full method
    background: Array  # as in the tally
    mix: Array = field(default_factory=_empty)  # weights of the remembered block ends; empty for none
    tuning: Array = field(default_factory=_empty)  # new weights for the steps; empty for none
    probe: Array = field(default_factory=_empty)  # a direction in which the limits may be impossible; empty for none


SCALES = LARGEST_DECISION, LARGEST_FORCE, LAST_RESIDUAL, FORGET, MOVE_ANCHOR, LOOK, AUDIT = range(7)
_NAMES = {kind: [entry.name for entry in fields(kind)] for kind in (Tally, Verdict)}


def pack(item: Tally | Verdict) -> Array:
    """Return the lengths of the item's vectors, followed by the vectors."""
    vectors = [getattr(item, name) for name in _NAMES[type(item)]]
    return np.concatenate([[len(vector) for vector in vectors], *vectors])


def unpack(kind: type[_Packed], floats: Array) -> _Packed | None:
    """Undo `pack`. Return None if the lengths do not add up."""
    start = len(_NAMES[kind])
    lengths = floats[:start].tolist()
    if len(lengths) < start or min(lengths) < 0 or any(length % 1 for length in lengths):
        return None
    vectors = []
    for length in lengths:
        vectors.append(floats[start : start + int(length)])
        start += int(length)
    return kind(*vectors) if start == len(floats) else None
