"""Changes to the steps during a run. There are finitely many, so the last ones converge as fixed steps do."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from drgne_ros.game.values import Array
from drgne_ros.splitting.terms import Terms, Tuning

MOST_CHANGES = 30  # in a round
MOST_RAISES = 10
WINDOW = 20  # iterations between two looks at first; later, three tenths of those so far
FAST = 0.05  # steps that shrink the residual this much in a window are left alone
BAND = 15.0  # the factor by which the moves may be out of balance
PATIENCE = 200  # iterations before a lack of progress counts against rho_mu


class Balancer:
    """Rescales the steps when multipliers and their counterparts move out of proportion, and raises
    rho_mu when the full method diverges. `learnt` is where an earlier round left off."""

    def __init__(self, terms: Terms, learnt: Tuning | None) -> None:
        self.terms, self.tuning = terms, learnt or terms.tuning
        self._active = terms.accelerated and not terms.plain
        self._gap = self._next_look = max(2, WINDOW // terms.period)
        self._changes = self._raises = 0
        self._first = self._largest = 0.0  # steps: the round's first, and the largest since the last change
        self._last = self._least = self._least_at_look = math.inf

    def looks_at(self, block: int) -> bool:
        """Tell whether the players should report their motion in this block."""
        return self._active and block == self._next_look

    def review(self, block: int, step: float, motion: Array) -> Tuning | None:
        """Return new weights, or None to keep the present ones. `step` is the fixed-point residual."""
        growing = min(step, self._last) > 100 * self._least  # twice running, so not just a bad jump
        self._last, self._least = step, min(self._least, step)
        if self._least_at_look == math.inf:
            self._least_at_look = step
        self._largest = max(self._largest, step)
        if block == 0:
            self._first = step
            return None if self.tuning is self.terms.tuning else self.tuning
        progress = 0.0
        if len(motion):
            self._next_look = block + max(self._gap, int(0.3 * block))
            progress = self._least / self._least_at_look if self._least_at_look else 0.0
            self._least_at_look = self._least
        stalled = progress > 0.95 and block * self.terms.period > PATIENCE
        if self.terms.eager(self.tuning) and self.terms.proven and (growing or stalled):
            tuning = replace(self.tuning, careful=True)
        elif (
            self._active
            and self.terms.full
            and self._raises < MOST_RAISES
            and (growing or (stalled and not self.terms.proven))
        ):
            tuning = self._raised()
            self._next_look = max(self._next_look, block + self._gap)
        elif progress > FAST and self._changes < MOST_CHANGES and (balanced := self._balanced(motion)):
            tuning = balanced
        elif 0 < self._changes + self._raises < MOST_CHANGES and self._largest > max(1e6 * step, 100 * self._first):
            self._changes += 1
            tuning = self.tuning  # recentre: a shift taken far from here would drown the answer in rounding errors
        else:
            return None
        self._largest = step
        self.tuning, self._last, self._least, self._least_at_look = tuning, 0.0, math.inf, math.inf
        return tuning

    def _raised(self) -> Tuning:
        """Treat the players as coupled three times as strongly as was thought."""
        self._raises += 1
        rho = max(3 * self.tuning.rho_mu, 1.0)
        return replace(
            self.tuning,
            rho_mu=rho,
            agreement=max(self.tuning.agreement, rho / 3),
            proximal=max(self.tuning.proximal, rho / 5),
        )

    def _balanced(self, motion: Array) -> Tuning | None:
        """Move each weight towards the ratio of the moves that it relates, if they are far out."""
        tuning = self.tuning
        multipliers, edges, use = motion[:-2].reshape(3, -1)
        with np.errstate(all="ignore"):
            ratios = np.sqrt(np.append(edges + use, motion[-1]) / np.append(multipliers, motion[-2]))
            ratios /= np.append(tuning.rows, tuning.agreement)
        off = np.log(np.clip(np.where(np.isfinite(ratios), ratios, 1.0), 1e-3, 1e3))
        share = multipliers * tuning.rows + (edges + use) / tuning.rows
        if max(share @ np.abs(off[:-1]) / (share.sum() or 1.0), abs(off[-1])) < math.log(BAND):
            return None
        self._changes += 1
        factors = np.exp(off / (2 + 0.4 * self._changes))
        rho = tuning.rho_mu * (1.0 if self.terms.proven or self._raises else min(factors[-1], 1.0))
        return replace(tuning, rows=tuning.rows * factors[:-1], agreement=tuning.agreement * factors[-1], rho_mu=rho)
