"""What the elected member makes of an open game's entries: who is absent, who is new, and what may be shared out."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from drgne_ros.game.terms import Terms
from drgne_ros.game.values import Array
from drgne_ros.protocol.election import seats_for
from drgne_ros.protocol.records import Charter, Gather, Holding, Seats, Site
from drgne_ros.protocol.roster import Member

ROUNDING = 2 * float(np.finfo(float).eps)  # of each term: sums are shaded by this, so that rounding never makes room


def within(terms: Terms, budget: Array) -> Terms:
    """Return the terms of a round on a part of the limits."""
    shared = copy.copy(terms.shared)
    shared.upper = budget
    return replace(terms, shared=shared)


def open_seats(terms: Terms, gather: Gather) -> Seats:
    """Return the places of those present, with the site in the charter."""
    present = [(entry.card.name, entry.holding) for entry in gather.entries if entry.holding is not None]
    site = _site(terms.shared.upper, gather, present)
    if site.evicted:
        return Seats(Charter(max(entry.round for entry in gather.entries), 0, site=site), ())
    seats = seats_for(within(terms, site.budget), gather.entries)
    return replace(seats, charter=replace(seats.charter, sizes=(), site=site))


def _site(limit: Array, gather: Gather, present: Sequence[tuple[str, Holding]]) -> Site:
    records = {member.identity: member for member in gather.roster}
    members = {member.identity: member for member in gather.roster if member.holds}
    here = {holding.identity for _, holding in present}
    absent = [member for member in members.values() if member.identity not in here]
    holders = [
        holding
        for _, holding in present
        if holding.identity in members and members[holding.identity].generation == holding.generation
    ]
    boots = {holding.boot for holding in holders}  # the others bring nothing, but a released one may bring a duty
    held = [holding.held if holding.boot in boots else np.minimum(holding.held, 0.0) for _, holding in present]
    taken = {member.name for member in members.values()}
    newcomers = [
        Member(name, holding.identity, records[holding.identity].generation + 1 if holding.identity in records else 0)
        for name, holding in present
        if name not in taken and not holding.leaving
    ]
    ranked = sorted(present, key=lambda each: (each[1].identity in members, each[1].awake, each[1].boot))
    first = {name: holding.boot for name, holding in ranked}
    return Site(
        gather.roster,
        tuple(sorted(newcomers)),
        tuple(absent),
        _budget(limit, held) if absent or not gather.roster else limit,
        bool(gather.roster) and (not holders or any(holding.awake for holding in holders)),
        tuple(sorted(name for name, holding in present if holding.leaving or holding.identity not in members)),
        tuple(holding.boot for name, holding in present if first[name] != holding.boot),
    )


def _budget(limit: Array, held: Sequence[Array]) -> Array:
    """Return the sum of what those present hold. A row with no limit has none in any part of the game."""
    terms = np.where(np.isinf(limit), 0.0, np.array(held))
    additions = np.maximum(np.count_nonzero(terms, axis=0) - 1, 0)
    return np.where(np.isinf(limit), limit, terms.sum(axis=0) - ROUNDING * additions * np.abs(terms).sum(axis=0))
