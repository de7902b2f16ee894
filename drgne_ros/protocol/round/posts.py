"""What the nodes of a round tell each other. Reports climb the tree, and directives come down it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from drgne_ros.game.values import Array, Indices
from drgne_ros.splitting.opening import OpeningSums, Start
from drgne_ros.splitting.steering import Course, Progress
from drgne_ros.splitting.weights import Moves, Weights
from drgne_ros.termination.certificates import Direction
from drgne_ros.termination.ending import Answer, Findings, Request
from drgne_ros.termination.rows import Consensus, RowSums


class MalformedPost(ValueError):
    """A post does not fit the epoch's layout."""


@dataclass(frozen=True)
class Wishes:
    """How some players would have the opening go. The root's answer has the same form."""

    again: bool  # repeat the sums, with what this sweep has taught
    cold: bool  # forget the last round
    caution: int

    def __add__(self, other: Wishes) -> Wishes:
        return Wishes(self.again or other.again, self.cold or other.cold, max(self.caution, other.caution))


@dataclass(frozen=True)
class OpeningReport:
    """A subtree's terms of the opening."""

    sums: OpeningSums
    wishes: Wishes


@dataclass(frozen=True)
class OpeningDirective:
    """The start of the channels that a player's children need."""

    start: Start
    wishes: Wishes


@dataclass(frozen=True)
class Report:
    """A subtree's terms for a block. The report on the last iteration allowed has no progress."""

    rows: RowSums
    findings: Findings
    progress: Progress | None
    moves: Moves | None


@dataclass(frozen=True)
class Directive:
    """The root's answer to a block's reports, with what the stewards add for the channels of a player's children."""

    course: Course
    request: Request
    weights: Weights | None = None
    consensus: Consensus | None = None
    direction: Direction | None = None


@dataclass(frozen=True)
class Fault:
    """A player cannot go on. This climbs to the root, which alone ends a round."""

    status: str
    note: str


@dataclass(frozen=True)
class Wiring:
    """Where an edge's channels stand among the numbers that its head and its tail publish, and their `r - e`."""

    at_head: Indices
    at_tail: Indices
    gain: Array


@dataclass(frozen=True)
class Seed:
    """The state from which the edge from `tail` to the sender takes its next step."""

    tail: str
    state: Array
    wiring: Wiring | None = None


RoundRecord = OpeningReport | OpeningDirective | Report | Directive | Answer | Fault | Seed


class Post(NamedTuple):
    """One broadcast. `values` are a player's estimates or an edge's state at `step`; None if only records travel."""

    step: int
    values: Array | None
    records: tuple[RoundRecord, ...] = ()
