"""How a device of an open game stays in the graph: it announces itself, follows who is there, and mends its links."""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np

from drgne_ros.game.values import Array
from drgne_ros.protocol.health import ERROR, WARN, Note
from drgne_ros.protocol.links import Setup
from drgne_ros.protocol.open.announcements import Announcement, Beacon, Herald
from drgne_ros.protocol.open.neighbourhood import Neighbourhood
from drgne_ros.protocol.part import Part
from drgne_ros.protocol.peers import Contact
from drgne_ros.protocol.phases import Phase
from drgne_ros.protocol.player import LISTEN, PlayerEndpoint
from drgne_ros.protocol.provenance import Keeper
from drgne_ros.protocol.records import Refusal
from drgne_ros.protocol.round.run import Watcher
from drgne_ros.protocol.sealing import Flaw

_BEACONS = 6  # in a timeout, and one a second at least
_NEWS = 0.01  # seconds for each member heard: news is announced this soon, so that all together send 100 a second
_GREETING = 0.1  # seconds between the first beacons, of which discovery loses some
_LINKING = 0.3  # seconds for which an epoch waits for links that are still coming up
_STRANGER = "a device on the members' topic"


class Attendance(PlayerEndpoint):
    """A player whose neighbours come from the beacons. It keeps out of the graph while it has a `_reason` to."""

    def __init__(self, part: Part, setup: Setup, watch: Watcher | None, keeper: Keeper | None) -> None:
        super().__init__(part, setup, watch, keeper)
        self._herald = Herald(self.agreement.fingerprint, setup.boot, setup.key, self.counters)
        self.announcements = self._herald.outbox
        self._heard = Neighbourhood(self.name, part.reach)
        self._counted_on: dict[str, Contact] = {}  # the links of the present epoch
        self._relink_by = -math.inf  # when to call an epoch at the latest, if the links have changed
        self._reason, self._away_until = "", -math.inf
        self._beacon_at = self._rival_at = -math.inf  # the second: when this game was last heard of under other terms
        self._has_news = False

    @abstractmethod
    def _standing(self) -> Array | None:
        """Return the allowance to announce, or None if this device knows no roster."""

    @abstractmethod
    def _take_announcement(self, heard: Announcement, now: float) -> None:
        """Take an announcement that is not about who is there."""

    def overhear(self, data: bytes, now: float) -> None:
        """Take a message from the members' topic."""
        heard = self._herald.open(data)
        if isinstance(heard, Flaw):
            self._count(heard)
            self._disputes.flawed(_STRANGER, heard, now)
        elif heard is None:
            return
        elif isinstance(heard.record, Refusal):
            if heard.record.boot == self._setup.boot:
                self._disputes.refused(_STRANGER, heard.record, now)
        elif not isinstance(heard.record, Beacon):
            self._take_announcement(heard, now)
        elif heard.game == self.agreement.fingerprint:
            self._has_news |= self._heard.hear(heard.boot, heard.record, now)
        else:
            self._meet_stranger(heard.boot, heard.record, now)

    def _meet_stranger(self, boot: int, beacon: Beacon, now: float) -> None:
        """Tell a device with other terms what ours are, unless it has a game of its own."""
        self.counters.drops += 1
        meant = beacon.game_id == self.agreement.game_id
        if meant and beacon.founded:
            self._rival_at = now
        if (meant or not beacon.founded) and (refusal := self._disputes.refusal(boot, now)):
            self._herald.announce(refusal)

    def excuse(self, seconds: float) -> None:
        """Also excuse the silence of beacons."""
        super().excuse(seconds)
        self._heard.excuse(seconds)

    def _step_away(self, reason: str, until: float, now: float) -> None:
        """Keep out of the graph, so that the others go on at once, and count this member as absent."""
        self._reason, self._away_until, self._beacon_at = reason, until, -math.inf
        self._step_out(now)
        self._listen_to((), now)

    def _listen_to(self, sources: tuple[str, ...], now: float) -> None:
        if sources != self.sources:
            self.sources = sources
            self._links.listen_to(sources, now)

    def _review_links(self, now: float) -> None:
        timeout = self.settings.timeout
        if self._links.displaced:
            self._step_away(f"its name is taken: {self._doubled(self.name)}", now + timeout, now)
        if self._reason and now >= self._away_until:
            self._reason, self._started_at, self._relink_by = "", now, now
        self._heard.answered(self._neighbours(), super().silent(now, timeout))
        if self._heard.review(now, timeout, choosing=now - self._started_at >= LISTEN):
            self._beacon_at = -math.inf  # new wishes concern few members, who wait for them
        if not self._reason:
            self._mend(now)
        self._announce_self(now)

    def silent(self, now: float, seconds: float) -> list[str]:
        """Leave out those that the graph has been mended around."""
        return [name for name in super().silent(now, seconds) if name not in self._heard.deaf]

    def _mend(self, now: float) -> None:
        """Follow the wishes. An edge that is no longer wanted stays until the new ones are up."""
        linked, wanted = self._links.linked(), self._heard.wanted
        complete = all(name in linked or name == self.name for name in wanted - self._heard.deaf)
        bridging = set() if complete else self._heard.names.intersection(linked)
        self._listen_to(tuple(sorted(wanted | bridging)), now)
        self._follow_links(now)
        if self._relink_by < math.inf and (complete or now >= self._relink_by):
            self._relink_by = math.inf
            if self.phase is Phase.MEETING or self._links.linked() != self._counted_on:
                self._call_epoch(now)

    def _relinked(self, now: float) -> None:
        linked = self._links.linked()
        if any(linked.get(name) is not link for name, link in self._counted_on.items()):
            self._step_out(now)
        self._relink_by = min(self._relink_by, now + _LINKING)

    def _leave_epoch(self, now: float) -> None:
        super()._leave_epoch(now)
        self._counted_on = {str(name): link for name, link in self._links.linked().items()}

    def _announce_self(self, now: float) -> None:
        gap = min(1.0, self.settings.timeout / _BEACONS)
        if self._has_news or now - self._started_at < 2 * LISTEN:
            gap = min(gap, max(_NEWS * len(self._heard), 0.0 if self._has_news else _GREETING))
        if now - self._beacon_at >= gap:
            self._beacon_at, self._has_news, allowance = now, False, self._standing()
            shown = np.zeros(0) if allowance is None else allowance
            public = self.name, self.agreement.game_id, not self._reason, allowance is not None
            self._herald.announce(Beacon(*public, self.part.reach, self._heard.wishes, shown))

    def _complaints(self) -> list[Note]:
        """A stranger is an error only for a device that it leaves with nothing."""
        admitted, strangers = self._standing() is not None, self._disputes.sentences
        notes = [(WARN if admitted and text in strangers else level, text) for level, text in super()._complaints()]
        return notes + [(ERROR, self._reason)] * bool(self._reason)
