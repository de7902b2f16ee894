"""The one interface through which a round meets the edge form and Algorithm 2."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar, Protocol

from drgne_ros.game.terms import Terms
from drgne_ros.game.values import Array
from drgne_ros.local.problems import LocalProblems
from drgne_ros.protocol.round.edge_engine import EdgeEngine
from drgne_ros.protocol.round.mail import Heard
from drgne_ros.protocol.round.memory import Saved
from drgne_ros.protocol.round.paper_engine import PaperEngine
from drgne_ros.protocol.round.posts import Seed
from drgne_ros.splitting.centred import Centred
from drgne_ros.splitting.layout import Edge, Link
from drgne_ros.splitting.opening import Opening, WarmStart
from drgne_ros.splitting.steering import Course, Progress, Schedule
from drgne_ros.splitting.weights import Moves, Weights
from drgne_ros.termination.stationarity import Candidate


class Arbitration(Protocol):
    """One edge's share of an iteration, on a node of its own."""

    def step(self, head: Array, tail: Array, seed: Seed | None) -> Array:
        """Return the edge's next state, given what its ends have published. Raises `MalformedPost`."""


class Engine(Protocol):
    """A batch's iteration, from one opening. In each *exchange* it speaks, and then listens."""

    EXCHANGES: ClassVar[int]  # in an iteration
    CENTRED: ClassVar[bool]  # whether it works on steps from a centre, which a new opening can improve
    schedule: Schedule
    local: LocalProblems

    def __init__(self, centred: Centred, opening: Opening, caution: int, saved: Saved | None) -> None: ...

    @staticmethod
    def widths(terms: Terms, link: Link) -> tuple[int, int]:
        """Return how many numbers a link's other end publishes in a step, and how many its arbitrator does."""

    @staticmethod
    def arbitration(terms: Terms) -> Arbitration:
        """Return what an arbitrator node computes."""

    def speak(self) -> tuple[Array, Sequence[Seed]]:
        """Return the numbers to publish, and the states that the edges into these players must take first."""

    def listen(self, heard: Heard) -> None:
        """Take the peers' numbers."""

    def observe(self, position: int) -> None:
        """Note the iteration that has just ended, at this position in its block."""

    def candidate(self, iteration: int) -> Candidate:
        """Return the present iterate."""

    def progress(self) -> Progress:
        """Report on the fixed-point residual."""

    def moves(self) -> Moves | None:
        """Report on the balance of the weights."""

    def follow(self, course: Course, weights: Weights | None) -> None:
        """Carry out the root's course, with new weights by slot if there are any."""

    def saved(self, warm: WarmStart) -> Saved:
        """Add what it has learnt to a warm start."""

    def held(self) -> Array:
        """Return each slot's estimate, from the centre, without the multiplier of a row."""

    def edge_state(self, edge: Edge) -> Array:
        """Return an edge's mu or z, for each slot of a batch of one."""


def engine_for(terms: Terms) -> type[Engine]:
    """Return the iteration that the terms ask for."""
    return EdgeEngine if terms.paper is None else PaperEngine
