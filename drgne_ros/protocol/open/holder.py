"""A member's rounds in an open game: what it brings into an epoch, and how its allowance follows each round."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from drgne_ros.game.player import Player
from drgne_ros.game.result import Result
from drgne_ros.game.terms import Terms
from drgne_ros.game.values import Array
from drgne_ros.protocol.agenda import EVERY_CYCLE
from drgne_ros.protocol.events import Allowance
from drgne_ros.protocol.links import Seniority, Setup
from drgne_ros.protocol.open import handover
from drgne_ros.protocol.open.admissions import Admissions
from drgne_ros.protocol.open.attendance import Attendance
from drgne_ros.protocol.open.escrow import Escrow, Vault
from drgne_ros.protocol.open.site import open_seats, within
from drgne_ros.protocol.part import Address, Part
from drgne_ros.protocol.phases import Phase, Trigger
from drgne_ros.protocol.player import LISTEN
from drgne_ros.protocol.provenance import RETRY, Keeper
from drgne_ros.protocol.records import (
    Call,
    Charter,
    Fall,
    Fallen,
    Gather,
    Holding,
    Notice,
    Readiness,
    Rise,
    Seats,
    Usage,
)
from drgne_ros.protocol.round import Ending
from drgne_ros.protocol.round.run import Watcher
from drgne_ros.splitting.layout import Place

_TOO_SLOW = Ending("timeout", "the round did not end within its deadline")


class Holder(Attendance):
    """After a start it is not `_awake`, and publishes nothing, until it can be sure that it has not been released."""

    def __init__(self, part: Part, setup: Setup, vault: Vault, watch: Watcher | None, keeper: Keeper | None) -> None:
        super().__init__(part, setup, watch, keeper)
        self._escrow = Escrow(self.name, vault)
        self.round = self._escrow.deed.round
        self._admissions: Admissions | None = None  # while it has a place
        self._handover: tuple[handover.Handover, Result] | None = None
        self._published: Array | None = None
        self._awake = self._leaving = False
        self._refusal = ""  # why it waits with nothing
        self._seated_at = 0.0

    def _standing(self) -> Array | None:
        return self._escrow.deed.allowance if self._escrow.deed.roster else None

    def _stored(self, success: bool, now: float) -> bool:
        """Publish a step that was stored. A member that cannot store steps away, since it would hold up every rise."""
        deed = self._escrow.deed
        if not success:
            reason = f"its allowance cannot be stored, so it stays as it is: {self._escrow.failure}"
            self._step_away(reason, now + RETRY, now)
        elif self._awake and not np.array_equal(deed.allowance, self._published):  # type: ignore[arg-type]
            self._publish_allowance()
        rank = Seniority.SEATED if self._awake else Seniority.HOLDER
        self._links.seniority = rank if self._escrow.holds else Seniority.NEW
        return success

    def _publish_allowance(self) -> None:
        self._published, self._has_news = self._escrow.deed.allowance, True
        self.events.append(Allowance(self._escrow.deed.round, self._published))

    def _own_report(self, neighbours: dict[str, int]) -> Gather:
        (entry,), deed, record = super()._own_report(neighbours).entries, self._escrow.deed, self._escrow.record
        generation = record.generation if record is not None and record.holds else -1
        holding = Holding(self._setup.boot, deed.identity, generation, deed.held, self._awake, self._leaving)
        edges = tuple((min(self.name, other), max(self.name, other)) for other in neighbours)
        return Gather((replace(entry, edges=edges, holding=holding),), deed.roster)

    def _seats_for(self, gather: Gather) -> Seats:
        return open_seats(self.terms, gather)

    def _leave_epoch(self, now: float) -> None:
        super()._leave_epoch(now)
        self._admissions = self._handover = None

    def _seated(self, charter: Charter, place: Place | None, now: float) -> None:
        site, escrow = charter.site, self._escrow
        super()._seated(charter, place, now)
        if site is not None and self._setup.boot in site.evicted:
            self._step_away(f"its name is taken: {self._doubled(self.name)}", now + self.settings.timeout, now)
        if site is None or place is None:
            return
        self._admissions, self._seated_at = Admissions(site, place.count), now
        self._heard.forget_allowances(but=site.absent)
        known = any(member.identity == escrow.deed.identity and member.holds for member in site.roster)
        taken = not (known or self._leaving) and all(member.name != self.name for member in site.newcomers)
        remedy = f"if that device is gone for good, run: drgne release {self.name}"
        self._refusal = f"its name is taken by a member with another state folder; {remedy}" if taken else ""
        if not escrow.is_void_in(site.roster) or self._stored(escrow.forfeit(site.roster), now):
            self._awake |= site.awake and not taken
            self._stored(True, now)

    def _readiness(self) -> Readiness:
        readiness = super()._readiness()
        return replace(readiness, reached=EVERY_CYCLE) if self._refusal or self._leaving else readiness

    def _next_call(self, now: float) -> Call | None:
        admissions = self._admissions
        if admissions is None or not admissions.site.awake:
            return None
        waited = now - self._seated_at >= min(LISTEN, self.settings.timeout)
        if not waited and not self._heard.names.isdisjoint(admissions.site.absent):  # their links are being mended
            return None
        call = super()._next_call(now)
        benched = admissions.next_benched(call is not None, now)
        return None if benched is None else replace(call or Call(self.round + 1, self._cycle), benched=benched)

    def _cast(self, call: Call, changed: list[str], now: float) -> tuple[Terms, Player]:
        assert self._admissions is not None
        self._admissions.called(call, now)
        terms, player = super()._cast(call, changed, now)
        if self.name in call.benched:
            player = Player(self.name, player.size, lower=0, upper=0).seated(terms.shared, terms.price)
        return within(terms, self._admissions.site.budget), player

    def _concluded(self, result: Result, now: float) -> None:
        admissions = self._admissions
        assert admissions is not None and self._place is not None
        plays = self.name not in admissions.benched
        if result.converged:
            admissions.converged()
            usage = handover.usage_of(self._backlog.player.model, result.decisions[self.name])
            nothing = np.zeros(len(usage.use))
            self._handover = (
                handover.Handover(self._place, usage if plays else Usage(nothing, nothing, nothing)),
                result,
            )
            self._move(Trigger.CONVERGED_OPEN)
            return
        admissions.failed(result.status == "timeout", now)
        if admissions.trial == (self.name,):
            self._refusal = f"it waits with nothing, since with it the round ends {result.status}: {result.message}"
            self._report(replace(result, message=self._refusal), admissions.site.absent)
            self._tell_readiness()
        elif plays and not admissions.trial:  # after a trial that fails, the members' own round comes next
            self._report(result, admissions.site.absent)

    def _act_on(self, sender: Address, notice: Notice, now: float) -> None:
        if not isinstance(notice, Usage | Fall | Fallen | Rise):
            super()._act_on(sender, notice, now)
        elif self._handover is None:
            return
        elif isinstance(notice, Usage | Fallen):
            self._handover[0].heard(str(sender), notice)
        elif isinstance(notice, Rise):
            if notice.round == self.round:
                self._rise(now)
        elif sender == self._handover[0].parent:
            self._fall(notice, now)

    def _work(self, now: float) -> None:
        admissions, is_root = self._admissions, self._place is not None and self._place.parent is None
        if is_root and admissions is not None and admissions.overdue(self.settings.deadline, now):
            self._end(_TOO_SLOW, now)
        super()._work(now)
        if self._handover is not None:
            self._hand_over(self._handover[0], now)
            if self.phase is Phase.RESTING:
                super()._work(now)

    def _hand_over(self, steps: handover.Handover, now: float) -> None:
        assert self._admissions is not None
        if usage := steps.usage():
            if steps.is_root:
                self._fall(handover.fall_for(usage, self._admissions.site.budget, self._admissions.playing), now)
            else:
                self._notices.append(usage)
        if fallen := steps.fallen():
            if steps.is_root:
                steps.rise_at = now + self.settings.handover
            else:
                self._notices.append(fallen)
        if now >= steps.rise_at:
            self._rise(now)

    def _fall(self, fall: Fall, now: float) -> None:
        assert self._handover is not None and self._admissions is not None and self._place is not None
        steps, admissions = self._handover[0], self._admissions
        if self.name in admissions.benched:
            target = np.zeros(self.terms.shared.count)
        else:
            target = admissions.site.budget if admissions.playing == 1 else steps.share(fall)
        self._notices += [fall] * bool(self._place.branches)
        if self._stored(self._escrow.fall(target, admissions.roster, self.round), now):
            steps.target = target

    def _rise(self, now: float) -> None:
        if self._handover is None or self._admissions is None or (target := self._handover[0].target) is None:
            return
        (_, result), admissions, self._handover = self._handover, self._admissions, None
        self._move(Trigger.RISEN)
        self._notices.append(Rise(self.round))
        before = self._published
        if self._stored(self._escrow.rise(target), now) and self.name not in admissions.benched:
            if self._published is before:  # each round that settles has its allowance, changed or not
                self._publish_allowance()
            decision = handover.kept_within(self._backlog.player.model, result.decisions[self.name], target)
            self._refusal = ""
            self._report(replace(result, decisions={self.name: decision}), admissions.site.absent)
            self._tell_readiness()
