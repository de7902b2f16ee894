"""The one place that decides whether a round ends, and how."""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass, field

import numpy as np

from drgne_ros.game.errors import GameError
from drgne_ros.game.terms import Terms
from drgne_ros.game.values import Array, Indices
from drgne_ros.local.errors import EmptySetError
from drgne_ros.termination import certificates
from drgne_ros.termination.certificates import Guess, Proof
from drgne_ros.termination.rows import JudgedRows

UNBOUNDED = "the iterates grow without bound"
LARGEST = 1e100  # of an iterate that still counts as bounded: its square is far from overflow
# The growth of the fixed-point residual from its first length that counts as divergence. A solvable game comes nowhere
# near: its origin, its units and all changes of weights together stay below 1e20.
_BLOWN_UP = 1e30
# A violation may be there to stay if it keeps this share of itself while the iterations grow by that factor.
_STALLED, _LONG_STALL = 0.5, 1.5
# A proof costs a player with rows some tens of iterations, so none is sought before this one.
_FIRST_PROOF = 50
_NEXT_PROOF = 1.2  # the factor between the iterations of two tries
_NAMED_ROWS = 12


@dataclass(frozen=True, eq=False)
class Ending:
    """How a round ended. `iteration` is the candidate that is reported, or 0 for none."""

    status: str
    note: str = ""
    iteration: int = 0
    residual: float = math.inf
    multiplier: Array | None = None

    @property
    def spoils_state(self) -> bool:
        """Whether the iterates may have run far away, so that the next round does better from a cold start."""
        return self.status in ("infeasible", "diverged")


def ending_for(error: GameError, player: str | None = None) -> Ending:
    """Return the ending for a local problem that could not be solved."""
    if error.cause != UNBOUNDED:
        error.player = error.player or player
    return Ending("infeasible" if isinstance(error, EmptySetError) else "diverged", str(error))


@dataclass(frozen=True)
class Findings:
    """The largest figures of the stewards in a subtree, on a candidate's rows."""

    row_error: float
    violation: float  # the strength of each kind of guess
    drift: float

    @classmethod
    def of(cls, rows: JudgedRows) -> Findings:
        """Return one steward's findings."""
        strengths = (np.abs(certificates.strengths(rows, drift)).max(initial=0.0) for drift in (False, True))
        return cls(rows.error, *map(float, strengths))

    def __add__(self, other: Findings) -> Findings:
        return Findings(*map(max, astuple(self), astuple(other)))


@dataclass(frozen=True)
class Request:
    """What the root wants to know about a candidate."""

    kkt: bool = False
    guess: Guess | None = None
    last: bool = False  # the round ends on this candidate, whatever the answer
    lenient: bool = False  # from now on, judge rows by their variables' boxes and sizes
    residual: float = math.inf  # the last that is known, for progress reports

    @property
    def needs_answer(self) -> bool:
        """Whether it asks anything."""
        return self.kkt or self.guess is not None


@dataclass(frozen=True)
class Multipliers:
    """The shared rows whose holders have a multiplier: its mean, and the value at which the players were judged."""

    rows: Indices
    mean: Array
    judged: Array

    @classmethod
    def of(cls, rows: JudgedRows) -> Multipliers:
        """Return those of one steward."""
        at = np.flatnonzero(rows.mean)
        return cls(rows.kinds.channels[at], rows.mean[at], rows.consensus.multiplier[at])

    def __add__(self, other: Multipliers) -> Multipliers:
        return Multipliers(*map(np.append, vars(self).values(), vars(other).values()))


@dataclass(frozen=True)
class Answer:
    """A subtree's answer to a request."""

    kkt: float = 0.0  # the largest residual
    proof: Proof = field(default_factory=Proof)
    multipliers: Multipliers | None = None

    def __add__(self, other: Answer) -> Answer:
        multipliers = self.multipliers and other.multipliers and self.multipliers + other.multipliers
        return Answer(max(self.kkt, other.kkt), self.proof + other.proof, multipliers)


class Termination:
    """The root's side. The stewards judge a candidate's rows first, and only if those pass are its players judged."""

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self._iteration, self._row_error, self._kkt = 0, math.inf, 0.0  # of the last candidate
        self._asked = Request()
        self._first_step, self._blown_up, self._lenient = 0.0, False, False
        self._stalled_at, self._stalled_since = math.inf, 0
        self._proofs, self._next_proof = 0, float(_FIRST_PROOF)

    def ask(self, iteration: int, findings: Findings, step: float) -> Request:
        """Return what else must be known about a candidate. `step` is the length of the fixed-point residual."""
        settings, guess = self._terms.settings, None
        self._first_step = self._first_step or step
        self._blown_up = step > _BLOWN_UP * self._first_step
        last = self._blown_up or iteration == settings.max_iterations
        if findings.row_error <= settings.tolerance:
            self._stalled_at, self._stalled_since = math.inf, iteration
        elif findings.row_error < _STALLED * self._stalled_at:
            self._stalled_at, self._stalled_since = findings.row_error, iteration
        elif iteration >= max(self._next_proof, _LONG_STALL * self._stalled_since):
            options = certificates.guesses(findings.violation, findings.drift)
            guess, self._proofs = options[self._proofs % len(options)], self._proofs + 1
            self._next_proof = _NEXT_PROOF * iteration
        self._iteration, self._row_error = iteration, findings.row_error
        kkt = last or findings.row_error <= settings.tolerance
        self._asked = Request(kkt, guess, last, self._lenient, max(findings.row_error, self._kkt if kkt else 0.0))
        return self._asked

    def decide(self, answer: Answer) -> Ending | None:
        """End the round on the candidate that was asked about, or return None to go on."""
        asked, proof, self._kkt = self._asked, answer.proof, answer.kkt
        residual = max(self._row_error, answer.kkt)
        if asked.kkt and residual <= self._terms.settings.tolerance:
            status, note = "converged", ""
        elif proof.miss > (proof.allowed if asked.lenient else proof.promised):
            status, note = "infeasible", self._conflict(proof)
        elif self._blown_up:
            status, note = "diverged", UNBOUNDED
        elif asked.last:
            status, note = "iteration_limit", "max_iterations was reached"
        else:
            self._lenient |= proof.miss > proof.allowed / 2  # the rows cannot be met as tightly as was hoped
            return None
        multiplier = None
        if (found := answer.multipliers) is not None:
            multiplier = np.zeros(self._terms.shared.count)
            multiplier[found.rows] = found.judged if status == "converged" else found.mean
        return Ending(status, note, self._iteration, residual, multiplier)

    def _conflict(self, proof: Proof) -> str:
        rows = [] if proof.rows is None else proof.rows.tolist()
        named = ", ".join(map(self._terms.shared.label, rows[:_NAMED_ROWS])) + " and more" * (len(rows) > _NAMED_ROWS)
        return f"the limits of {named} cannot be met: the players miss them by at least {proof.miss / proof.length:.3g}"
