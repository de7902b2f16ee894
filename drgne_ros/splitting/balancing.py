"""Changes to the steps during a run. There are finitely many, so the last ones converge as fixed steps do."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from drgne_ros.game.values import Array
from drgne_ros.splitting.iteration import accelerated
from drgne_ros.splitting.terms import Terms, Tuning

MOST = 30
TARGET = 1.0
AGREE = 1.0
BAND = 15.0
POWER = 0.5
SLOW = 0.05
FIRST = 20
GROW = 1.3
MODE = 0
ON = 1
STALL = 300
DECAY = 0.2


class Balancer:
    """Compares how far the multipliers and their counterparts have moved between two looks."""

    def __init__(self, terms: Terms, learnt: Tuning | None) -> None:
        self.terms, self.tuning = terms, learnt or terms.tuning
        self._unsent = self.tuning is not terms.tuning
        self._active = accelerated(terms) and not terms.plain and ON
        self._next = max(2, FIRST // terms.period)
        self._changes = self._raises = 0
        self._step_then = self._least_step = self._last_step = 0.0

    def looks_at(self, block: int) -> bool:
        """Tell whether the players should report their motion in this block."""
        return self._active and block == self._next and self._changes < MOST

    def review(self, block: int, step: float, motion: Array) -> Tuning | None:
        """Return new weights, or None to keep the present ones."""
        if block == 0:
            self._step_then = self._least_step = step
            return self.tuning if self._unsent else None
        stalled = len(motion) and block * self.terms.period > STALL and step > 0.8 * self._step_then
        self._least_step = min(self._least_step, step)
        growing, self._last_step = min(step, self._last_step) > 100 * self._least_step, step
        if self.terms.full and self._active and self._raises < 8 and (growing or (stalled and not self.terms.proven)):
            self._raises += 1
            self._step_then = self._least_step = step
            self._next = max(self._next, block + 2 + block // 2)
            tuning = self.tuning
            self.tuning = replace(
                tuning,
                rho_mu=max(4 * tuning.rho_mu, tuning.agreement),
                proximal=max(2 * tuning.proximal, 0.1 * (self._raises > 2)),
            )
            return self.tuning
        if not len(motion):
            return None
        self._next = block + max(2, FIRST // self.terms.period, int(block * (GROW - 1)))
        before, self._step_then = self._step_then, step
        if step < SLOW * before:
            return None
        tuning = self.tuning
        state, edges, use = motion[:-2].reshape(3, -1)
        with np.errstate(all="ignore"):
            ratio = TARGET * np.sqrt((edges + use if MODE == 0 else edges if MODE == 1 else use) / state) / tuning.rows
            agree = AGREE * np.sqrt(motion[-1] / motion[-2]) / tuning.agreement
        ratio = np.clip(np.where(np.isfinite(ratio), ratio, 1.0), 1e-2, 1e2)
        agree = float(np.clip(agree, 1e-2, 1e2)) if np.isfinite(agree) else 1.0
        share = state * tuning.rows + (edges + use) / tuning.rows
        off = share @ np.abs(np.log(ratio)) / (share.sum() or 1.0)
        if max(off, abs(np.log(agree))) < np.log(BAND):
            return None
        self._changes += 1
        power = POWER / (1 + DECAY * self._changes)
        rho = tuning.rho_mu * (1.0 if self.terms.proven or self._raises else min(agree, 1.0) ** power)
        self.tuning = replace(
            tuning, rows=tuning.rows * ratio**power, agreement=tuning.agreement * agree**power, rho_mu=rho
        )
        return self.tuning
