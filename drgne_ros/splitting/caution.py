"""Damping for games whose players read each other.

Nobody sees all the couplings, so nobody can compute how much damping is enough. The root raises a level of *caution*
while the iteration shows that it is not contracting, and every player derives the same damping from that level.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

MOST_CAUTION = 16
_PROXIMAL = 0.5  # the first pull towards the anchor, against the stiffness
_TRACKING = 0.4  # the share of the way that the anchor follows in an iteration, at first
_FIRMER = 1.6  # the growth of the weights and the pull from one level to the next
_SLOWER = 0.7  # that of the tracking

_GROWTH = 5.0  # of the fixed-point residual from its least, twice running, which no contraction shows
_EXPANSION = 1.01  # from one sample to a later one with no jump between, clear of rounding
_PATIENCE = 40  # iterations in which the residual must halve, or else a share of those so far
_PATIENT_SHARE = 0.4


@dataclass(frozen=True)
class Damping:
    """`weight` multiplies r on the channels that players only read."""

    weight: float
    proximal: float
    tracking: float

    @classmethod
    def at(cls, caution: int) -> Damping:
        """Return the damping of a level. Level 0 has no proximal loop."""
        if not caution:
            return cls(1.0, 0.0, 1.0)
        return cls(_FIRMER**caution, _PROXIMAL * _FIRMER ** (caution - 1), _TRACKING * _SLOWER ** (caution - 1))


class Caution:
    """The root's side: it watches the fixed-point residual."""

    def __init__(self, level: int) -> None:
        self.level = level
        self._least = self._last = self._goal = math.inf
        self._since = 0
        self._expanded = False

    def reset(self, iteration: int) -> None:
        """Forget the residuals so far, as the norm has changed."""
        self._least = self._last = self._goal = math.inf
        self._since, self._expanded = iteration, False

    def review(self, iteration: int, residuals: list[float]) -> bool:
        """Take a block's samples. Return whether the level has been raised."""
        residual = residuals[-1]
        growing = min(residual, self._last) > _GROWTH * self._least and residual > residuals[0]
        self._expanded |= residual > _EXPANSION * min(residuals[:-1], default=self._last)
        self._last, self._least = residual, min(self._least, residual)
        if residual <= self._goal:
            self._goal, self._since, self._expanded = residual / 2, iteration, False
        stalled = self._expanded and iteration - self._since > max(_PATIENCE, _PATIENT_SHARE * iteration)
        if self.level == MOST_CAUTION or not (growing or stalled):
            return False
        self.level += 1
        self.reset(iteration)
        return True
