"""Adapting the multipliers' weights. There are finitely many changes, so the last weights converge as fixed ones do.

A weight r is right when a channel's transfers w and its `r v` move about equally far. Now and then the root calls a
*look*, at which the stewards learn how far both have moved since the look before.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drgne_ros.game.values import Array

FIRST_LOOK = 10  # an iteration
LATER = 0.25  # the share of the iterations so far that passes until the next look
MOST_CHANGES = 40  # in a round
POWER = 0.5  # of the ratio of the two moves, by which a weight is multiplied
COMPANY = 0.1  # a channel that moves less than this share of the mean follows the whole game's ratio
SMALL_CHANGE = 0.4  # the mean change of the weights' logarithms that is not worth the acceleration's memory
LARGEST_CHANGE = 3.0  # of a weight's logarithm at one look
LARGEST_TUNING = 25.0  # of that logarithm in all, which keeps a game with no equilibrium within floating point


@dataclass(frozen=True)
class Moves:
    """By channel, the squared moves of its lanes since the last look, both in units of cost."""

    agreed: Array  # r v^2
    transfer: Array  # w^2 / r


@dataclass(frozen=True)
class Balance:
    """Sums of `Moves` over channels, and how far from balance those are, weighted by their moves."""

    channels: int = 0
    agreed: float = 0.0
    transfer: float = 0.0
    imbalance: float = 0.0

    def __add__(self, other: Balance) -> Balance:
        return Balance(
            self.channels + other.channels,
            self.agreed + other.agreed,
            self.transfer + other.transfer,
            self.imbalance + other.imbalance,
        )

    @property
    def worth_a_change(self) -> bool:
        """Whether new weights would gain more than they cost."""
        return self.imbalance > SMALL_CHANGE * (self.agreed + self.transfer)


@dataclass(frozen=True)
class Weights:
    """By channel, the weight r and the logarithm of how far it has been adapted."""

    weight: Array
    tuning: Array


def _changes(agreed: Array, transfer: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.clip(np.nan_to_num(POWER / 2 * np.log(transfer / agreed)), -LARGEST_CHANGE, LARGEST_CHANGE)


def balance_of(moves: Moves) -> Balance:
    """Return a steward's terms of the whole game's balance."""
    both = moves.agreed + moves.transfer
    imbalance = both @ np.abs(_changes(moves.agreed, moves.transfer))
    return Balance(int(np.count_nonzero(both)), float(moves.agreed.sum()), float(moves.transfer.sum()), float(imbalance))


def adapted(weights: Weights, moves: Moves, whole: Balance, fixed: Array) -> Weights:
    """Return a steward's new weights. Those of the `fixed` channels stay."""
    share = COMPANY / max(whole.channels, 1)
    change = _changes(moves.agreed + share * whole.agreed, moves.transfer + share * whole.transfer)
    tuning = np.clip(weights.tuning + np.where(fixed, 0.0, change), -LARGEST_TUNING, LARGEST_TUNING)
    return Weights(weights.weight * np.exp(tuning - weights.tuning), tuning)
