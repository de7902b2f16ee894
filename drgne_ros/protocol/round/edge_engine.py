"""The edge form, as an `Engine`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from drgne_ros.game.terms import Terms
from drgne_ros.game.values import Array
from drgne_ros.protocol.round.mail import Heard
from drgne_ros.protocol.round.memory import Saved
from drgne_ros.protocol.round.posts import MalformedPost, Seed, Wiring
from drgne_ros.splitting.centred import Centred
from drgne_ros.splitting.edges import edge_step, relaxation_of
from drgne_ros.splitting.iteration import EdgeForm
from drgne_ros.splitting.layout import Edge, Link
from drgne_ros.splitting.opening import Opening, WarmStart
from drgne_ros.splitting.steering import Course
from drgne_ros.splitting.weights import Weights
from drgne_ros.termination.stationarity import Candidate


class EdgeArbitration:
    """An arbitrator knows its lanes only from the head's seeds."""

    def __init__(self, terms: Terms) -> None:
        self._relaxation = relaxation_of(terms.settings)
        self._wiring: Wiring | None = None
        self._state = np.zeros(0)

    def step(self, head: Array, tail: Array, seed: Seed | None) -> Array:
        """Take the edge's step."""
        if seed is not None:
            self._state, self._wiring = seed.state, seed.wiring or self._wiring
        if (wiring := self._wiring) is None:
            raise MalformedPost("the head has not told the arbitrator its channels")
        try:
            ends = head[wiring.at_head], tail[wiring.at_tail]
            self._state = edge_step(self._state.reshape(2, -1), *ends, wiring.gain, self._relaxation).ravel()
        except (IndexError, ValueError) as error:
            raise MalformedPost(f"the ends' numbers do not fit the head's seed: {error}") from None
        return self._state


class EdgeEngine(EdgeForm):
    """Both ends of an edge follow the root's course on their copies of its state. The head tells the arbitrator."""

    EXCHANGES: ClassVar[int] = 1
    CENTRED: ClassVar[bool] = True

    def __init__(self, centred: Centred, opening: Opening, caution: int, saved: Saved | None) -> None:
        super().__init__(centred, opening, caution)
        batch, self.local = self.batch, self.players.local
        self._published = np.flatnonzero(batch.kinds.holders > 1)
        place = batch.places[0]
        arbitrated = batch.terms.settings.arbitrators == "nodes" and len(batch.places) == 1
        self._led = [link for link in place.links if link.head == place.name] if arbitrated else []
        self._reseed = self._rewire = True

    @staticmethod
    def widths(terms: Terms, link: Link) -> tuple[int, int]:
        """The neighbour's estimates; v and w of each lane."""
        return link.width, 2 * len(link.channels)

    @staticmethod
    def arbitration(terms: Terms) -> EdgeArbitration:
        """Return the edges' step alone."""
        return EdgeArbitration(terms)

    def speak(self) -> tuple[Array, Sequence[Seed]]:
        """Take the players' step."""
        seeds = [self._seed(link) for link in self._led] if self._reseed else []
        self._reseed = self._rewire = False
        return self.solve()[self._published], seeds

    def _seed(self, link: Link) -> Seed:
        lanes, at = self.lanes, self.lanes.of_edge[link.tail, link.head]
        wiring = Wiring(np.searchsorted(self._published, lanes.head[at]), link.theirs, lanes.gain[at])
        return Seed(link.tail, lanes.state[:, at].ravel(), wiring if self._rewire else None)

    def listen(self, heard: Heard) -> None:
        """Take the edges' step, or the arbitrators' result of it."""
        own = self.players.estimates
        if heard.edges is None:
            self.lanes.step(np.concatenate([own, *heard.neighbours]) if heard.neighbours else own)
        else:
            self.lanes.adopt(heard.edges, own)

    def candidate(self, iteration: int) -> Candidate:
        """Return the last players' step."""
        own = self.players
        return Candidate(iteration, own.step, own.multipliers(), own.imposed(), own.scale, own.local.optimality())

    def follow(self, course: Course, weights: Weights | None) -> None:
        """Carry out the course, and note what the arbitrators must be told."""
        state, gain = self.lanes.state, self.lanes.gain
        super().follow(course, weights)
        self._rewire = self.lanes.gain is not gain
        self._reseed = self._rewire or self.lanes.state is not state

    def saved(self, warm: WarmStart) -> Saved:
        """Add the adapted weights and the caution."""
        return Saved(replace(warm, tuning=self.batch.mean_by_channel(self.weights.tuning), caution=self.caution))

    def held(self) -> Array:
        """Return the variables and the changes of price."""
        return self.players.estimates - self.players.multipliers()

    def edge_state(self, edge: Edge) -> Array:
        """Return the transfers w."""
        at, transfers = self.lanes.of_edge[edge], np.zeros(len(self.batch.channel))
        transfers[self.lanes.slot[at]] = self.lanes.state[1, at]
        return transfers
