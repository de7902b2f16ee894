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

    def is_sample(self, position: int) -> bool:
        """Tell whether an iteration's residual is a sample."""
        return 0 <= position <= self.report and not position % self.stride


@dataclass(frozen=True)
class Progress:
    """Sums over the players of a subtree."""

    products: Array  # of the block's samples, as `History.sample` gives them
    jumped: float  # the squared length of the last jump
    coupled: bool  # whether any player reads a channel or is read
    balance: Balance

    def __add__(self, other: Progress) -> Progress:
        return Progress(
            self.products + other.products,
            self.jumped + other.jumped,
            self.coupled or other.coupled,
            self.balance + other.balance,
        )


@dataclass(frozen=True)
class Course:
    """What every player does at the end of a block, in this order."""

    mix: Array | None = None  # the coefficients of a jump
    forget: bool = False  # the samples so far
    balance: Balance | None = None  # take the stewards' new weights, which they derive from this
    caution: int = 0
    reopen: bool = False  # choose a new centre
    look: bool = False  # report the lanes' moves in the next block


class Steering:
    """The root's side, for one round. `residual` is the length of the last sample."""

    def __init__(self, terms: Terms) -> None:
        self._steers, self._accelerated = terms.paper is None, terms.settings.acceleration == "auto"
        self._block = 1
        self._mixer, self._caution = Mixer(), Caution(0)
        self._looking = False
        self._next_look, self._changes, self._reopenings = weights.FIRST_LOOK, 0, 0
        self.residual = self._peak = 0.0

    def opened(self, iteration: int, schedule: Schedule, caution: int) -> None:
        """Begin from a new centre."""
        self._block = schedule.last + 1
        self._mixer.forget()
        self._caution.level, self._peak, self._looking = caution, 0.0, False
        self._caution.reset(iteration)

    def review(self, iteration: int, progress: Progress) -> Course:
        """Set the course, from the report at an iteration."""
        if not self._steers:
            self.residual = float(np.sqrt(progress.products[-1]))
            return Course()
        lengths = self._mixer.note(progress.products)
        self.residual, self._peak = lengths[-1], max(self._peak, *lengths)
        harm = self._mixer.did_harm(lengths)
        if self.residual < EXHAUSTED * self._peak and self._reopenings < MOST_REOPENINGS:
            self._reopenings += 1
            return Course(caution=self._caution.level, reopen=True)
        cautioned = progress.coupled and not harm and self._caution.review(iteration, lengths)
        if not self._accelerated:
            self._mixer.forget()
            return Course(forget=True, caution=self._caution.level)

        mix = self._mixer.undoing(lengths) if harm else self._mixer.coefficients(np.sqrt(progress.jumped))
        reweigh = self._looking and not harm and progress.balance.worth_a_change
        if self._looking and not harm:
            self._next_look = max(iteration + weights.FIRST_LOOK, round((1 + weights.LATER) * iteration))
        if reweigh:
            self._changes += 1
            self._caution.reset(iteration)
        self._looking = iteration + self._block >= self._next_look and self._changes < weights.MOST_CHANGES
        if forget := harm or reweigh or cautioned:
            self._mixer.forget()
        return Course(mix, forget, progress.balance if reweigh else None, self._caution.level, look=self._looking)
