"""A member of an open game as its user sees it: it founds or joins, leaves, releases others, and reports."""

from __future__ import annotations

import math

from drgne_ros.game.values import Array
from drgne_ros.protocol import roster
from drgne_ros.protocol.events import Allowance, Outcome
from drgne_ros.protocol.health import ERROR, OK, WARN, Note, listed
from drgne_ros.protocol.links import Setup
from drgne_ros.protocol.open.announcements import Announcement, Farewell, Order, Query, Receipt, Reply, Whereabouts
from drgne_ros.protocol.open.escrow import Vault
from drgne_ros.protocol.open.holder import Holder
from drgne_ros.protocol.part import Part
from drgne_ros.protocol.phases import Phase
from drgne_ros.protocol.player import LISTEN
from drgne_ros.protocol.provenance import Keeper
from drgne_ros.protocol.roster import Tenure
from drgne_ros.protocol.round.run import Watcher

PARTING = 2.0  # seconds for which a leaver repeats its farewell, if the heir does not answer
_FAREWELLS = 0.05  # seconds between two of them
_LAST_WORDS = 0.2  # seconds for which it goes on saying that it has gone
_SHOWN_ROWS = 6


class MemberEndpoint(Holder):
    """A player of an open game. Its `announcements` are for the topic that all members read."""

    def __init__(
        self, part: Part, setup: Setup, vault: Vault, watch: Watcher | None = None, keeper: Keeper | None = None
    ) -> None:
        super().__init__(part, setup, vault, watch, keeper)
        self._farewell: Farewell | None = None
        self._gone_at = self._farewell_at = math.inf
        self._parted = False

    def start(self, now: float) -> None:
        """Store its identity before anyone can put that on a roster."""
        self._stored(self._escrow.store(), now)
        super().start(now)

    def _publish(self, event: Outcome | Allowance) -> None:
        if self._awake or self._escrow.holds or not (self._reason or self._refusal):  # else the name may be another's
            super()._publish(event)

    def _review_links(self, now: float) -> None:
        escrow = self._escrow
        if escrow.failure and now >= self._away_until:
            self._stored(escrow.store(), now)
        if self._memory.reads and not self._reason:
            reason = (
                f"its cost reads {listed(sorted(self._memory.reads))}, and in an open game no cost may read another"
            )
            self._step_away(reason, math.inf, now)
        if self._leaving:
            self._go_on_leaving(now)
        elif not (self._awake or self._reason):
            self._wake(now)
        super()._review_links(now)

    def _wake(self, now: float) -> None:
        """Go on from its own knowledge, once nobody is left to be found who could know better."""
        escrow, waited, timeout = self._escrow, now - self._started_at, self.settings.timeout
        if waited < LISTEN or self._admissions is None:
            return
        site = self._admissions.site
        here = {*site.idle, *(member.name for member in site.roster if member.holds)}.difference(site.absent)
        strangers = not here.issuperset(self._heard.founded) or now - self._rival_at < timeout
        founds = self.name == self.part.founder and escrow.deed.may_found and not (site.roster or self._heard.founded)
        if founds and not strangers and not self._stored(escrow.found(self.terms.shared.upper), now):
            return
        patience = LISTEN + 2 * timeout if strangers else timeout if site.missing else 0.0  # one that is heard may link
        if escrow.holds and waited >= patience:
            self._awake = True
            self._stored(True, now)
            self._call_epoch(now)

    def leave(self, now: float) -> None:
        """Publish a zero allowance, and begin to hand back what was held. A duty to export takes a round first."""
        if self._leaving:
            return
        self._leaving, escrow = True, self._escrow
        escrow.stop_using()
        if self._awake or (escrow.holds and not self._reason):  # what an earlier start published still stands
            self._publish_allowance()
        self._gone_at = now + PARTING + (self.settings.timeout + self.settings.handover if escrow.owes else 0.0)
        if escrow.owes and self._stored(escrow.store(), now) and not self._reason:
            self._call_epoch(now)
        self.tick(now)

    def _go_on_leaving(self, now: float) -> None:
        if not self._parted and not (self._escrow.owes and now < self._gone_at - PARTING):
            self._part_from_others(now)
        if self._farewell is not None and now >= self._farewell_at:
            self._farewell_at, self._has_news = now + _FAREWELLS, True
            self._herald.announce(self._farewell)

    def _part_from_others(self, now: float) -> None:
        """With no heir in reach, or a duty that no round has lifted, it stays on the roster and is absent."""
        escrow, held, linked = self._escrow, self._escrow.deed.held, self._neighbours()
        heirs = [each.identity for each in escrow.deed.roster if each.holds and each.name in linked]
        if heirs and escrow.holds and not escrow.owes and escrow.bequeath() and escrow.record is not None:
            self._farewell, self._farewell_at = Farewell(escrow.record, escrow.deed.roster, heirs[0], held), now
        else:
            escrow.store()
        self._parted, self._gone_at = True, now + (_LAST_WORDS if self._farewell is None else PARTING)
        self._step_away("it has left", math.inf, now)

    def has_left(self, now: float) -> bool:
        """Tell whether the process may end."""
        return now >= self._gone_at

    def _take_announcement(self, heard: Announcement, now: float) -> None:
        record = heard.record
        if isinstance(record, Query):
            self._reply(heard.boot, record.name)
        elif isinstance(record, Order):
            self._release(record, now)
        elif heard.game != self.agreement.fingerprint:
            return
        elif isinstance(record, Farewell):
            self._see_off(heard.boot, record, now)
        elif isinstance(record, Receipt) and record.boot == self._setup.boot:
            self._gone_at = min(self._gone_at, now + _LAST_WORDS)
        self._proceed(now)

    def _see_off(self, boot: int, farewell: Farewell, now: float) -> None:
        escrow, leaver = self._escrow, farewell.leaver
        is_heir = farewell.heir == escrow.deed.identity and farewell.held.shape == escrow.deed.held.shape
        news = escrow.holds and roster.holds(escrow.deed.roster, leaver.identity, leaver.generation)
        if news and not self._parted and not escrow.is_void_in(roster.merged(escrow.deed.roster, farewell.roster)):
            if not self._stored(escrow.learn(farewell.roster, farewell.held if is_heir else None), now):
                return
            self._reconsider(now)
        if is_heir:
            self._herald.announce(Receipt(boot))

    def _reconsider(self, now: float) -> None:
        """Leave an epoch whose budget or roster is out of date."""
        self._step_out(now)
        self._relinked(now)

    def _whereabouts(self, name: str) -> Whereabouts | None:
        if name == self.name and self._escrow.holds and not self._parted:
            return Whereabouts.PRESENT
        if self._admissions is None or not self._admissions.site.awake:
            return None
        if name in self._admissions.site.absent:
            return Whereabouts.ABSENT
        present = any(member.name == name and member.holds for member in self._admissions.roster)
        return Whereabouts.PRESENT if present else Whereabouts.UNKNOWN

    def _reply(self, boot: int, name: str) -> None:
        if (whereabouts := self._whereabouts(name)) is not None:
            known = () if self._admissions is None else self._admissions.site.roster
            released = any(each.name == name and each.tenure == Tenure.RELEASED for each in known)
            self._herald.announce(Reply(boot, self.epoch, whereabouts, released))

    def _release(self, order: Order, now: float) -> None:
        may_release = self._escrow.holds or self.name == self.part.founder
        if may_release and order.epoch == self.epoch and self._whereabouts(order.name) is Whereabouts.ABSENT:
            assert self._admissions is not None
            site = self._admissions.site
            ended = [each.ended(Tenure.RELEASED, self.round) for each in site.missing if each.name == order.name]
            if self._stored(self._escrow.learn(roster.merged(site.roster, ended)), now):
                self._reconsider(now)

    def _complaints(self) -> list[Note]:
        escrow = self._escrow
        trouble = not escrow.holds and escrow.trouble
        notes = [(ERROR, self._refusal), (WARN, trouble and f"{trouble}. It has joined anew, with nothing")]
        own = [(level, str(sentence)) for level, sentence in notes if sentence]
        return own if self._parted else super()._complaints() + own

    def _notes(self, now: float) -> list[Note]:
        site = None if self._admissions is None else self._admissions.site
        unfounded = site is not None and not site.roster
        notes = [
            (WARN, unfounded and f"it waits with nothing: no member of {self.part.founder}'s game is in reach"),
            (WARN, site and site.roster and not site.awake and "restarted: it looks for the others before it goes on"),
            (WARN, site and site.absent and f"absent: {listed(site.absent)}"),
            (OK, self.phase is Phase.HANDING_OVER and "handing over"),
            (OK, self._leaving and "leaving"),
        ]
        return super()._notes(now) + [(level, str(sentence)) for level, sentence in notes if sentence]

    def _figures(self, now: float) -> dict[str, str]:
        admissions, last_heard = self._admissions, self._heard.allowances
        known = self._escrow.deed.roster if admissions is None else admissions.roster
        absent = () if admissions is None else admissions.site.absent
        return {
            **super()._figures(now),
            "members": ", ".join(member.name for member in known if member.holds),
            "absent": ", ".join(absent),
            "allowance": _shown(self._published),
            "reserved": "; ".join(f"{name}: {_shown(last_heard.get(name)) or 'unknown'}" for name in absent),
        }


def _shown(allowance: Array | None) -> str:
    numbers = [] if allowance is None else [f"{number:.6g}" for number in allowance[:_SHOWN_ROWS]]
    return " ".join(numbers) + (" ..." if allowance is not None and len(allowance) > _SHOWN_ROWS else "")
