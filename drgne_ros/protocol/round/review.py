"""The sweeps over the tree that steer a round and end it. They run beside the iteration.

In each block a report climbs the tree and a directive comes down. If that asks about the block's candidate, the
answers climb at once.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from drgne_ros.game.terms import Terms
from drgne_ros.protocol.round.mail import Mail, Waiting
from drgne_ros.protocol.round.opening import Opened
from drgne_ros.protocol.round.posts import Directive, Report
from drgne_ros.protocol.round.scope import Scope
from drgne_ros.splitting.batch import Batch
from drgne_ros.splitting.steering import Course, Progress, Steering
from drgne_ros.splitting.weights import Moves, Weights, adapted, balance_of
from drgne_ros.termination import certificates
from drgne_ros.termination.ending import Answer, Ending, Findings, Multipliers, Request, Termination
from drgne_ros.termination.rows import JudgedRows
from drgne_ros.termination.stationarity import Candidate, Stationarity


@dataclass(frozen=True)
class Root:
    """What the root keeps for a whole round."""

    steering: Steering
    termination: Termination

    @classmethod
    def of(cls, terms: Terms) -> Root:
        """Return the root of a new round."""
        return cls(Steering(terms), Termination(terms))


class Review:
    """A batch's side, from one opening. `course` is set when the directive has come, with the new weights by slot."""

    def __init__(
        self, opened: Opened, scope: Scope, mail: Mail, stationarity: Stationarity, root: Root, request: Request
    ) -> None:
        self._scope, self._mail, self._stationarity, self._root = scope, mail, stationarity, root
        self._batch: Batch = opened.opening.batch
        start = opened.stewarded
        self._level, self._weights, self._multiplier = (
            start.level,
            Weights(start.weight, start.tuning),
            start.multiplier,
        )
        self.request = request  # the last one
        self.course: tuple[Course, Weights | None] | None = None

    def sweep(self, candidate: Candidate, progress: Progress | None, moves: Moves | None) -> Waiting[Ending | None]:
        """Review one candidate. At the root, return the round's ending if it has come."""
        scope, mail = self._scope, self._mail
        own = self._stationarity.sums(candidate, self.request.lenient)
        below = yield from mail.from_children(Report)
        sums, sums_up = scope.gather(own, [report.rows for report in below])
        state = self._level, self._weights.weight, sums, self._multiplier
        rows = JudgedRows(self._batch.terms, scope.kinds, *state, candidate.iteration)
        self._multiplier = rows.mean
        findings = sum((report.findings for report in below), Findings.of(rows))
        moves_up = None
        if progress is not None:
            progress = replace(progress, wild=self._stationarity.has_wild_multipliers)
        if moves is not None and progress is not None:
            moves, moves_up = scope.gather(moves, [report.moves for report in below if report.moves])
            progress = replace(progress, balance=balance_of(moves, ~scope.kinds.adapted))
        if progress is not None:
            progress = sum((report.progress for report in below if report.progress), progress)

        if mail.is_root:
            steering = self._root.steering
            course = Course() if progress is None else steering.review(candidate.iteration, progress)
            above = Directive(course, self._root.termination.ask(candidate.iteration, findings, steering.residual))
        else:
            mail.send_up(Report(sums_up, findings, progress, moves_up))
            above = yield from mail.from_parent(Directive)
        answer = self._pass_down(above, candidate, rows, moves)
        return (yield from self._pass_up(answer)) if above.request.needs_answer else None

    def _pass_down(self, above: Directive, candidate: Candidate, rows: JudgedRows, moves: Moves | None) -> Answer:
        """Add this steward's channels to a directive, and send it on. Return the batch's own answer to it."""
        scope, course, request = self._scope, above.course, above.request
        weights = weights_down = consensus_down = direction_down = None
        if course.balance is not None and moves is not None:
            self._weights = adapted(self._weights, moves, course.balance, ~scope.kinds.adapted)
            weights, weights_down = scope.spread(self._weights, above.weights)
        answer = Answer()
        if request.kkt:
            consensus, consensus_down = scope.spread(rows.consensus, above.consensus)
            answer = Answer(self._stationarity.residual(candidate, consensus), multipliers=Multipliers.of(rows))
        if request.guess is not None:
            stewarded, proof = certificates.stewards_part(rows, request.guess)
            direction, direction_down = scope.spread(stewarded, above.direction)
            proof += certificates.players_part(self._batch, self._stationarity.decision(candidate), direction.direction)
            answer = replace(answer, proof=proof)
        self._mail.send_down(Directive(course, request, weights_down, consensus_down, direction_down))
        self.request, self.course = request, (course, weights)
        return answer

    def _pass_up(self, own: Answer) -> Waiting[Ending | None]:
        answer = sum((yield from self._mail.from_children(Answer)), own)
        if self._mail.is_root:
            return self._root.termination.decide(answer)
        if answer.kkt > self._batch.terms.settings.tolerance and not self.request.last:
            answer = replace(answer, multipliers=None)  # the round goes on, so nobody needs them
        self._mail.send_up(answer)
        return None
