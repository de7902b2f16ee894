"""A player as a state machine: it iterates with its peers, takes updates, and settles decisions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from drgne_ros.game.errors import GameError
from drgne_ros.game.player import Player
from drgne_ros.game.result import Result, not_started
from drgne_ros.game.settings import Settings
from drgne_ros.game.update import updated
from drgne_ros.protocol import health, messages
from drgne_ros.protocol.arbitrator import arbitrator_name
from drgne_ros.protocol.endpoint import Endpoint
from drgne_ros.protocol.health import Health
from drgne_ros.protocol.links import Links
from drgne_ros.protocol.messages import OPENING, Message
from drgne_ros.protocol.part import Part
from drgne_ros.protocol.tree import MISFIT, TreeDuty
from drgne_ros.splitting import survey
from drgne_ros.splitting.batch import Batch
from drgne_ros.splitting.iteration import PlayerIteration
from drgne_ros.splitting.memory import Watcher, result_of
from drgne_ros.splitting.referee import Ending, ending_for

_FILE_DATA = "no update since its start, so it uses the data in its file"


class PlayerEndpoint(Endpoint):
    """Its peers are its neighbours in the order of the part's edges, then those edges' arbitrators.

    Each settled round appears in `settled`, as its number and result, for the caller to take.
    """

    def __init__(self, part: Part, boot: int, live: bool = False, watch: Watcher | None = None) -> None:
        self._links, self._tree = Links(part), TreeDuty(part)
        arbitrators = [] if self._links.folded else [arbitrator_name(edge) for edge in part.edges]
        super().__init__(part.agreement, [*part.neighbours, *arbitrators], boot, live)
        self.part, self._watch = part, watch
        self.settled: list[tuple[int, Result]] = []
        self.last_settled: tuple[int, Result] | None = None
        self._newest = part.player  # with every accepted update; the next round takes it
        self._batch = self._batch_of(part.player)
        self._iteration: PlayerIteration | None = None
        self._failure: Ending | None = None  # of the last round that ended
        self._not_before = 0.0
        self._overruns = 0  # late rounds given up since the last one that ended
        self._began: float | None = None
        self._updates = self._refused_updates = 0
        self._refusal = ""
        self._lacks_updates = False

    def _batch_of(self, player: Player) -> Batch:
        return Batch([player], np.array([float(len(self.part.edges))]), self.terms)

    def accept(self, update: Mapping[str, Sequence[float]]) -> None:
        """Merge an update into the next round's data. A malformed one raises `GameError` and changes nothing."""
        try:
            new = updated(self._newest, update)
            if self.terms.bounds is not None:
                lower, upper = (bound[self.terms.slices[new.name]] for bound in self.terms.bounds)
                if (new.lower < lower).any() or (new.upper > upper).any():
                    raise GameError("with Python costs, bounds must stay inside those in the file", player=new.name)
        except GameError as error:
            self._refused_updates += 1
            self._refusal = f"update refused: {error}"
            raise
        self._newest, self._refusal, self._lacks_updates = new, "", False
        self._updates += 1

    def update(self, update: Mapping[str, Sequence[float]], now: float) -> None:
        """Accept an update, and start a round for it as soon as the present one has ended."""
        self.accept(update)
        if self.ending is not None:
            self.request_round(self.round + 1, now)

    @property
    def _has_news(self) -> bool:
        return self._newest is not self._batch.players[0]

    def _late(self, now: float, allowances: float = 1.0) -> bool:
        return self.live and self._began is not None and now - self._began > self.settings.deadline * allowances

    def _open(self, previous: Ending | None, now: float) -> None:
        if self.live and self.round > 1 and not (self.last_settled or self._failure or self._updates):
            self._lacks_updates = self._rejoined
        self._overruns += self._late(now) and previous is None
        if self._has_news:
            self._batch = self._batch_of(self._newest)
        self._began = now
        cold = previous is not None and previous.spoils_state
        self._tree.restart(cold)
        if self._links.folded:
            self._links.folded.restart(cold)
        try:
            if cold or self._iteration is None:
                self._iteration = PlayerIteration(self._batch, edge_share=0.5)
            else:
                self._iteration.restart(self._batch)
        except GameError as error:
            self._iteration = None
            self._end(ending_for(error, self.part.player.name), now)
            return
        self._publish(0, messages.floats(self._iteration.players.state_tilde), self._links.opening(), now)

    def _valid_survey(self, peer: int, message: Message) -> bool:
        if message.survey[0] == OPENING:
            return (len(message.survey) - 1) % (self.terms.width + 1) == 0
        return self._tree.valid(peer, message.survey)

    def _knows(self, ending: Ending) -> bool:
        known = self._iteration.candidates if self._iteration else ()
        return not ending.iteration or any(candidate.iteration == ending.iteration for candidate in known)

    def _may_lag(self) -> bool:
        return len(self._inbox) < len(self.peers)  # a peer whose message is here has used the older one

    def adjust(self, settings: Settings) -> None:
        """Also end a pause that the old rate asked for."""
        if settings.rate != self.settings.rate:
            self._not_before = 0.0
        super().adjust(settings)

    def _held(self, now: float) -> bool:
        return now < self._not_before and not self.awaited % 2

    def _advance(self, inbox: list[Message], now: float) -> None:
        try:
            self._half_step(inbox, now)
        except GameError as error:
            self._end(ending_for(error, self.part.player.name), now)

    def _half_step(self, inbox: list[Message], now: float) -> None:
        iteration, step = self._iteration, self.awaited
        assert iteration is not None
        players, first = iteration.players, step % 2 == 1
        if step == 1 and not self._links.adopt(inbox):
            self._end(Ending("diverged", "two parts disagree about the direction of an edge"), now)
            return
        own = players.state_tilde if first else players.state
        pull, edges = self._links.gather(inbox, own, iteration.edge_steps.penalty, tilde=first)
        if first and iteration.surveying:
            self._tree.report(iteration.tally(edges))
        field = self._tree.exchange(inbox)
        if isinstance(field, Ending):
            self._end(field, now)
        elif first:
            iteration.first_half(pull, edges)
            if self.settings.rate:
                gap = 1 / self.settings.rate
                self._not_before = max(self._not_before + gap, now + 0.75 * gap)
            if self._watch:
                self._watch(iteration)
            self._publish(step, messages.floats(players.state), field, now)
        else:
            iteration.second_half(pull, edges)
            if iteration.iteration % self.terms.period or self._close_block(iteration):
                self._publish(step, messages.floats(players.state_tilde), field, now)
            else:
                self._end(MISFIT, now)

    def _close_block(self, iteration: PlayerIteration) -> bool:
        verdict, self._tree.verdict = self._tree.verdict, None
        if verdict is not None:
            iteration.close_block(verdict)
            if self._links.folded:
                self._links.folded.close_block(verdict)
        return verdict is not None

    def _ended(self, ending: Ending, now: float) -> None:
        self._overruns, self._failure = 0, None if ending.status == "converged" else ending
        if self._failure is None:
            self.last_settled = self.round, self._result(ending)
            self.settled.append(self.last_settled)
        if self.live and self._has_news:
            self._next_round = max(self._next_round, self.round + 1)

    def tick(self, now: float, resend: bool = True) -> None:
        """Also give up a round for newer data after twice the deadline, and the next after twice that, and so on."""
        if self._has_news and self.ending is None and self._late(now, 2.0 ** min(self._overruns + 1, 30)):
            self.request_round(self.round + 1, now)
        super().tick(now, resend)

    def _result(self, ending: Ending) -> Result:
        if self._iteration is None:
            return not_started([self.part.player], ending.status, self.terms.method, ending.note)
        return result_of(self._iteration, ending)

    def result(self) -> Result:
        """Return the result, were the node to stop now. A live node gives its last settled decision."""
        ending = self.ending or Ending("interrupted")
        if self.last_settled and self.live:
            return replace(
                self.last_settled[1],
                status="interrupted",
                message=f"round {self.last_settled[0]} was the last to settle",
            )
        if self.last_settled and ending.status == "timeout":  # a peer restarted after the others had left
            return self.last_settled[1]
        return self._result(Ending("interrupted", ending.note) if self.live else ending)

    def progress(self) -> tuple[int, float]:
        """Return the iteration, and the last residual that the root announced."""
        if self.ending is not None and self.ending.iteration:
            return self.ending.iteration, self.ending.residual
        return self.awaited // 2, self._iteration.residual if self._iteration else survey.UNKNOWN

    def health(self, now: float) -> Health:
        """Add the residual, and what a user of live decisions must know."""
        base, (iteration, residual) = super().health(now), self.progress()
        level, notes = base.level, [base.message]
        late = self.ending is None and (self._overruns or self._late(now))
        failed = self._failure if self.ending is None else None
        for severity, note in (
            (health.ERROR, failed and f"the last round ended {failed.status}: {failed.note}"),
            (health.ERROR, late and "the round has missed its deadline"),
            (
                health.ERROR,
                self.last_settled
                and (late or self._failure)
                and f"the decision of round {self.last_settled[0]} stands",
            ),
            (health.WARN, self._refusal),
            (
                health.WARN,
                self._lacks_updates and "restarted: it lacks any earlier update, and uses the data in its file",
            ),
            (health.OK, self.live and not (self._updates or self._lacks_updates) and _FILE_DATA),
        ):
            if note:
                level = max(level, severity)
                notes.append(str(note))
        figures = {
            **base.figures,
            "iteration": str(iteration),
            "residual": f"{residual:.3g}" if residual < survey.UNKNOWN else "",
        }
        if self.live:
            figures.update(
                settled_round=str(self.last_settled[0]) if self.last_settled else "",
                updates=str(self._updates),
                refused_updates=str(self._refused_updates),
            )
        return Health(level, "; ".join(notes), figures)
