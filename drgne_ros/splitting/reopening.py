"""When a round opens again, from its present decisions. Each cause counts only a few times, so a last opening comes."""

from __future__ import annotations

from enum import Enum, auto

# Once the residual has fallen this far, the steps from the centre have few digits left, and a new centre restores them.
_EXHAUSTED = 1e-10
# Once it has fallen this far, the decisions are worth keeping even though the multipliers are not.
_CALM = 1e-2


class Cause(Enum):
    """Why a round opens again."""

    WILD = auto()  # a start far from the answer has left multipliers that would take ages to come back
    EXHAUSTED = auto()
    STALE = auto()  # the weights came from a curvature that a Python cost no longer has


_MOST = {Cause.WILD: 4, Cause.EXHAUSTED: 8, Cause.STALE: 8}


class Reopenings:
    """The root's side."""

    def __init__(self) -> None:
        self._left, self._peak = dict(_MOST), 0.0

    def opened(self) -> None:
        """Begin from a new centre."""
        self._peak = 0.0

    def cause(self, residuals: list[float], stale: bool, wild: bool) -> Cause | None:
        """Take a block's samples and the players' complaints. Return the cause of a new opening, if there is one."""
        self._peak = max(self._peak, *residuals)
        holds = {
            Cause.WILD: wild and residuals[-1] < _CALM * self._peak,
            Cause.EXHAUSTED: residuals[-1] < _EXHAUSTED * self._peak,
            Cause.STALE: stale,
        }
        cause = next((cause for cause in Cause if holds[cause] and self._left[cause]), None)
        if cause is not None:
            self._left[cause] -= 1
        return cause
