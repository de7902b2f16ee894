"""A player's rounds within an epoch: the root calls each, all iterate, and the ending floods the graph."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from drgne_ros.game.player import Player
from drgne_ros.game.result import Result
from drgne_ros.game.settings import Settings
from drgne_ros.game.terms import Terms
from drgne_ros.protocol.agenda import Agenda
from drgne_ros.protocol.backlog import Backlog
from drgne_ros.protocol.epochs import Voter
from drgne_ros.protocol.links import Setup
from drgne_ros.protocol.pacing import Pacing
from drgne_ros.protocol.part import Address, Part
from drgne_ros.protocol.phases import Phase, Trigger
from drgne_ros.protocol.records import REFUSED, Call, Charter, Ended, Lag, Notice, Readiness
from drgne_ros.protocol.round import Ending, Memory, Post, Round
from drgne_ros.protocol.round.run import Watcher
from drgne_ros.protocol.stream import WINDOW
from drgne_ros.splitting.layout import Place

GIVEN_UP = Ending("timeout", "the round had missed its deadline, and gave way to newer data")
_AT_ONCE = 200  # iterations: a player on its own must leave time for other work


class Rounds(Voter):
    """`_round` is the running round, or the last one."""

    def __init__(self, part: Part, sources: Sequence[Address], setup: Setup, watch: Watcher | None) -> None:
        super().__init__(part.agreement, part.player.name, sources, setup)
        self.part, self._watch = part, watch
        self._backlog, self._memory, self._pacing = Backlog(part), Memory(part.terms, part.position), Pacing()
        self._place: Place | None = None
        self._agenda: Agenda | None = None
        self._round: Round | None = None
        self._void = 0  # a round that could not begin, since its card had grown
        self._wanted = self._cycle = 0  # the round that it asks for, and the cycle of the last call

    @property
    def iteration(self) -> int:
        """The iterations that have ended in this round."""
        return 0 if self._round is None else self._round.iteration

    @abstractmethod
    def _cast(self, call: Call, changed: list[str], now: float) -> tuple[Terms, Player]:
        """Return the terms and the player of a round that begins with these fields changed."""

    @abstractmethod
    def _concluded(self, result: Result, now: float) -> None:
        """Make the end of a round known."""

    def adjust(self, settings: Settings) -> None:
        """Also end a pause that the old rate asked for."""
        if settings.rate != self.settings.rate:
            self._pacing.not_before = 0.0
        super().adjust(settings)

    def _leave_epoch(self, now: float) -> None:
        if self._round is not None and self._place is not None and self.ending is None:
            self._round.close(None)
        self._place = self._agenda = None

    def _seated(self, charter: Charter, place: Place | None, now: float) -> None:
        self.round, self._round, self._wanted = charter.round, None, charter.round + 1
        self._cycle, self._void = charter.cycle, 0
        if place is None:
            self._set_ending(Ending(REFUSED, charter.refusal) if charter.refusal else None, now)
            return
        self._backlog.sizes = dict(charter.sizes) or self._backlog.sizes
        self._place, self._agenda = place, Agenda(place)
        self._tell_readiness()

    def _readiness(self) -> Readiness:
        backlog = self._backlog
        return Readiness(self._wanted, backlog.next_cycle, backlog.reached, (self.name,))

    def _tell_readiness(self) -> None:
        if self._backlog.has_news:
            self._wanted = self.round + 1
        if self._agenda is not None:
            self._agenda.set_own(self._readiness())

    def _act_on(self, sender: Address, notice: Notice, now: float) -> None:
        if self._agenda is None or self._place is None:
            return
        if isinstance(notice, Call):
            self._begin(notice, now)
        elif isinstance(notice, Ended) and notice.round == self.round:
            self._end(notice.ending, now)
            if isinstance(sender, str):
                self._finished.add(sender)
        elif isinstance(notice, Readiness):
            self._agenda.heard(str(sender), notice)
        elif isinstance(notice, Lag) and sender == self._agenda.parent:
            self._agenda.lag = notice
            self._notices += [notice] * bool(self._place.branches)

    def _play(self, sender: Address, round_number: int, post: Post) -> None:
        if self._round is not None and round_number == self.round and self.phase is Phase.ITERATING:
            self._round.receive(sender, post)

    def _begin(self, call: Call, now: float) -> None:
        if call.round <= self.round or self._place is None or self._election is None or not self._move(Trigger.CALLED):
            return
        terms, player = self._cast(call, self._backlog.begin(call.cycle), now)
        self._round = None
        if self._memory.card(self._backlog.player) != self._election.entry.card:
            self._void = call.round
            self._call_epoch(now)
            return
        self.round, self._cycle = call.round, call.cycle
        self._set_ending(None, now)
        self._pacing.begin(now)
        self._notices.append(call)
        self._round = Round(terms, player, self._place, self._memory, self._watch)
        self._tell_readiness()

    def _end(self, ending: Ending, now: float) -> None:
        if self._round is None or not self._move(Trigger.ENDED):
            return
        self._set_ending(ending, now)
        self._notices.append(Ended(self.round, ending))
        self._pacing.overruns = self._pacing.overruns + 1 if ending.note == GIVEN_UP.note else 0
        result = self._round.result(ending)
        self._round.close(ending)
        self._concluded(result, now)

    def _fail(self, ending: Ending, now: float) -> None:
        self._end(ending, now)

    def _next_call(self, now: float) -> Call | None:
        """At the root: return the round that should run, if any."""
        assert self._agenda is not None
        cycle = self._agenda.due(self.round, self._cycle)
        return None if cycle is None else Call(self.round + 1, cycle)

    def _work(self, now: float) -> None:
        while True:
            before = self.phase, self.round, self._election
            if self.phase is Phase.ELECTING:
                self._vote(now)
            if self.phase is Phase.ITERATING:
                self._iterate(now)
            if self._agenda is not None:
                self._keep_agenda(self._agenda, now)
            if (self.phase, self.round, self._election) == before:
                return

    def _keep_agenda(self, agenda: Agenda, now: float) -> None:
        if agenda.parent is not None:
            if self.live and self._links.writer.backlog < WINDOW and (readiness := agenda.report(now)):
                self._notices.append(readiness)
            return
        if self.phase is Phase.RESTING and (call := self._next_call(now)):
            self._begin(call, now)
        elif self.live:
            if lag := agenda.news_of_lag(self._cycle, now):
                self._notices.append(lag)
            if self._pacing.hopeless(self.settings, now) and agenda.due(self.round, self._cycle) is not None:
                self._end(GIVEN_UP, now)

    def _iterate(self, now: float) -> None:
        running, pacing = self._round, self._pacing
        self._lacking.clear()
        assert running is not None
        ready = not self.settings.rate or running.advance(may_iterate=False)
        for _ in range(_AT_ONCE):
            if not ready or now < pacing.not_before:
                break
            pacing.iterated(self.settings, now)
            ready = running.advance(may_iterate=True)
        for post in running.outbox:
            self._post(post)
        running.outbox.clear()
        if running.outgrown:
            self._void = 0 if running.iteration else self.round
            self._call_epoch(now)
        elif (ending := running.ending) is not None:
            multiplier = None if ending.multiplier is None else np.nan_to_num(ending.multiplier)
            residual = float(np.nan_to_num(ending.residual, nan=np.inf, posinf=np.inf))
            self._end(replace(ending, residual=residual, multiplier=multiplier), now)
        else:
            self._lacking.update(running.waiting_for())

    def _waiting_for(self) -> Sequence[Address]:
        if self._round is not None and self.phase is Phase.ITERATING:
            return self._round.waiting_for()
        return self._election.awaited if self._election is not None and self.phase is Phase.ELECTING else []
