"""The phases of a player, and the one table of what may happen in each. Whatever the table lacks is ignored."""

from __future__ import annotations

from enum import Enum, auto


class Phase(Enum):
    """Where a player is."""

    MEETING = auto()  # some link is not up
    ELECTING = auto()  # it is in an epoch, and has no place yet
    RESTING = auto()  # it has its place, and no round runs
    ITERATING = auto()
    HANDING_OVER = auto()  # in an open game: the round has converged, and allowances move


class Trigger(Enum):
    """What can move a player on."""

    UNLINKED = auto()
    LINKED = auto()  # the links have changed, and it calls an epoch
    WAVE = auto()  # a neighbour is in a later epoch
    SEATED = auto()
    CALLED = auto()
    ENDED = auto()
    CONVERGED_OPEN = auto()
    RISEN = auto()


_IN_AN_EPOCH = {Trigger.UNLINKED: Phase.MEETING, Trigger.LINKED: Phase.ELECTING, Trigger.WAVE: Phase.ELECTING}
TRANSITIONS: dict[Phase, dict[Trigger, Phase]] = {
    Phase.MEETING: {Trigger.LINKED: Phase.ELECTING},
    Phase.ELECTING: {**_IN_AN_EPOCH, Trigger.SEATED: Phase.RESTING},
    Phase.RESTING: {**_IN_AN_EPOCH, Trigger.CALLED: Phase.ITERATING, Trigger.CONVERGED_OPEN: Phase.HANDING_OVER},
    Phase.ITERATING: {**_IN_AN_EPOCH, Trigger.ENDED: Phase.RESTING},
    Phase.HANDING_OVER: {**_IN_AN_EPOCH, Trigger.RISEN: Phase.RESTING},
}
