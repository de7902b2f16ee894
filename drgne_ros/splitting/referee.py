"""The root of the spanning tree: the one place that decides whether a run ends, and how."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from drgne_ros.game.errors import GameError
from drgne_ros.game.values import Array
from drgne_ros.game.yardstick import SMALLEST_DECISION
from drgne_ros.local.projection import EmptySetError
from drgne_ros.splitting import survey
from drgne_ros.splitting.balancing import Balancer
from drgne_ros.splitting.mixing import Mixer
from drgne_ros.splitting.support import most_allowed
from drgne_ros.splitting.survey import UNKNOWN, Tally, Verdict
from drgne_ros.splitting.terms import Terms, Tuning

_SETTLING = 30  # iterations in which a violation may grow with no suspicion
_BLOWN_UP = 1e14  # growth of the step, from its first size, that counts as divergence


@dataclass(frozen=True)
class Ending:
    """How a run or a round ended. `iteration` is the candidate that is reported, or 0 for none."""

    status: str
    note: str = ""
    iteration: int = 0
    residual: float = UNKNOWN
    multiplier: Array | None = None

    @property
    def spoils_state(self) -> bool:
        """Whether the iterates may have run far away, so that the next round does better from zero."""
        return self.status in ("infeasible", "diverged")


def ending_for(error: GameError, player: str | None = None) -> Ending:
    """Return the ending for a local problem that could not be solved."""
    error.player = error.player or player
    return Ending("infeasible" if isinstance(error, EmptySetError) else "diverged", str(error))


@dataclass(frozen=True)
class _Pending:
    """A candidate whose shared rows are judged and whose audit is on its way."""

    iteration: int
    row_error: float
    multiplier: Array  # zero on slack rows
    mean: Array


class Referee:
    """Turns each block's tally into a verdict or an ending. `tuning` is what an earlier round learnt."""

    def __init__(self, terms: Terms, tuning: Tuning | None = None, peak: float = 0.0) -> None:
        self.terms, self.peak = terms, peak
        self.balancer = Balancer(terms, tuning)
        self._mixer = Mixer()
        self._blocks = 0
        self._pending: _Pending | None = None
        self._first_step = 0.0
        self._background = np.zeros(terms.shared.count)
        self._probe = np.zeros(0)
        self._probes = 0
        self._next_probe = max(2, _SETTLING // terms.period)

    def decide(self, tally: Tally) -> Verdict | Ending:
        """Judge the candidate of the block before, and say what to do at the end of this one."""
        terms, before = self.terms, self._pending
        if tally.sums[survey.COUNT] != terms.count:
            reached = f"{tally.sums[survey.COUNT]:g} of {terms.count}"
            return Ending("diverged", f"the spanning tree holds {reached} players: the parts do not fit together")
        residual = UNKNOWN if before is None else max(before.row_error, float(tally.peaks[survey.RESIDUAL]))
        step = math.sqrt(tally.products[-1])
        self._first_step = self._first_step or step
        if before is not None:
            if converged := self.conclude(float(tally.peaks[survey.RESIDUAL])):
                return converged
            for status, note in (
                ("infeasible", self._conflict(tally)),
                ("diverged", "the iterates grow without bound" * (not step <= _BLOWN_UP * self._first_step + 1.0)),
                ("iteration_limit", "max_iterations was reached" * (before.iteration == terms.settings.max_iterations)),
            ):
                if note:
                    return Ending(status, note, before.iteration, residual, before.mean)

        if len(tally.background):
            self._background = tally.background
        traded, merged = np.zeros(terms.price.count), list(terms.merged)
        traded[terms.markets] = tally.excess[: terms.split - terms.variables]
        traded[merged] = (self._use(tally) - self._background)[merged]
        self.peak = max(self.peak, float(tally.peaks[survey.DECISION]))
        largest = max(tally.peaks[survey.DECISION], SMALLEST_DECISION * min(1.0, self.peak or 1.0))
        self._pending = self._judge_rows(tally)
        last = self._pending.iteration == terms.settings.max_iterations
        worth_audit = last or self._pending.row_error <= terms.settings.tolerance
        scales = np.array([largest, tally.peaks[survey.FORCE], residual, 0.0, 0.0, 0.0, worth_audit])
        verdict = Verdict(scales, self._pending.multiplier, traded, tally.decisions, tally.background)
        verdict.probe = self._suspect(tally, before, self._pending)
        self._steer(tally, verdict, step)
        self._blocks += 1
        return verdict

    def conclude(self, audited: float) -> Ending | None:
        """Return `converged` if the pending candidate passes, given the residual of its audit."""
        pending = self._pending
        if pending is None or not (residual := max(pending.row_error, audited)) <= self.terms.settings.tolerance:
            return None
        return Ending("converged", "", pending.iteration, residual, pending.multiplier)

    def _use(self, tally: Tally) -> Array:
        return tally.excess[self.terms.split - self.terms.variables :]

    def _judge_rows(self, tally: Tally) -> _Pending:
        """Measure the shared rows. Each either has no multiplier, or counts its slack as an error."""
        terms, shared, use = self.terms, self.terms.shared, self._use(tally)
        scale = np.minimum(np.maximum(tally.gross, 1e-4 * np.abs(use)), shared.scale)
        scale = np.maximum(scale, 1e-5 * min(shared.scale, max(scale.max(initial=0.0), self.peak) or 1.0))
        above, below = (use - shared.upper) / scale, (shared.lower - use) / scale
        mean = tally.multiplier / terms.count
        slack = np.where(mean > 0, -above, -below)
        held = np.abs(tally.multiplier) * terms.tuning.rows[terms.split - terms.variables :] / scale
        binds = slack <= np.maximum(terms.settings.tolerance, 0.1 * held)
        error = np.maximum(np.maximum(above, below), np.where(binds, slack, 0.0))
        iteration = min(self._blocks * terms.period + 1, terms.settings.max_iterations)
        return _Pending(iteration, float(error.max(initial=0.0)), np.where(binds, mean, 0.0), mean)

    def _suspect(self, tally: Tally, before: _Pending | None, now: _Pending) -> Array:
        """When a violation stops shrinking, return a direction in which to ask for proof of infeasibility."""
        shared, use = self.terms.shared, self._use(tally)
        self._probe = np.zeros(0)
        stalled = before is not None and now.row_error > max(self.terms.settings.tolerance, 0.9 * before.row_error)
        if before is not None and stalled and self._blocks >= self._next_probe:
            unit = np.sqrt(self.terms.tuning.rows[self.terms.split - self.terms.variables :])
            excess = use - np.clip(use, shared.lower, shared.upper)
            violation = excess / unit
            worst = np.where(np.abs(violation) == np.abs(violation).max(), violation, 0.0)
            guess = (violation, (now.mean - before.mean) * unit, worst)[self._probes % 3]
            usable = np.isfinite(np.where(guess > 0, shared.upper, shared.lower))
            guess = np.where(usable & (np.abs(guess) > 1e-2 * np.abs(guess).max()), guess, 0.0) / unit
            self._probes += 1
            self._next_probe = self._blocks + 1 + self._blocks // 8
            if guess.any():
                self._probe = guess / np.abs(guess).sum()
        return self._probe

    def _conflict(self, tally: Tally) -> str:
        """Name the rows of a probe that has proved infeasibility."""
        shared = self.terms.shared
        if not len(self._probe):
            return ""
        miss = tally.sums[survey.SUPPORT] - most_allowed(shared, self._probe)
        if miss <= self.terms.settings.tolerance * min(shared.scale, np.abs(self._probe * self._use(tally)).sum()):
            return ""
        rows = ", ".join(shared.label(row) for row in np.flatnonzero(self._probe).tolist())
        return f"the limits of {rows} cannot be met: the players miss them by at least {miss:.3g}"

    def _steer(self, tally: Tally, verdict: Verdict, step: float) -> None:
        """Fill in new steps, a step of the outer loop, or a mix of block ends: at most one of them."""
        tuning = self.balancer.review(self._blocks, step, tally.motion)
        verdict.scales[survey.LOOK] = self.balancer.looks_at(self._blocks + 1)
        if tuning is not None:
            verdict.tuning, forget = tuning.to_floats(), True
        elif step * step < tally.sums[survey.DRIFT]:  # the inner problem is solved better than the anchor is off
            verdict.scales[survey.MOVE_ANCHOR] = forget = True
        elif self.terms.accelerated:
            verdict.mix, forget = self._mixer.choose(tally.products, tally.sums[survey.JUMP])
        else:
            forget = False
        if forget or tally.background.any():
            verdict.scales[survey.FORGET] = True
            self._mixer.forget()
