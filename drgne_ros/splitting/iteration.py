"""The edge form from one centre: the players' step and the edges' step in turn, and the course at each block's end."""

from __future__ import annotations

import numpy as np

from drgne_ros.game.values import Array
from drgne_ros.splitting.caution import Damping
from drgne_ros.splitting.centred import Centred
from drgne_ros.splitting.edges import Lanes
from drgne_ros.splitting.mixing import History
from drgne_ros.splitting.opening import Opening
from drgne_ros.splitting.players import Players
from drgne_ros.splitting.steering import Course, Progress, Schedule
from drgne_ros.splitting.weights import Balance, Moves, Weights


class EdgeForm:
    """The state of the iteration is the lanes' v and w, and the players' anchors."""

    def __init__(self, centred: Centred, opening: Opening, caution: int) -> None:
        self.batch = batch = centred.batch
        start = centred.start
        self._mixes = batch.terms.settings.acceleration == "auto"
        self.schedule = Schedule.of(batch.places[0].depth, self._mixes)
        self.players, self.lanes = Players(centred, opening), Lanes(batch)
        self.lanes.state[0] = start.multiplier[self.lanes.slot]
        self.weights, self.caution = Weights(start.weight, start.tuning), caution  # by slot
        self._metric = self._reweigh()
        self._history, self._products, self._jumped = History(), list[Array](), 0.0
        self._before = self.lanes.state, self.players.anchor
        self._at_look = self.lanes.state

    def _reweigh(self) -> Array:
        """Put the weights and the caution into force. Return the factors that turn a change of state into a length."""
        damping = Damping.at(self.caution)
        self.lanes.reweigh(self.weights.weight * np.where(self.batch.kinds.read, damping.weight, 1.0))
        self.players.reweigh(self.lanes.total_weight(), damping)
        return np.append(self.lanes.metric(), self.players.metric())

    def solve(self) -> Array:
        """Take the players' step, and return their estimates. The caller then steps the lanes."""
        self._before = self.lanes.state, self.players.anchor
        self.players.solve(self.lanes.pull())
        return self.players.estimates

    def _state(self) -> Array:
        return np.append(self.lanes.state, self.players.anchor)

    def observe(self, position: int) -> None:
        """Keep what the mixing needs of the iteration that has just ended, at this position in its block."""
        if self.schedule.is_sample(position):
            self._products.append(self._history.sample((self._state() - np.append(*self._before)) * self._metric))
        if self._mixes and self.schedule.is_sample(position - self.schedule.delay):
            self._history.keep(self._state())

    def progress(self) -> Progress:
        """Report on the samples since the last report."""
        products, self._products = np.concatenate(self._products), []
        return Progress(products, self._jumped, self.players.coupled, Balance())

    def moves(self) -> Moves:
        """Return how far the multipliers' lanes have moved since the last look."""
        lanes, batch = self.lanes, self.batch
        squares, self._at_look = ((lanes.state - self._at_look) * lanes.metric()) ** 2, lanes.state
        by_slot = (np.bincount(lanes.slot, each, len(batch.channel)) * ~batch.kinds.read for each in squares)
        return Moves(*map(batch.by_channel, by_slot))

    def follow(self, course: Course, weights: Weights | None) -> None:
        """Carry out a course, with new weights by slot if it has any."""
        self._jumped = 0.0
        if course.mix is not None:
            state, size = self._history.mixed(course.mix), self.lanes.state.size
            self._jumped = float(np.square((state - self._state()) * self._metric).sum())
            self.lanes.state, self.players.anchor = state[:size].reshape(2, -1), state[size:]
        if course.forget:
            self._history.forget()
        if weights is not None or course.caution != self.caution:
            self.weights, self.caution = weights or self.weights, course.caution
            self._metric = self._reweigh()
