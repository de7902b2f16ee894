"""Which newcomers a round tries. One with whom a round fails is benched, so that it cannot stall the others."""

from __future__ import annotations

from collections import deque

from drgne_ros.protocol import roster
from drgne_ros.protocol.records import Call, Site
from drgne_ros.protocol.roster import Roster

_PAUSE = 1.0  # seconds, at least, before benched newcomers are tried again
_SHARE = 0.1  # of the time, at most, goes to trials that fail


class Admissions:
    """Every member follows the calls of an epoch in one of these. The root's also chooses them."""

    def __init__(self, site: Site, count: int) -> None:
        self.site, self._count = site, count
        self.roster: Roster = site.roster
        self.benched: tuple[str, ...] = site.idle
        self.trial: tuple[str, ...] = ()  # the newcomers in the present round
        self.patience = 1.0  # deadlines that a trial may take
        self._idle = set(site.idle)
        self._untried = deque([tuple(member.name for member in site.newcomers)] * bool(site.newcomers))
        self._refused: list[str] = []
        self._owed = False  # whether the members' last round was lost to a trial
        self._stale = False  # whether any data have changed since the refusals
        self._began = self._retry_at = 0.0

    def next_benched(self, wanted: bool, now: float) -> tuple[str, ...] | None:
        """Return who sits out the next round, or None if there is none to run. `wanted`: some data have changed."""
        if self._stale and not self._untried and now >= self._retry_at:
            self._untried.extend((name,) for name in self._refused)
            self._refused, self._stale = [], False
        self._stale |= wanted and bool(self._refused)
        if self._untried:
            return tuple(sorted(self._idle.difference(self._untried.popleft())))
        return tuple(sorted(self._idle)) if wanted or self._owed else None

    @property
    def playing(self) -> int:
        """The number of members who share the present round's room."""
        return self._count - len(self.benched)

    def called(self, call: Call, now: float) -> None:
        """Note that a round begins."""
        self.benched, self._began, self._owed = call.benched, now, False
        self.trial = tuple(sorted(self._idle.difference(call.benched)))

    def overdue(self, deadline: float, now: float) -> bool:
        """Tell whether a trial has had its time."""
        return bool(self.trial) and now - self._began > self.patience * deadline

    def converged(self) -> None:
        """Put the round's newcomers on the roster."""
        self._idle.difference_update(self.trial)
        self.roster = roster.merged(self.roster, (each for each in self.site.newcomers if each.name in self.trial))

    def failed(self, slow: bool, now: float) -> None:
        """Try several newcomers one by one, and bench one that has failed alone."""
        if len(self.trial) > 1:
            self._untried.extend((name,) for name in self.trial)
        else:
            self._refused += self.trial
        if self.trial:
            self._owed, self._stale, self.patience = True, self._stale or slow, self.patience * (1 + slow)
            self._retry_at = max(self._retry_at, now) + max(_PAUSE, (now - self._began) / _SHARE)
