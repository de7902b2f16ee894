"""Algorithm 2, as an `Engine`. Its first exchange carries the states with a tilde, and its second those without."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from drgne_ros.game.matrices import Csr
from drgne_ros.game.terms import Terms
from drgne_ros.game.values import Array
from drgne_ros.local.products import quick
from drgne_ros.paper.algorithm import Edges, Players
from drgne_ros.paper.steps import steps_of
from drgne_ros.protocol.round.mail import Heard
from drgne_ros.protocol.round.memory import Saved
from drgne_ros.protocol.round.posts import MalformedPost, Seed
from drgne_ros.splitting.centred import Centred
from drgne_ros.splitting.layout import Edge, Link
from drgne_ros.splitting.opening import Opening, WarmStart
from drgne_ros.splitting.steering import Course, Progress, Schedule
from drgne_ros.splitting.weights import Balance, Weights
from drgne_ros.termination.stationarity import Candidate

_LEAST_DELAY = 15  # the iterations are cheap and many, so reports need not come as often as a shallow tree allows


def _width(terms: Terms) -> int:
    assert terms.paper is not None
    return terms.paper.variables + terms.shared.count


class _EdgeLoops:
    """Some edges, which take their half steps in turn."""

    def __init__(self, terms: Terms) -> None:
        self._steps = steps_of(terms)
        self._edges: Edges | None = None
        self._tilde_next = False

    def step(self, gap: Array, first_state: Array) -> Array:
        if self._edges is None:
            self._edges = Edges(self._steps.tau_edge, self._steps.relaxation, first_state, gap)
            return first_state
        self._tilde_next = not self._tilde_next
        return self._edges.first_half(gap) if self._tilde_next else self._edges.second_half(gap)


class PaperArbitration:
    """One edge's loops."""

    def __init__(self, terms: Terms) -> None:
        self._loops, self._zero = _EdgeLoops(terms), np.zeros(_width(terms))

    def step(self, head: Array, tail: Array, seed: Seed | None) -> Array:
        """Take the next half step."""
        first_state = self._zero if seed is None else seed.state
        if not len(head) == len(tail) == len(first_state) == len(self._zero):
            raise MalformedPost("an end's state has the wrong length")
        return self._loops.step(head - tail, first_state)


class PaperEngine:
    """A round starts from zero, or from the last one's states. Of an edge's two copies, the head's counts."""

    EXCHANGES: ClassVar[int] = 2
    CENTRED: ClassVar[bool] = False

    def __init__(self, centred: Centred, opening: Opening, caution: int, saved: Saved | None) -> None:
        batch = self._batch = centred.batch
        terms, places = batch.terms, batch.places
        self.schedule = Schedule(max(places[0].depth, _LEAST_DELAY), 1, 1)
        self._steps = steps_of(terms, batch.players, [len(place.links) for place in places])
        warm = saved is not None and saved.tilde is not None
        tilde = saved.tilde if saved and saved.tilde is not None else np.zeros((len(places), _width(terms)))
        self.players = Players(terms, batch.players, self._steps, tilde)
        self.local = self.players.replies.local

        self._edges = list(dict.fromkeys((link.tail, link.head) for place in places for link in place.links))
        ends = list(dict.fromkeys([*(place.name for place in places), *(end for edge in self._edges for end in edge)]))
        row = {name: index for index, name in enumerate(ends)}  # the batch's players, then their neighbours
        at = [row[end] for edge in self._edges for end in edge], np.repeat(np.arange(len(self._edges)), 2)
        incidence = Csr((np.tile([-1.0, 1.0], len(self._edges)), at), shape=(len(ends), len(self._edges)))
        self._gaps, self._at_players = quick(incidence.T), quick(incidence[: len(places)])

        self._loops = _EdgeLoops(terms)
        kept = saved.edges_tilde if saved and warm else {}
        led = [edge for edge in self._edges if edge[1] == places[0].name and edge in kept]
        self._seeds = [Seed(edge[0], kept[edge]) for edge in led]
        self._edge_states = self._edges_tilde = np.zeros((len(self._edges), _width(terms)))
        self._pull_tilde: Array | None = None  # set between the two exchanges of an iteration
        self._tilde_before = tilde

    @staticmethod
    def widths(terms: Terms, link: Link) -> tuple[int, int]:
        """`[y; lambda]` and `[mu; z]`."""
        return _width(terms), _width(terms)

    @staticmethod
    def arbitration(terms: Terms) -> PaperArbitration:
        """Return the edges' loops alone."""
        return PaperArbitration(terms)

    def speak(self) -> tuple[Array, Sequence[Seed]]:
        """Publish the state with a tilde, or take the first half step."""
        if self._pull_tilde is None:
            return self.players.state_tilde.ravel(), self._seeds
        self.players.first_half(self._pull_tilde)
        return self.players.state.ravel(), ()

    def listen(self, heard: Heard) -> None:
        """Take the edges' half step, and after the second exchange the players' second."""
        own = self.players.state_tilde if self._pull_tilde is None else self.players.state
        gaps = self._gaps @ (np.array([own[0], *heard.neighbours]) if heard.neighbours else own)
        if self._seeds or heard.seeds:
            sown = {**heard.seeds, **{(seed.tail, self._batch.places[0].name): seed for seed in self._seeds}}
            self._seeds = []
            for edge, seed in sown.items():
                if edge in self._edges and len(seed.state) == gaps.shape[1]:
                    self._edges_tilde[self._edges.index(edge)] = seed.state
        self._edge_states = self._loops.step(gaps, self._edges_tilde) if heard.edges is None else np.array(heard.edges)
        pull = self._at_players @ (self._steps.rho * gaps + self._edge_states)
        if self._pull_tilde is None:
            self._pull_tilde, self._edges_tilde, self._tilde_before = pull, self._edge_states, own
        else:
            self.players.second_half(pull)
            self._pull_tilde = None

    def observe(self, position: int) -> None:
        """Nothing is mixed, so nothing is kept."""

    def candidate(self, iteration: int) -> Candidate:
        """Return y and lambda, without a tilde."""
        replies, state = self.players.replies, self.players.state
        multipliers = self._by_slot(state) * self._batch.kinds.row
        stiffness = 1 / self._steps.tau1[replies.own_entries[0], 0]
        return Candidate(
            iteration, replies.own(state), multipliers, replies.imposed, stiffness, self.local.optimality()
        )

    def _by_slot(self, states: Array) -> Array:
        """Every player holds the rows, the markets that have a slope, and the variables, in this order."""
        terms, variables = self._batch.terms, self.players.replies.variables
        markets = np.zeros((len(states), np.count_nonzero(terms.price.slope)))
        return np.hstack([states[:, variables:], markets, states[:, :variables]]).ravel()

    def progress(self) -> Progress:
        """Report the squared change of the players' states."""
        squared = np.square(self.players.state_tilde - self._tilde_before).sum()
        return Progress(np.array([squared]), 0.0, False, False, False, Balance())

    def moves(self) -> None:
        """The steps are fixed."""

    def follow(self, course: Course, weights: Weights | None) -> None:
        """The root does not steer Algorithm 2."""

    def saved(self, warm: WarmStart) -> Saved:
        """Add the states from which the last iteration began."""
        return Saved(warm, self._tilde_before, dict(zip(self._edges, self._edges_tilde, strict=True)))

    def held(self) -> Array:
        """Return y."""
        return self._by_slot(self.players.state) * self._batch.kinds.variable

    def edge_state(self, edge: Edge) -> Array:
        """Return mu and z."""
        return self._by_slot(self._edge_states[self._edges.index(edge)][None])
