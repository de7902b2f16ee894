"""Adapting the multipliers' weights. There are finitely many changes, so the last weights converge as fixed ones do.

A weight r is right when a channel's transfers w and its `r v` move about equally far. Now and then the root calls a
*look*, at which the stewards learn how far both have moved since the look before.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drgne_ros.game.values import Array, Indices

FIRST_LOOK = 10  # an iteration
LATER = 0.08  # the share of the iterations so far that passes until the next look
MOST_CHANGES = 100  # in a round
POWER = 0.6  # of the ratio of the two moves, by which a weight is multiplied
CRAWLING = 0.5  # a lone multiplier crawls if it ends a block at this share of its mean speed in it
LAGGING = 0.3  # and it holds the game up if its step is this share of the whole fixed-point residual
SETTLED = 1e-7  # a move below this share of a multiplier may be rounding, which a smaller weight would only amplify
COMPANY = 1e-3  # a channel that moves less than this share of the mean follows the whole game's ratio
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
    fixed: float = 0.0  # both moves of the channels whose weights are not adapted

    def __add__(self, other: Balance) -> Balance:
        return Balance(
            self.channels + other.channels,
            self.agreed + other.agreed,
            self.transfer + other.transfer,
            self.imbalance + other.imbalance,
            self.fixed + other.fixed,
        )

    @property
    def worth_a_change(self) -> bool:
        """Whether new weights would gain more than they cost."""
        return self.imbalance > SMALL_CHANGE * (self.agreed + self.transfer + self.fixed)


@dataclass(frozen=True)
class Weights:
    """By channel, the weight r and the logarithm of how far it has been adapted."""

    weight: Array
    tuning: Array

    def but_at(self, chosen: np.ndarray, other: Weights) -> Weights:
        """Return these weights, with the other's where a mask chooses them."""
        return Weights(np.where(chosen, other.weight, self.weight), np.where(chosen, other.tuning, self.tuning))

    def changed(self, change: Array) -> Weights:
        """Return the weights with their logarithms changed, as far as they may go."""
        tuning = np.clip(self.tuning + change, -LARGEST_TUNING, LARGEST_TUNING)
        return Weights(self.weight * np.exp(tuning - self.tuning), tuning)


class Looks:
    """The root's side, from the iteration at which the weights began. `called` asks for the next block's moves."""

    def __init__(self, began: int) -> None:
        self._began, self._next, self._changes = began, began + FIRST_LOOK, 0
        self.called = False

    def review(self, iteration: int, block: int, balance: Balance | None) -> bool:
        """Take a block's balance, or None if it is not to be trusted. Return whether the weights change."""
        looked = self.called and balance is not None
        if looked:
            self._next = iteration + max(FIRST_LOOK, round(LATER * (iteration - self._began)))
        change = looked and balance is not None and balance.worth_a_change
        self._changes += change
        self.called = iteration + block >= self._next and self._changes < MOST_CHANGES
        return change


def _changes(agreed: Array, transfer: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.clip(np.nan_to_num(POWER / 2 * np.log(transfer / agreed)), -LARGEST_CHANGE, LARGEST_CHANGE)


def balance_of(moves: Moves, fixed: np.ndarray) -> Balance:
    """Return a steward's terms of the whole game's balance."""
    agreed, transfer, both = moves.agreed[~fixed], moves.transfer[~fixed], moves.agreed + moves.transfer
    sums = agreed.sum(), transfer.sum(), both[~fixed] @ np.abs(_changes(agreed, transfer)), both[fixed].sum()
    return Balance(int(np.count_nonzero(both[~fixed])), *map(float, sums))


def adapted(weights: Weights, moves: Moves, whole: Balance, fixed: np.ndarray) -> Weights:
    """Return a steward's new weights. Those of the `fixed` channels stay."""
    share = COMPANY / max(whole.channels, 1)
    change = _changes(moves.agreed + share * whole.agreed, moves.transfer + share * whole.transfer)
    return weights.changed(np.where(fixed, 0.0, change))


def is_crawling(multiplier: Array, move: Array, last_move: Array, iterations: int) -> np.ndarray:
    """Tell which multipliers with one holder keep going one way, given their move over a block and its last step."""
    return (last_move * move > CRAWLING / iterations * move**2) & (np.abs(last_move) > SETTLED * np.abs(multiplier))


def hastened(weights: Weights, slots: Indices) -> Weights:
    """Return smaller weights at some slots, which makes longer steps. Their holder needs nobody's consent."""
    slots = slots[weights.tuning[slots] > -LARGEST_TUNING]
    return (
        weights.changed(np.bincount(slots, minlength=len(weights.weight)) * -LARGEST_CHANGE) if len(slots) else weights
    )
