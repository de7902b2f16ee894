"""Steering the edge form. Iterations come in blocks: in each, progress climbs the tree and a course comes down."""

from __future__ import annotations

import math
from dataclasses import dataclass

from drgne_ros.game.terms import Terms
from drgne_ros.game.values import Array
from drgne_ros.splitting.caution import Caution
from drgne_ros.splitting.layout import Place
from drgne_ros.splitting.mixing import Effect, Mixer
from drgne_ros.splitting.reopening import Cause, Reopenings
from drgne_ros.splitting.weights import Balance, Looks

SAMPLES = 3  # in a block
STRIDE = 0.25  # iterations between two samples, against the delay
# Sums that ride on the steps' own messages need twice the tree's depth to go up and come down. In a deep tree the
# players do better to stop halfway and wait for them, since the course is then fresher.
_SHORT_DELAY = 4
# Games with many slow directions, as grids, gain from a long memory. In a large game it would cost more than it saves.
_LEAST_MEMORY, _MOST_MEMORY, _KEPT_LANES = 9, 42, 600_000
FIRST_LEAP = 2.0  # in blocks


@dataclass(frozen=True)
class Schedule:
    """When things happen in a block, whose iterations count from 0. The last one ends with the course."""

    delay: int  # iterations from the report to the course
    samples: int
    stride: int
    memory: int = 1  # the samples that the mixing keeps

    @classmethod
    def of(cls, place: Place, mixes: bool) -> Schedule:
        """Return the schedule of an epoch."""
        delay = max(place.depth, min(2 * place.depth, _SHORT_DELAY))
        memory = max(_LEAST_MEMORY, min(_MOST_MEMORY, _KEPT_LANES // max(place.lanes, 1)))
        return cls(delay, SAMPLES if mixes else 1, max(1, round(STRIDE * delay)), memory)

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

    residual: float = 0.0  # the length of the last sample
    mix: Array | None = None  # the coefficients of a jump
    forget: bool = False  # the samples so far
    balance: Balance | None = None  # take the stewards' new weights, which they derive from this
    caution: int = 0
    reopen: bool = False  # choose a new centre
    afresh: bool = False  # and forget the multipliers and the weights there
    look: bool = False  # report the lanes' moves in the next block


class Steering:
    """The root's side, for one round. `residual` is the length of the last sample."""

    def __init__(self, terms: Terms) -> None:
        self._steers, self._accelerated = terms.paper is None, terms.settings.acceleration == "auto"
        self._schedule, self._mixer, self._caution = Schedule(0, 1, 1), Mixer(), Caution(0)
        self._looks, self._reopenings = Looks(0), Reopenings()
        self.residual = 0.0

    def opened(self, iteration: int, schedule: Schedule, caution: int) -> None:
        """Begin from a new centre."""
        self._schedule, self._caution.level = schedule, caution
        self._mixer.forget(new_norm=True)
        self._caution.reset(iteration)
        self._looks.called = False
        self._reopenings.opened()

    def review(self, iteration: int, progress: Progress) -> Course:
        """Set the course, from the report at an iteration."""
        if not self._steers:
            self.residual = math.sqrt(progress.products[-1])
            return Course()
        lengths = self._mixer.note(progress.products, self._schedule.sampled(iteration), self._schedule.memory)
        self.residual, effect = lengths[-1], self._mixer.review()
        if cause := self._reopenings.cause(lengths, progress.stale, progress.wild):
            if cause is Cause.WILD:
                self._looks = Looks(iteration)
            return Course(caution=self._caution.level, reopen=True, afresh=cause is Cause.WILD)
        fine = effect is Effect.FINE
        cautioned = progress.coupled and fine and self._caution.review(iteration, lengths)
        if not self._accelerated:
            self._mixer.forget(new_norm=True)
            return Course(forget=True, caution=self._caution.level)

        block = self._schedule.last + 1
        reweigh = self._looks.review(iteration, block, progress.balance if effect is not Effect.HARMED else None)
        if reweigh:
            self._caution.reset(iteration)
        forget = reweigh or cautioned or not fine
        if fine:  # nobody would see where a leap lands if the samples were forgotten
            mix = self._mixer.coefficients(math.sqrt(progress.jumped), math.inf if forget else FIRST_LEAP * block)
        else:
            mix = self._mixer.undoing() if effect is Effect.HARMED else None
        if forget:
            self._mixer.forget(new_norm=reweigh or cautioned)
        balance = progress.balance if reweigh else None
        return Course(self.residual, mix, forget, balance, self._caution.level, look=self._looks.called)
