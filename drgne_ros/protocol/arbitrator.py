"""The arbitrator of one edge: it hears only the edge's two ends, and follows their epochs and rounds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from drgne_ros.protocol.endpoint import Endpoint
from drgne_ros.protocol.links import Seniority, Setup
from drgne_ros.protocol.part import Address, Agreement, Edge
from drgne_ros.protocol.records import REFUSED, Ended, Epoch, Join, Notice, Seats
from drgne_ros.protocol.round import EdgeRound, Ending, Post


@dataclass
class _Turn:
    """Where an end is. Both share one turn, unless one of them has just moved on."""

    epoch: Epoch
    number: int = 0
    round: EdgeRound | None = None
    announced: bool = False


class Arbitrator(Endpoint):
    """It keeps nothing between rounds: the head's first post brings the edge's state."""

    def __init__(self, agreement: Agreement, edge: Edge, setup: Setup) -> None:
        super().__init__(agreement, edge, edge, setup)
        self._edge = edge
        self._turns: dict[Address, _Turn] = {}  # by end
        self._steps = 0

    @property
    def iteration(self) -> int:
        """The iterations that have ended in this round."""
        return self._steps // (1 if self.terms.paper is None else 2)

    def _relinked(self, now: float) -> None:
        """The ends will call a new epoch."""

    def _take_notice(self, sender: Address, notice: Notice, now: float) -> None:
        if isinstance(notice, Join):
            self._turns[sender] = _Turn(notice.epoch)
            self._set_ending(None, now)
        elif isinstance(notice, Ended):
            if self.ending is None:
                self._set_ending(notice.ending, now)
            self._finished.add(sender)
        elif isinstance(notice, Seats) and notice.charter.refusal:
            self._set_ending(Ending(REFUSED, notice.charter.refusal), now)

    def _take_post(self, sender: Address, round_number: int, post: Post) -> None:
        turn = self._turns.get(sender)
        if turn is not None and turn.number != round_number:
            turn = self._turns[sender] = self._turn_for(turn.epoch, round_number)
        if turn is None or turn.round is None:
            return
        turn.round.receive(str(sender), post)
        for answer in turn.round.outbox:
            if not turn.announced:
                turn.announced, self._links.seniority = True, Seniority.SEATED
                self.round, self.ending = round_number, None
                self._finished.clear()
                self._notices.append(Join(turn.epoch))
            self._steps = answer.step + 1
            self._post(answer)
        turn.round.outbox.clear()

    def _turn_for(self, epoch: Epoch, number: int) -> _Turn:
        shared = (turn for turn in self._turns.values() if (turn.epoch, turn.number) == (epoch, number))
        return next(shared, None) or _Turn(epoch, number, EdgeRound(self.terms, self._edge))

    def _fail(self, ending: Ending, now: float) -> None:
        for turn in self._turns.values():
            if turn.round is not None:
                turn.round = None
                self._notices += [Join(turn.epoch), Ended(turn.number, ending)]

    def _work(self, now: float) -> None:
        """An arbitrator only answers."""

    def _waiting_for(self) -> Sequence[Address]:
        running = (turn.round for turn in self._turns.values() if turn.round is not None and self.ending is None)
        return list(dict.fromkeys(end for each in running for end in each.waiting_for()))
