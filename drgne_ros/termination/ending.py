"""The one place that decides whether a round ends, and how."""

from __future__ import annotations

import math
from dataclasses import dataclass

from drgne_ros.game.errors import GameError
from drgne_ros.game.terms import Terms
from drgne_ros.game.values import Array
from drgne_ros.local.problems import EmptySetError
from drgne_ros.termination import certificates
from drgne_ros.termination.certificates import Guess, Proof

UNBOUNDED = "the iterates grow without bound"
# The growth of the fixed-point residual from its first length that counts as divergence. A solvable game comes nowhere
# near: its origin, its units and all changes of weights together stay below 1e20.
_BLOWN_UP = 1e30
_STALLED = 0.9  # a violation that keeps this share of itself over a block may be one that cannot be removed
_FIRST_PROOF = 20  # the iteration before which no proof is sought; later tries are spaced by the factor below
_NEXT_PROOF = 1.2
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
    error.player = error.player or player
    return Ending("infeasible" if isinstance(error, EmptySetError) else "diverged", str(error))


@dataclass(frozen=True)
class Findings:
    """Maxima and sums over a subtree, on a block's candidate and on what was asked about the one before."""

    row_error: float = 0.0
    violation: float = 0.0  # the largest strength of each kind of guess
    drift: float = 0.0
    kkt_before: float = 0.0
    proof_before: Proof | None = None

    def __add__(self, other: Findings) -> Findings:
        proofs = [each.proof_before for each in (self, other) if each.proof_before is not None]
        return Findings(
            max(self.row_error, other.row_error),
            max(self.violation, other.violation),
            max(self.drift, other.drift),
            max(self.kkt_before, other.kkt_before),
            sum(proofs[1:], proofs[0]) if proofs else None,
        )


@dataclass(frozen=True)
class Request:
    """What the root wants to know about a block's candidate."""

    kkt: bool
    guess: Guess | None
    lenient: bool  # from now on, judge rows by their variables' boxes and sizes
    residual: float  # the last that is known, for progress reports


class Termination:
    """The root's side. A candidate's rows are judged in its own block, and its players in the next."""

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self._iteration, self._row_error = 0, math.inf  # of the last candidate
        self._asked = Request(False, None, False, math.inf)
        self._first_step = 0.0
        self._proofs, self._next_proof = 0, float(_FIRST_PROOF)

    def decide(self, iteration: int, findings: Findings, step: float) -> Request | Ending:
        """End the round on the candidate before, or ask about the one of `iteration`. `step` is the fixed-point residual."""
        settings, asked, proof = self._terms.settings, self._asked, findings.proof_before or Proof()
        residual = max(self._row_error, findings.kkt_before)
        self._first_step = self._first_step or step
        if asked.kkt and residual <= settings.tolerance:
            return Ending("converged", "", self._iteration, residual)
        if proof.miss > (proof.allowed if asked.lenient else proof.promised):
            return Ending("infeasible", self._conflict(proof), self._iteration, residual)
        if step > _BLOWN_UP * self._first_step:
            return Ending("diverged", UNBOUNDED, self._iteration, residual)
        if self._iteration == settings.max_iterations:
            return Ending("iteration_limit", "max_iterations was reached", self._iteration, residual)

        guess = None
        lenient = asked.lenient or proof.miss > proof.allowed / 2  # the rows cannot be met as tightly as was hoped
        if findings.row_error > max(settings.tolerance, _STALLED * self._row_error) and iteration >= self._next_proof:
            options = certificates.guesses(findings.violation, findings.drift)
            guess, self._proofs = options[self._proofs % len(options)], self._proofs + 1
            self._next_proof = _NEXT_PROOF * iteration
        kkt = findings.row_error <= settings.tolerance or iteration == settings.max_iterations
        self._iteration, self._row_error = iteration, findings.row_error
        self._asked = Request(kkt, guess, lenient, residual if kkt and asked.kkt else findings.row_error)
        return self._asked

    def _conflict(self, proof: Proof) -> str:
        rows = [] if proof.rows is None else proof.rows.tolist()
        named = ", ".join(map(self._terms.shared.label, rows[:_NAMED_ROWS])) + " and more" * (len(rows) > _NAMED_ROWS)
        return f"the limits of {named} cannot be met: the players miss them by at least {proof.miss / proof.length:.3g}"
