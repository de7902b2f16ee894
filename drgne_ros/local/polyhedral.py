"""Players with any quadratic cost, rows and hinges: the last active set first, then ever surer ways to a new one."""

from __future__ import annotations

import logging
from contextlib import suppress
from functools import cache

import numpy as np

from drgne_ros.game.values import Array
from drgne_ros.local import library, multipliers
from drgne_ros.local.active_set import ActiveSet, Guess
from drgne_ros.local.errors import UnsolvedError
from drgne_ros.local.program import Program, Solver

_CORRECTIONS = 10  # Newton steps before a player is taken aside. Most that settle at all do so in four
FINISH = 4  # those from the active set that the library suggests
_SMALL = 30  # variables and forms up to which the method of multipliers is quicker than a call of the library
_SHRUNK = 10.0  # times by which a decision may shrink before its earlier rounding counts as an error
_LARGE = 500  # and from which it is slow enough to tell the user about the library


class Polyhedral:
    """Steps all its players at once, and puts whatever strays on its next piece (a primal-dual active-set method).

    That may go round in circles. A player for which it does is solved alone: by a short search from its last answer,
    then from the library's, and at last by the method of multipliers.
    """

    def __init__(self, program: Program) -> None:
        self.program, self.step = program, np.zeros(program.size)
        self._active = ActiveSet(program)
        self._give, self._warm = np.zeros(0), False  # whether the active set comes from an answer
        self._shifted_at: Array | None = None  # the largest step at which limits were moved for their rounding
        self._alone: dict[int, ActiveSet] = {}

    def resume(self, previous: Solver) -> None:
        """Take over the point, and the pieces that still exist."""
        if not isinstance(previous, Polyhedral) or previous.program.size != self.program.size:
            return
        active, old, size = self._active, previous._active, self.program.size
        active.soft.resume(old.soft)
        self._warm = previous._warm
        count = active.count if old.count == active.count else size
        first, last = active.stairs.first[:count], active.stairs.last[:count]
        piece = np.minimum(first + (old.piece - old.stairs.first)[:count], last)
        exists = np.isfinite(active.stairs.chain[piece]) & np.isfinite(active.stairs.chain[first + 1])
        active.piece[:count] = np.where(exists, piece, active.piece[:count])
        active.unknowns[:count] = old.unknowns[:count]
        active.unknowns[:size] = 0.0  # the new centre is the best point there is

    def reweigh(self, weights: Array, give: Array) -> None:
        """Set the weights of the variables and the give of the soft rows."""
        self._give = give
        self._active.reweigh(weights, give)

    def solve(self, linear: Array, offset: Array) -> Array:
        """Return the minimiser."""
        active, program = self._active, self.program
        active.linear, active.offset = linear, offset
        self._settle()
        if self._shifted_at is not None and self._drop_outgrown_shifts(self._shifted_at):
            self._settle()
        self.step = np.minimum(np.maximum(active.unknowns[: program.size], program.lower), program.upper)
        return self.step

    def _settle(self) -> None:
        active = self._active
        last = active.guess()
        unsettled = active.correct(_CORRECTIONS)
        if len(unsettled):
            found = active.guess()
            try:
                for index in unsettled.tolist():
                    self._solve_alone(index, last, found)
                last = found
            finally:
                active.adopt(last)
        self._warm = True

    def _drop_outgrown_shifts(self, shifted_at: Array) -> bool:
        """Undo the shifts that were rounding only to a far larger step. Return whether there were any."""
        active, program = self._active, self.program
        sizes = np.abs(program.centre) + np.abs(active.unknowns[: program.size])
        then, now = (np.maximum.reduceat(each / active.kkt.unit, program.starts) for each in (shifted_at, sizes))
        outgrown = then > _SHRUNK * now
        active.shift[outgrown[active.owner[program.size : active.count]]] = 0.0
        shifted_at[outgrown[program.owner]] = 0.0
        return bool(outgrown.any())

    def _solve_alone(self, index: int, last: Guess, found: Guess) -> None:
        """Solve one player from its part of `last`, and write the answer into `found`."""
        active, program = self._active, self.program
        if index not in self._alone:
            single = len(program.members) == 1
            self._alone[index] = active if single else ActiveSet(program.of([program.members[index]]))
        alone, mine = self._alone[index], active.owner == index
        hard, rows = np.flatnonzero(mine[: active.count]), np.flatnonzero(mine[active.count :])
        variables, forms = hard[: alone.program.size], hard[alone.program.size :] - program.size
        shift = active.shift[forms]
        alone.linear, alone.offset, alone.shift = active.linear[variables], active.offset[rows], shift.copy()
        alone.reweigh(active.weights[variables], self._give[rows])
        moved = alone.stairs.first - active.stairs.first[hard]
        _search(alone, Guess(last.piece[hard] + moved, last.side[rows], last.unknowns[hard]), self._warm)
        found.piece[hard], found.side[rows], found.unknowns[hard] = alone.piece - moved, alone.soft.side, alone.unknowns
        if (alone.shift != shift).any():
            shifted_at = np.zeros(program.size) if self._shifted_at is None else self._shifted_at
            shifted_at[variables] = np.maximum(shifted_at[variables], np.abs(alone.unknowns[: len(variables)]))
            active.shift[forms], self._shifted_at = alone.shift, shifted_at


def _search(active: ActiveSet, last: Guess, warm: bool) -> None:
    """Find one player's solution."""
    active.adopt(last)
    if warm and multipliers.shortcut(active):
        return
    active.adopt(last)
    if active.count > _SMALL and library.piqp():
        active.scale()
        guess = library.suggestion(active)
        if guess is not None:
            active.adopt(guess)
            if not len(active.correct(FINISH)):
                return
            active.adopt(guess)
            with suppress(UnsolvedError):  # the way from another start meets other active sets
                return multipliers.search(active, multipliers.WARM)
        active.adopt(last)
    elif active.count > _LARGE:
        _suggest_the_library()
    with suppress(UnsolvedError):
        return multipliers.search(active, multipliers.COLD)
    active.shift = np.zeros(len(active.shift))
    active.adopt(active.first_guess())
    multipliers.search(active, multipliers.COLD)


@cache
def _suggest_the_library() -> None:
    logging.getLogger("drgne").warning("large players are solved much faster with PIQP: %s", library.INSTALL)
