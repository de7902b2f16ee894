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
from drgne_ros.splitting.weights import LAGGING, Balance, Moves, Weights, hastened, is_crawling


class EdgeForm:
    """The state of the iteration is the lanes' v and w, and the players' anchors."""

    def __init__(self, centred: Centred, opening: Opening, caution: int) -> None:
        self.batch = batch = centred.batch
        start = centred.start
        self._mixes = batch.terms.settings.acceleration == "auto"
        self.schedule = Schedule.of(batch.places[0], self._mixes)
        self.players, self.lanes = Players(centred, opening), Lanes(batch)
        # A price that rides on a broken row starts where it will be once the row is kept.
        first = start.multiplier + batch.kinds.slope * np.clip(0.0, *centred.room)
        self.lanes.state[0] = first[self.lanes.slot]
        self.weights, self.caution = Weights(start.weight, start.tuning), caution  # by slot
        # A player that meets nobody is kept out of the mixing, or a huge one would drown out all the others.
        apart = batch.isolated[batch.owner]
        self._mixed = ~np.concatenate([np.tile((batch.influence_sizes @ apart > 0)[self.lanes.slot], 2), apart])
        self._metric = self._reweigh()
        self._history, self._products, self._jumped = History(self.schedule.memory), list[Array](), 0.0
        self._before = self.lanes.state, self.players.anchor
        self._at_look, self._lone_values = self.lanes.state, self.lanes.state[0, self.lanes.lone]

    def _reweigh(self) -> Array:
        """Put the weights and the caution into force. Return the factors that turn a change of state into a length."""
        damping = Damping.at(self.caution)
        self.lanes.reweigh(self.weights.weight * np.where(self.batch.kinds.read, damping.weight, 1.0))
        self.players.reweigh(self.lanes.total_weight(), damping)
        return np.append(self.lanes.metric(), self.players.metric()) * self._mixed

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
        return Progress(
            products, self._jumped, self.players.coupled, self.players.has_stale_curvature(), False, Balance()
        )

    def moves(self) -> Moves:
        """Return how far the lanes have moved since the last look."""
        lanes, batch = self.lanes, self.batch
        squares, self._at_look = ((lanes.state - self._at_look) * lanes.metric()) ** 2, lanes.state
        by_slot = (np.bincount(lanes.slot, each, len(batch.channel)) * ~batch.kinds.lone for each in squares)
        return Moves(*map(batch.by_channel, by_slot))

    def _lone_weights(self, residual: float) -> Weights:
        """Return the weights, made smaller for the rows with one holder whose multipliers are still on their way."""
        at = self.lanes.lone
        if not self._mixes or not len(slots := self.lanes.slot[at]):
            return self.weights
        value = self.lanes.state[0, at]
        last_move, move = value - self._before[0][0, at], value - self._lone_values
        self._lone_values = value
        lagging = np.sqrt(self.lanes.weight[at]) * np.abs(last_move) > LAGGING * residual
        return hastened(self.weights, slots[lagging & is_crawling(value, move, last_move, self.schedule.last + 1)])

    def follow(self, course: Course, weights: Weights | None) -> None:
        """Carry out a course, with new weights by slot if it has any."""
        self._jumped, lone = 0.0, self._lone_weights(course.residual)
        if course.mix is not None:
            state, size = np.where(self._mixed, self._history.mixed(course.mix), self._state()), self.lanes.state.size
            self._jumped = float(np.square((state - self._state()) * self._metric).sum())
            self.lanes.state, self.players.anchor = state[:size].reshape(2, -1), state[size:]
        if course.forget:
            self._history.forget()
        if weights is not None or lone is not self.weights or course.caution != self.caution:
            self.weights, self.caution = (weights or lone).but_at(self.batch.kinds.lone, lone), course.caution
            self._metric = self._reweigh()
            self._at_look = self.lanes.state  # moves under the old weights say nothing of the new ones
