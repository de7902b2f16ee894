"""Steering the edge form. Iterations come in blocks: in each, progress climbs the tree and a course comes down."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drgne_ros.game.terms import Terms
from drgne_ros.game.values import Array
from drgne_ros.splitting import weights
from drgne_ros.splitting.caution import Caution
from drgne_ros.splitting.mixing import Mixer
from drgne_ros.splitting.weights import Balance

SAMPLES = 3  # in a block
STRIDE = 0.25  # iterations between two samples, against the delay
# Once the residual has fallen this far, the steps from the centre have few digits left, and a new centre restores them.
EXHAUSTED = 1e-10
MOST_REOPENINGS = 8
CALM = 1e-2
MOST_FRESH_STARTS = 4
EARLY = 2
MANY = 200


@dataclass(frozen=True)
class Schedule:
    """When things happen in a block, whose iterations count from 0. The last one ends with the course."""

    delay: int  # iterations that sums need to climb the tree and an answer to come down, on the steps' own messages
    samples: int
    stride: int

    @classmethod
    def of(cls, depth: int, mixes: bool) -> Schedule:
        """Return the schedule for a tree."""
        return cls(2 * depth, SAMPLES if mixes else 1, max(1, round(STRIDE * 2 * depth)))

    @property
    def report(self) -> int:
        """The iteration of the last sample, which is also the block's candidate for the answer."""
        return (self.samples - 1) * self.stride

    @property
    def last(self) -> int:
        """The last iteration."""
        return self.report + self.delay

    def sampled(self, iteration: int) -> range:
        """Return the iterations of a block's samples, given that of its report."""
        return range(iteration - self.report, iteration + 1, self.stride)

    def is_sample(self, position: int) -> bool:
        """Tell whether an iteration's residual is a sample."""
        return 0 <= position <= self.report and not position % self.stride


@dataclass(frozen=True)
class Progress:
    """Sums over the players of a subtree."""

    products: Array  # of the block's samples, as `History.sample` gives them
    jumped: float  # the squared length of the last jump
    coupled: bool  # whether any player reads a channel or is read
    stale: bool  # whether a Python cost curves quite otherwise than it did at the opening
    wild: bool  # whether a player feels multipliers far beyond what its cost bears out
    balance: Balance

    def __add__(self, other: Progress) -> Progress:
        return Progress(
            self.products + other.products,
            self.jumped + other.jumped,
            self.coupled or other.coupled,
            self.stale or other.stale,
            self.wild or other.wild,
            self.balance + other.balance,
        )


@dataclass(frozen=True)
class Course:
    """What every player does at the end of a block, in this order."""

    mix: Array | None = None  # the coefficients of a jump
    forget: bool = False  # the samples so far
    balance: Balance | None = None  # take the stewards' new weights, which they derive from this
    caution: int = 0
    boldness: float = 0.0  # of that change
    residual: float = 0.0  # the length of the last sample
    reopen: bool = False  # choose a new centre
    afresh: bool = False  # and forget the multipliers and the weights there
    look: bool = False  # report the lanes' moves in the next block


class Steering:
    """The root's side, for one round. `residual` is the length of the last sample."""

    def __init__(self, terms: Terms) -> None:
        self._steers, self._accelerated = terms.paper is None, terms.settings.acceleration == "auto"
        self._schedule = Schedule(0, 1, 1)
        self._mixer, self._caution = Mixer(), Caution(0)
        self._looking = False
        self._fresh_starts = self._began = 0
        self._streak, self._last_change = 0, 0.0
        self._next_look, self._changes = weights.FIRST_LOOK, 0
        self._early, self._recentrings, self._remeasurings = EARLY * (terms.count >= MANY), 0, 0
        self.residual = self._peak = 0.0

    def opened(self, iteration: int, schedule: Schedule, caution: int) -> None:
        """Begin from a new centre."""
        self._schedule = schedule
        self._mixer.forget()
        self._caution.level, self._peak, self._looking = caution, 0.0, False
        self._caution.reset(iteration)

    def _reopens(self, progress: Progress) -> bool:
        if self._early:
            self._early -= 1
        elif self.residual < EXHAUSTED * self._peak and self._recentrings < MOST_REOPENINGS:
            self._recentrings += 1
        elif progress.stale and self._remeasurings < MOST_REOPENINGS:
            self._remeasurings += 1
        else:
            return False
        return True

    def review(self, iteration: int, progress: Progress) -> Course:
        """Set the course, from the report at an iteration."""
        if not self._steers:
            self.residual = float(np.sqrt(progress.products[-1]))
            return Course()
        lengths = self._mixer.note(progress.products, self._schedule.sampled(iteration))
        self.residual, self._peak = lengths[-1], max(self._peak, *lengths)
        harm = self._mixer.did_harm(lengths)
        if progress.wild and self.residual < CALM * self._peak and self._fresh_starts < MOST_FRESH_STARTS:
            self._fresh_starts += 1
            self._next_look, self._began = iteration + weights.FIRST_LOOK, iteration
            return Course(caution=self._caution.level, reopen=True, afresh=True)
        if self._reopens(progress):
            return Course(caution=self._caution.level, reopen=True)
        cautioned = progress.coupled and not harm and self._caution.review(iteration, lengths)
        if not self._accelerated:
            self._mixer.forget()
            return Course(forget=True, caution=self._caution.level)

        block = self._schedule.last + 1
        reweigh = self._looking and not harm and progress.balance.worth_a_change
        if harm:
            mix: Array | None = self._mixer.undoing(lengths)
        else:
            mix = self._mixer.coefficients(np.sqrt(progress.jumped), None if reweigh or cautioned else block)
        if self._looking and not harm:
            self._next_look = max(iteration + weights.FIRST_LOOK, iteration + round(weights.LATER * (iteration - self._began)))
        if reweigh:
            self._changes += 1
            change = progress.balance.change
            again = change * self._last_change > 0 and min(abs(change), abs(self._last_change)) > weights.SMALL_CHANGE
            self._streak, self._last_change = (self._streak + 1) * again, change
            self._mixer.shorten_leaps()
            self._caution.reset(iteration)
        self._looking = iteration + block >= self._next_look and self._changes < weights.MOST_CHANGES
        if forget := harm or reweigh or cautioned:
            self._mixer.forget()
        balance, boldness = progress.balance if reweigh else None, weights.BOLDER * self._streak
        return Course(mix, forget, balance, self._caution.level, boldness, self.residual, look=self._looking)
