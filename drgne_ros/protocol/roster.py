"""Who may hold an allowance in an open game. Rosters only ever gain knowledge, so any two can be merged."""

from __future__ import annotations

import enum
from collections.abc import Iterable
from dataclasses import dataclass, replace

# Those who have left are remembered so that an old roster cannot bring them back as absent. That would only strand
# room until a release, so the oldest may be forgotten. A release must be remembered for good.
_MOST_LEFT = 500


class Tenure(enum.IntEnum):
    """How a membership stands. A later one overrules an earlier one."""

    MEMBER = 0
    LEFT = 1
    RELEASED = 2


@dataclass(frozen=True, order=True)
class Member:
    """`identity` is drawn once for each state folder, and `generation` counts the times that it has joined."""

    name: str
    identity: int
    generation: int
    tenure: int = Tenure.MEMBER
    round: int = 0  # in which the tenure began

    @property
    def holds(self) -> bool:
        """Whether it may hold an allowance."""
        return self.tenure == Tenure.MEMBER

    def ended(self, tenure: Tenure, round_number: int) -> Member:
        """Return the record that this membership is over."""
        return replace(self, tenure=int(tenure), round=round_number)


Roster = tuple[Member, ...]


def merged(*rosters: Iterable[Member]) -> Roster:
    """Return the newest record of each identity."""
    members = {member.identity: member for member in sorted({member for roster in rosters for member in roster})}
    left = sorted((member for member in members.values() if member.tenure == Tenure.LEFT), key=lambda each: each.round)
    for member in left[:-_MOST_LEFT]:
        del members[member.identity]
    return tuple(members.values())


def record_of(roster: Roster, identity: int) -> Member | None:
    """Return what a roster knows of an identity."""
    return next((member for member in roster if member.identity == identity), None)


def holds(roster: Roster, identity: int, generation: int) -> bool:
    """Tell whether a roster has this very membership in force."""
    record = record_of(roster, identity)
    return record is not None and record.holds and record.generation == generation
