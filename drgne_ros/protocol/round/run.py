"""One round of a batch of players, from its opening to its end. A node runs it for one player, and `solve` for all."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from drgne_ros.game.errors import GameError
from drgne_ros.game.result import Result, not_started
from drgne_ros.game.values import Array
from drgne_ros.local.problems import LocalProblems
from drgne_ros.local.shown import Unheld
from drgne_ros.protocol.round.engine import Engine, engine_for
from drgne_ros.protocol.round.mail import Mail, Wait, Waiting
from drgne_ros.protocol.round.memory import Saved
from drgne_ros.protocol.round.opening import open_round
from drgne_ros.protocol.round.posts import Fault
from drgne_ros.protocol.round.review import Review, Root
from drgne_ros.protocol.round.scope import Scope
from drgne_ros.splitting.batch import Batch
from drgne_ros.splitting.centred import Centred
from drgne_ros.splitting.channels import first_variable
from drgne_ros.splitting.opening import Opening, WarmStart
from drgne_ros.splitting.steering import Course
from drgne_ros.termination.ending import LARGEST, UNBOUNDED, Ending, Request, ending_for
from drgne_ros.termination.stationarity import Candidate, Stationarity


@dataclass(frozen=True)
class Stage:
    """What belongs to one opening. A round has more than one only if it needs a new centre."""

    opening: Opening
    centred: Centred
    engine: Engine
    stationarity: Stationarity
    review: Review

    def saved(self, candidate: Candidate) -> Saved:
        """Return the warm start at the engine's present iterate."""
        batch, start = self.centred.batch, self.centred.start
        values = np.where(batch.kinds.variable, start.level + self.engine.held(), candidate.multipliers)
        by_channel = map(batch.mean_by_channel, (values, start.base, start.tuning))
        decision = self.stationarity.decision(candidate)
        return self.engine.saved(
            WarmStart(decision, self.stationarity.extent, self.opening.borrowed, 0, batch.channels, *by_channel)
        )


class Run:
    """`ending` is set at the root. `unheld` is set if a Python cost has read a player of whom it holds no estimate."""

    def __init__(
        self,
        batch: Batch,
        mail: Mail,
        watch: Watcher | None = None,
        saved: Saved | None = None,
        local: LocalProblems | None = None,
        cold: bool = False,
    ) -> None:
        self.batch, self._mail, self._watch = batch, mail, watch
        self._scope, self._root = Scope(batch), Root.of(batch.terms)
        self.iteration = 0  # the last that has ended
        self.stage: Stage | None = None
        self.ending: Ending | None = None
        self.unheld: Unheld | None = None
        self.wait = Wait.PACE
        self._may_iterate = self._halted = False
        self._iterating = self._iterate(saved, local, cold)
        self._sweeps: deque[Iterator[Wait]] = deque()
        self._candidates: dict[int, Saved] = {}  # the newest few, by iteration

    @property
    def residual(self) -> float:
        """The last residual that the root has announced."""
        return self._request.residual

    @property
    def _request(self) -> Request:
        return Request() if self.stage is None else self.stage.review.request

    def advance(self, may_iterate: bool) -> None:
        """Go on as far as the mail allows, but begin one iteration at most, and that only if `may_iterate`."""
        self._may_iterate = may_iterate
        if self._mail.fault is not None:
            self._halt(self._mail.fault)
        try:
            with np.errstate(all="ignore"):
                self._resume()
        except GameError as error:
            ending = ending_for(error, self.batch.players[0].name if len(self.batch.players) == 1 else None)
            self._halt(Fault(ending.status, ending.note))
        except Unheld as unheld:
            if self.batch.terms.method == "aggregative":
                self._halt(Fault("diverged", str(unheld.refusal())))
            else:
                self.unheld, self._halted, self.wait = unheld, True, Wait.TREE
        if self.wait is not Wait.STEP:
            self._mail.flush()

    def _resume(self) -> None:
        if not self._halted:
            self._sweep()
        if not self._halted:
            self.wait = next(self._iterating)

    def _sweep(self) -> None:
        """Take the reviews as far as the mail allows, one after another."""
        while self._sweeps and not self._halted:
            if next(self._sweeps[0], None) is not None:
                return
            self._sweeps.popleft()

    def _reviewing(self, sweep: Waiting[Ending | None]) -> Iterator[Wait]:
        self.ending = yield from sweep
        self._halted = self.ending is not None

    def _halt(self, fault: Fault) -> None:
        if self._halted:
            return
        self._halted, self.wait = True, Wait.TREE
        if self._mail.is_root:
            self.ending = Ending(fault.status, fault.note)
        else:
            self._mail.send_up(fault)

    def _iterate(self, saved: Saved | None, local: LocalProblems | None, cold: bool) -> Iterator[Wait]:
        kind = engine_for(self.batch.terms)
        while True:
            opened = yield from open_round(self.batch, self._scope, self._mail, kind.CENTRED, saved, local, cold)
            centred = Centred(opened.opening)
            engine = kind(centred, opened.opening, opened.caution, opened.saved)
            stationarity = Stationarity(centred, opened.opening, engine.local)
            self._root.steering.opened(self.iteration, engine.schedule, opened.caution)
            review = Review(opened, self._scope, self._mail, stationarity, self._root, self._request)
            stage = self.stage = Stage(opened.opening, centred, engine, stationarity, review)
            course = yield from self._blocks(stage)
            saved, local, cold = stage.saved(engine.candidate(self.iteration)), engine.local, False
            if course.afresh:
                saved = Saved(saved.warm.without_multipliers(first_variable(self.batch.terms)))

    def _blocks(self, stage: Stage) -> Waiting[Course]:
        """Iterate until the root calls for a new opening."""
        engine, review, look = stage.engine, stage.review, False
        while True:
            for position in range(engine.schedule.last + 1):
                yield from self._one_iteration(engine)
                engine.observe(position)
                if self.iteration == self.batch.terms.settings.max_iterations:
                    self._sweeps.append(self._reviewing(review.sweep(self._propose(stage), None, None)))
                    yield from self._until(lambda: False)
                if position == engine.schedule.report:
                    moves = engine.moves() if look else None
                    self._sweeps.append(self._reviewing(review.sweep(self._propose(stage), engine.progress(), moves)))
                    self._sweep()
            yield from self._until(lambda: review.course is not None)
            assert review.course is not None
            (course, weights), review.course = review.course, None
            if course.reopen:
                yield from self._until(lambda: not self._sweeps)
                return course
            engine.follow(course, weights)
            look = course.look

    def _until(self, condition: Callable[[], bool]) -> Waiting[None]:
        self._sweep()
        while not condition():
            yield Wait.TREE

    def _one_iteration(self, engine: Engine) -> Waiting[None]:
        while not self._may_iterate or self._halted:
            yield Wait.PACE
        self._may_iterate = False
        for _ in range(engine.EXCHANGES):
            values, seeds = engine.speak()
            if not np.abs(values).max(initial=0.0) < LARGEST:
                raise GameError(UNBOUNDED)
            engine.listen((yield from self._mail.exchange(values, seeds)))
        self.iteration += 1
        if self._watch is not None:
            self._watch(self)

    def _propose(self, stage: Stage) -> Candidate:
        candidate = stage.engine.candidate(self.iteration)
        if not np.abs(candidate.step).max() < LARGEST:
            raise GameError(UNBOUNDED)
        # The ending crosses the graph while at most two more blocks begin, and the last iteration is a candidate too.
        self._candidates = {**dict(list(self._candidates.items())[-3:]), self.iteration: stage.saved(candidate)}
        return candidate

    def saved(self, ending: Ending | None) -> Saved | None:
        """Return the ending's candidate, or else the newest."""
        newest = next(reversed(self._candidates.values()), None)
        return self._candidates.get(ending.iteration, newest) if ending else newest

    def result(self, ending: Ending) -> Result:
        """Return the batch's result."""
        batch, terms, saved = self.batch, self.batch.terms, self.saved(ending)
        if saved is None:
            return not_started(batch.players, ending.status, terms.method, ending.note)
        return Result(
            status=ending.status,
            method=terms.method,
            iterations=next(iteration for iteration, each in self._candidates.items() if each is saved),
            decisions=batch.split(saved.warm.decision),
            multiplier=self._own_multiplier(saved.warm) if ending.multiplier is None else ending.multiplier,
            residual=ending.residual,
            tolerance=terms.settings.tolerance,
            iterations_run=max(self.iteration, ending.iteration),
            message=ending.note,
        )

    def _own_multiplier(self, warm: WarmStart) -> Array:
        multiplier = np.zeros(self.batch.terms.shared.count)
        rows = warm.channels < len(multiplier)
        multiplier[warm.channels[rows]] = warm.value[rows]
        return multiplier

    def close(self) -> None:
        """Stop, and let go of the paused code, which refers to this object."""
        self._halted = True
        self._iterating = iter(())
        self._sweeps.clear()


Watcher = Callable[[Run], None]  # called after each iteration
