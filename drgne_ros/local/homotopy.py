"""The sure way to the right active set: follow a straight path, and change one piece at a time.

Any point on the pieces solves a problem with other linear terms and limits. As those move to the true ones, the
solution moves in a straight line towards Newton's point, until something reaches the end of its piece. The path
of a strictly convex problem never returns to an active set (Katzenelson's method).
"""

from __future__ import annotations

import numpy as np

from drgne_ros.game.values import Array
from drgne_ros.local.active_set import SLACK, ActiveSet
from drgne_ros.local.errors import EmptySetError, UnsolvedError
from drgne_ros.local.program import ROUNDING, summed

_CHANGES = 20  # allowed for each variable, form and soft row; a path from far away needs two or three
_INSET = 1e-3  # of its way: how far inside its piece each position starts, so that no two reach an end together
_GOLDEN = 0.6180339887498949  # its multiples spread evenly, and never repeat
_PROGRESS = 0.25  # a step that leaves more than this share of the error has stalled
_TIGHTENING = 1e-4  # of the slack, when stiff variables need larger forces than it lets a step reach
_LEAST_SLACK = 1e-30  # below the square of the rounding, a pivot is noise
_CANCELS = 1e-9  # of its terms: a smaller sum counts as zero in a proof that the set is empty
_NEARLY = 1e4  # times the rounding: an error that stalls below this is taken as it is


def follow(active: ActiveSet) -> None:
    """Bring one player's active set to the solution, from its present pieces and point."""
    name = active.program.members[0].name
    active.scale()
    active.measure()
    try:
        _Path(active, np.minimum(np.maximum(active.position, active.low), active.high)).follow()
    except np.linalg.LinAlgError:
        raise UnsolvedError(name) from None
    finally:
        active.loosen(SLACK)


class _Path:
    def __init__(self, active: ActiveSet, position: Array) -> None:
        self.active, self.position = active, position
        self.name = active.program.members[0].name
        self.patience = np.ones(len(position))  # times its rounding by which each may stray
        self.latest = -1  # what changed its piece last

    def follow(self) -> None:
        active = self.active
        self._aim()
        self._inset()
        for _ in range(_CHANGES * (len(self.position) + 10)):
            if self._change_a_piece():
                self._aim()
            elif not active.misses().any() or not self._refine():
                return
        raise UnsolvedError(self.name)

    def _aim(self) -> None:
        """Find Newton's point, starting on the path, where the forces are of a sound size."""
        active = self.active
        active.unknowns = np.where(active.takes_part, self.position[: active.count], active.held)
        active.evaluate()
        active.step()
        if active.misses().any():
            active.step()

    def _inset(self) -> None:
        active = self.active
        way = np.abs(self.position) + np.abs(active.position - self.position) * (self._error() <= _NEARLY)
        room = np.minimum(_INSET * way + _NEARLY * active.noise * (self._error() <= _NEARLY), (active.high - active.low) / 4)
        room *= 1 + np.arange(len(room)) * _GOLDEN % 1
        self.position = np.minimum(np.maximum(self.position, active.low + room), active.high - room)

    def _change_a_piece(self) -> bool:
        """Go towards Newton's point as far as the pieces hold. Return whether one ended on the way."""
        active = self.active
        which, direction = active.strays()
        end = np.where(direction > 0, active.high[which], active.low[which])
        clear = np.abs(active.position[which] - end) >= self.patience[which] * active.noise[which]
        which, direction, end = which[clear], direction[clear], end[clear]
        if not len(which):
            return False
        way = active.position - self.position
        shares = (end - self.position[which]) / way[which]
        first = int(np.argmin(shares))
        index = int(which[first])
        if index == self.latest and shares[first] <= 0:  # only rounding sends it straight back
            self.patience[index] *= 10
        self.position = np.minimum(np.maximum(self.position + shares[first] * way, active.low), active.high)
        active.move(which[first : first + 1], direction[first : first + 1])
        self.position[index] = active.low[index] if direction[first] > 0 else active.high[index]
        self.latest = index
        return True

    def _error(self) -> float:
        """Return the largest miss, as a multiple of its rounding."""
        active = self.active
        return float(np.max(np.abs(active.miss) / np.maximum(active.miss_noise, np.finfo(float).tiny)))

    def _refine(self) -> bool:
        """Step again on the same pieces, and deal with a stall. Return False if no more is to be gained."""
        active, size = self.active, self.active.program.size
        before, forces = np.abs(active.miss), active.unknowns[size:]
        active.step()
        missed = active.misses()
        if not missed.any() or np.max(np.abs(active.miss[missed]) / (before + active.miss_noise)[missed]) < _PROGRESS:
            return True
        if len(active.strays()[0]) and self._change_a_piece():
            self._aim()
            return True
        if not np.isfinite(active.miss).all():
            raise UnsolvedError(self.name)
        if not missed[size:].any():
            if self._error() > _NEARLY:
                raise UnsolvedError(self.name)
            return False
        self._reconcile((active.unknowns[size:] - forces) * missed[size:])
        self._aim()
        return True

    def _reconcile(self, drift: Array) -> None:
        """Deal with resting forms that cannot all be met, and whose forces therefore drift."""
        active, size = self.active, self.active.program.size
        miss, rows = active.miss[size:], len(active.program.rows_terms)
        rounding = ROUNDING * active.forms.sums(np.abs(active.forms.value * active.unknowns[active.forms.column]))
        rounding[:rows] += ROUNDING * active.program.rows_terms
        rounding += active.miss_noise[size:]
        if np.abs(drift) @ np.abs(miss) <= np.abs(drift) @ rounding:
            active.shift = active.shift - miss
        elif self._proves_empty(drift, rounding) or active.slack < _LEAST_SLACK:
            raise EmptySetError(self.name)
        else:
            active.loosen(active.slack * _TIGHTENING)

    def _proves_empty(self, drift: Array, rounding: Array) -> bool:
        """Tell whether the forms, added up with these factors, give a row that no point of the box keeps (Farkas)."""
        active, program, forms = self.active, self.active.program, self.active.forms
        terms = forms.value * drift[forms.row]
        row = summed(forms.column, terms, program.size)
        row[np.abs(row) <= _CANCELS * summed(forms.column, np.abs(terms), program.size)] = 0.0
        chain, first, last = active.stairs.chain, active.stairs.first, active.stairs.last
        factors = np.concatenate([-row, drift])
        used = np.flatnonzero(factors)
        limits = chain[np.where(factors > 0, last, first)[used]]
        return bool(factors[used] @ (active.level[used] - limits) > np.abs(drift) @ rounding)
