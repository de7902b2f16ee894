"""A player as its user sees it: changes go in, and outcomes and health come out."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from drgne_ros.game.change import from_update
from drgne_ros.game.errors import GameError
from drgne_ros.game.player import Player
from drgne_ros.game.result import Result, not_started
from drgne_ros.game.terms import Terms
from drgne_ros.protocol import letters, stream
from drgne_ros.protocol.changes import Change, doubtful
from drgne_ros.protocol.election import seats_for
from drgne_ros.protocol.events import Allowance, Outcome
from drgne_ros.protocol.frames import Datagram, Segment
from drgne_ros.protocol.health import ERROR, OK, WARN, Note, listed
from drgne_ros.protocol.links import Seniority, Setup
from drgne_ros.protocol.part import Address, Edge, Part
from drgne_ros.protocol.phases import Phase
from drgne_ros.protocol.provenance import Keeper, Provenance, Witness
from drgne_ros.protocol.records import REFUSED, Call, Charter, Entry, Gather, Notice, Reminder, Seats, Unkept
from drgne_ros.protocol.round import Ending
from drgne_ros.protocol.round.run import Watcher
from drgne_ros.protocol.rounds import Rounds
from drgne_ros.protocol.sealing import MARK
from drgne_ros.splitting.channels import first_variable
from drgne_ros.splitting.layout import Place

LISTEN = 1.0  # seconds in which a live node finds those that are running already, before it acts alone


class PlayerEndpoint(Rounds):
    """A player of a closed game. What it has to publish appears in `events`, for the caller to take."""

    def __init__(self, part: Part, setup: Setup, watch: Watcher | None = None, keeper: Keeper | None = None) -> None:
        alone = [part.player.name] * (setup.live and part.founder is None)  # it listens for a second copy of itself
        super().__init__(part, [*part.neighbours, *part.arbitrators] or alone, setup, watch)
        self.events: list[Outcome | Allowance] = []
        self.announcements: list[bytes] = []  # for all members of an open game
        self.last_settled: tuple[int, Result] | None = None
        self._keeper, self._provenance, self._witness = keeper, Provenance(self._backlog, keeper), Witness()
        self._backlog.begin(self._backlog.cycle)
        self._failure: Result | None = None  # the last round that ended, if it failed
        self._doubts: set[str] = set()  # changed fields that may have broken monotonicity, until a round converges
        self._unkept: tuple[str, ...] = ()  # as the neighbours know them
        self._started_at = math.inf

    def start(self, now: float) -> None:
        """Greet the peers."""
        self._started_at = now
        super().start(now)

    def close(self) -> None:
        """Let go of the state folder."""
        if self._keeper is not None:
            self._keeper.close()

    def change(self, change: Change, now: float) -> None:
        """Take a change into the round that its cycle names, or answer that it is refused."""
        if self._backlog.repeats(change):
            return
        if cause := self._offer(change, now, labelled=True):
            self._publish(Outcome(change.stamp, change.id, change.cycle, self.round, REFUSED, cause))

    def update(self, update: Mapping[str, Sequence[float]], now: float) -> None:
        """Take the fields of an `Update` into the next round."""
        if cause := self._offer(Change(fields=from_update(update)), now, labelled=False):
            self._publish(Outcome(0, 0, 0, self.round, REFUSED, cause))

    def _offer(self, change: Change, now: float, labelled: bool) -> str | None:
        try:
            self._backlog.accept(change, labelled)
        except GameError as error:
            self._provenance.turned_down(change.names, str(error))
            return str(error)
        self._provenance.took(change.names, now, not self._links.displaced)
        self._tell_unkept()
        self._tell_readiness()
        self._proceed(now)
        return None

    def _publish(self, event: Outcome | Allowance) -> None:
        if not self._links.displaced:
            self.events.append(event)

    def overhear(self, data: bytes, now: float) -> None:
        """Take an announcement. A closed game has none."""

    def leave(self, now: float) -> None:
        """Begin to leave. A closed game waits for its player to come back."""

    def has_left(self, now: float) -> bool:
        """Tell whether the process may end, after `leave`."""
        return True

    def tick(self, now: float, resend: bool = True) -> None:
        """Also try again to keep what a full disk refused."""
        self._provenance.tick(now, not self._links.displaced)
        self._tell_unkept()
        self._review_links(now)
        super().tick(now, resend)

    def _review_links(self, now: float) -> None:
        """A player with no neighbour has nobody but itself to tell it of a second copy."""
        if self.sources == (self.name,):
            may_act = now - self._started_at >= LISTEN and not self._links.displaced
            if not may_act:
                self._step_out(now)
            elif self.phase is Phase.MEETING:
                self._call_epoch(now)

    def _relinked(self, now: float) -> None:
        if len(self._links.linked()) == len(self.sources):
            self._call_epoch(now)
        elif self.sources != (self.name,):
            if ending := self._timed_out(now):
                self._fail(ending, now)
            self._step_out(now)

    def _own_report(self, neighbours: dict[str, int]) -> Gather:
        self._notices += [Unkept(self._unkept), *self._witness.reminders(neighbours)] * self.live
        card = self._memory.card(self._backlog.player)
        return Gather((Entry(card, self.part.edges, self.round, self._backlog.cycle, self.live, self._void),), ())

    def _seats_for(self, gather: Gather) -> Seats:
        return seats_for(self.terms, gather.entries)

    def _seated(self, charter: Charter, place: Place | None, now: float) -> None:
        if self.part.founder is None:
            if self.live and charter.round and not self.round:
                self._provenance.rejoined()
            self._links.seniority = Seniority.SEATED
        super()._seated(charter, place, now)

    def _tell_unkept(self) -> None:
        if self.live and self._provenance.unkept != self._unkept:
            self._unkept = self._provenance.unkept
            self._notices.append(Unkept(self._unkept))

    def _take_notice(self, sender: Address, notice: Notice, now: float) -> None:
        if isinstance(notice, Reminder):
            if notice.boot == self._setup.boot:
                self._provenance.reminded(notice.fields)
        elif isinstance(notice, Unkept):
            if (boot := self._neighbours().get(str(sender))) is not None:
                self._witness.told(str(sender), boot, notice.fields)
        else:
            super()._take_notice(sender, notice, now)

    def _cast(self, call: Call, changed: list[str], now: float) -> tuple[Terms, Player]:
        assert self._place is not None
        is_read = (
            bool((self._place.channels >= first_variable(self.terms)).any()) and self.terms.method != "aggregative"
        )
        self._doubts.update(doubtful(self._backlog.player, changed, is_read))
        return replace(self.terms, count=self._place.count), self._backlog.player

    def _concluded(self, result: Result, now: float) -> None:
        self._report(result)

    def _report(self, result: Result, absent: tuple[str, ...] = ()) -> None:
        """Publish the outcome of the present round."""
        label, message = self._backlog.label, "; ".join(filter(None, [result.message, self._doubt()]))
        outcome = Outcome(label.stamp, label.id, label.cycle, self.round, result.status, message, absent=absent)
        self._failure = None if result.converged else result
        if result.converged:
            self.last_settled = self.round, result
            outcome = replace(outcome, decision=result.decisions[self.name], multiplier=result.multiplier)
            self._doubts.clear()
        self._publish(outcome)

    def _doubt(self) -> str:
        if not self._doubts:
            return ""
        return f"after the change of {listed(sorted(self._doubts))} the game may not be monotone, or have one answer"

    def result(self) -> Result:
        """Return the result, were the node to stop now. A live node gives its last settled decision."""
        ending = self.ending or Ending("interrupted")
        if self.last_settled and self.live:
            number, result = self.last_settled
            return replace(result, status="interrupted", message=f"round {number} was the last to settle")
        if self.last_settled and ending.status in ("converged", "timeout"):  # or a peer restarted after others had left
            return self.last_settled[1]
        if self.live:
            ending = Ending("interrupted", ending.note)
        if self._round is None:
            return not_started([self._backlog.player], ending.status, self.terms.method, ending.note)
        return self._round.result(ending)

    def progress(self) -> tuple[int, float]:
        """Return the iteration, and the last residual that the root announced."""
        if self.ending is not None and self.ending.iteration:
            return self.ending.iteration, self.ending.residual
        return self.iteration, math.inf if self._round is None else self._round.residual

    def mirror(self, edge: Edge | None = None) -> list[Datagram]:
        """Return the estimates, or an edge's variables, in the layout of the `estimate` and `edge_from` topics."""
        if self._round is None:
            return []
        first, second = map(
            letters.floats, self._round.public_layout() if edge is None else self._round.edge_layout(edge)
        )
        letter = Segment(self.round, 2 * self.iteration, 0, 1, b"", first, second)
        pieces = stream.cut(letter, self._setup.frame_size)
        return [Datagram(self.agreement.fingerprint, self._setup.boot, piece, MARK) for piece in pieces]

    def _complaints(self) -> list[Note]:
        return [*super()._complaints(), *(self._provenance.notes() if self.live else ())]

    def _notes(self, now: float) -> list[Note]:
        running = self.phase is Phase.ITERATING
        late = self.live and running and (self._pacing.overruns or self._pacing.late(self.settings, now))
        failed, lag = self._failure if self.ending is None else None, self._agenda and self._agenda.lag
        stands = (
            self.last_settled and (late or self._failure) and f"the decision of round {self.last_settled[0]} stands"
        )
        on_file = self.live and self._provenance.on_file_data
        notes = [
            (ERROR, failed and f"the last round ended {failed.status}: {failed.message}"),
            (ERROR, late and "the round has missed its deadline"),
            (ERROR, stands),
            (WARN, self._doubt()),
            (WARN, lag and lag.laggards and f"cycle {lag.cycle} waits for {listed(lag.laggards)}"),
            (OK, on_file and "no update since its start, so it uses the data in its file"),
        ]
        return super()._notes(now) + [(level, str(sentence)) for level, sentence in notes if sentence]

    def _figures(self, now: float) -> dict[str, str]:
        iteration, residual = self.progress()
        figures = super()._figures(now)
        figures.update(iteration=str(iteration), residual=f"{residual:.3g}" if math.isfinite(residual) else "")
        if self.live:
            figures.update(
                settled_round=str(self.last_settled[0]) if self.last_settled else "",
                updates=str(self._provenance.accepted),
                refused_updates=str(self._provenance.refused),
                cycle=str(self._backlog.cycle),
                waiting_changes=str(self._backlog.waiting),
                lagging=listed(self._agenda.lag.laggards if self._agenda else ()),
            )
        return figures
