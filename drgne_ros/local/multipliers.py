"""The sure way to one player's active set: the method of multipliers, with springs that grow ever stiffer.

It converges from any start. After each round its pieces are tried as an active set, which ends it with an exact answer.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from drgne_ros.game.values import Array
from drgne_ros.local.active_set import SPILL, ActiveSet
from drgne_ros.local.errors import EmptySetError, UnsolvedError
from drgne_ros.local.program import EPSILON, ROUNDING, summed
from drgne_ros.local.springs import Springs

COLD, WARM = 1e-2, 1e-8  # the springs' first give, against their own variables'. Soft ones cross many pieces at once
_STIFFENING = 1e-2  # of the give, in each round
_LEAST_GIVE = 1e-24  # far below any ratio of two variables' curvatures that leaves the softer one a digit
_RIGID = 1e-16  # springs with less give that still stretch are taken to be held apart by their limits
_LAST_DIGIT = 2 * EPSILON  # of the terms of a limit: its own rounding, by which it may be moved at any time
_ROUNDS = 40
_STEPS = 40  # in a round, and one more for each variable, form and soft row. From afar, a tenth of that is the rule
_HASTY = 8  # steps in a shortcut, which then costs about as much as a call of the library
_CORRECTIONS = 3  # Newton steps with which a round's active set is tried
_FAST = 1e-2  # a round that leaves less than this share of the stretch has springs that are stiff enough
_PROGRESS = 0.25  # a round that leaves more than this share of the stretch has stalled
_NEARLY = 100.0  # times the rounding: springs that stretch less have found the answer, though no active set holds
_HOPS = 3  # rows along which rounding is taken to spread
_CANCELS = 1e-9  # of its terms: a smaller sum counts as zero in a proof that the set is empty


def shortcut(active: ActiveSet) -> bool:
    """Try one short round with stiff springs, which is enough if few pieces change. Return whether it was."""
    natural, forces = _start(active)
    springs = Springs(active, forces, WARM * natural)
    with suppress(np.linalg.LinAlgError):
        springs.minimise(_HASTY)
    active.adopt(springs.guess())
    return not len(active.correct(_CORRECTIONS))


def _start(active: ActiveSet) -> tuple[Array, Array]:
    """Measure the present point. Return the give of each variable and form on its own, and its force."""
    active.scale()
    active.evaluate()
    active.drop_huge_forces()
    active.measure()
    forces = np.where(active.rests, np.clip(active.position, active.low, active.high)[: active.count], active.held)
    return np.concatenate([active.kkt.unit**2, active.form_give()]), forces


def search(active: ActiveSet, softness: float) -> None:
    """Bring one player's active set to the solution, from its present point and forces."""
    name, size, count = active.program.members[0].name, active.program.size, active.count
    natural, forces = _start(active)
    before, restarted = np.inf, False
    for _ in range(_ROUNDS):
        give = softness * natural
        springs = Springs(active, forces, give)
        try:
            found = springs.minimise(_STEPS + len(active.owner))
        except np.linalg.LinAlgError:
            break
        guess, stretch, forces = springs.guess(), give * (springs.forces - forces), springs.forces
        active.adopt(guess)
        if not len(active.correct(_CORRECTIONS)):
            return
        active.adopt(guess)
        active.unknowns = guess.unknowns
        active.scale()
        active.measure()
        sizes, length = _sizes(active), float(stretch**2 @ (1 / natural)) ** 0.5
        if _proves_empty(active, stretch[size:], give[size:], ROUNDING * sizes[size:]):
            raise EmptySetError(name)
        met = found and bool((np.abs(stretch) <= _NEARLY * active.level_noise[:count]).all())
        if met and (restarted or not active.drop_huge_forces()):
            return
        if not met and length > _PROGRESS * before:
            apart = softness < _RIGID or _proves_empty(active, stretch[size:], give[size:], _LAST_DIGIT * sizes[size:])
            met = _reconcile(active, stretch, (ROUNDING if apart else 4 * _LAST_DIGIT) * sizes)
        if met and restarted and found:
            return
        if met:  # but the forces have drifted on the way
            active.measure()
            forces, softness, before, restarted = np.zeros(count), max(softness, WARM), np.inf, True
            continue
        if length > _FAST * before or before == np.inf:
            softness = max(softness * _STIFFENING, _LEAST_GIVE)
        before = length
    raise UnsolvedError(name)


def _sizes(active: ActiveSet) -> Array:
    """Return the sizes from which the limits of each variable and form were rounded.

    Limits that meet in a vertex share their rounding, so one whose own terms are all zero has some too. Sizes spread
    along the rows, but no further than the curvatures bear out, since a row may have an entry that is mere dust.
    """
    program, forms, unit = active.program, active.forms, active.kkt.unit
    own, entries, row = np.abs(program.centre) + np.abs(active.unknowns[: program.size]), np.abs(forms.value), forms.row
    sizes, most = own.copy(), own + SPILL * (own / unit).max() * unit
    for _ in range(_HOPS):
        np.maximum.at(
            sizes, forms.column, forms.sums(entries * sizes[forms.column])[row] / entries / forms.lengths[row]
        )
        sizes = np.minimum(sizes, most)
    return np.concatenate([sizes, forms.sums(entries * sizes[forms.column])])


def _reconcile(active: ActiveSet, stretch: Array, allowed: Array) -> bool:
    """Move the forms' limits to where they meet, if that is no further than allowed. Return whether it did."""
    size, forms = active.program.size, active.forms
    shift = forms.sums(forms.value * stretch[forms.column]) - stretch[size:]
    if (np.abs(np.concatenate([stretch[:size], shift])) > allowed).any():
        return False
    active.shift = active.shift + shift
    active.unknowns = np.concatenate([active.unknowns[:size] - stretch[:size], active.unknowns[size:]])
    active.measure()
    return True


def _proves_empty(active: ActiveSet, stretch: Array, give: Array, rounding: Array) -> bool:
    """Tell whether the forms, weighted by the growth of their forces, add up to a row that the box misses (Farkas)."""
    size, forms, stairs = active.program.size, active.forms, active.stairs
    factors = np.where(np.abs(stretch) > rounding, stretch / give, 0.0)
    factors *= np.isfinite(stairs.chain[np.where(factors > 0, stairs.last[size:], stairs.first[size:])])
    terms = forms.value * factors[forms.row]
    row = summed(forms.column, terms, size)
    row[np.abs(row) <= _CANCELS * summed(forms.column, np.abs(terms), size)] = 0.0
    everything = np.concatenate([-row, factors])
    used = np.flatnonzero(everything)
    limits = stairs.chain[np.where(everything > 0, stairs.last, stairs.first)[used]]
    return bool(everything[used] @ (active.level[used] - limits) > np.abs(factors) @ rounding)
