"""The arbitrator of one edge: it hears only the edge's two ends, and follows their epochs and rounds."""

from __future__ import annotations

from collections.abc import Sequence

from drgne_ros.protocol.endpoint import Endpoint
from drgne_ros.protocol.links import Seniority, Setup
from drgne_ros.protocol.part import Address, Agreement, Edge
from drgne_ros.protocol.records import REFUSED, Ended, Epoch, Join, Notice, Seats
from drgne_ros.protocol.round import EdgeRound, Ending, Post

_Turn = tuple[Epoch, int]  # a round of an epoch


class Arbitrator(Endpoint):
    """It keeps nothing between rounds: the head's first post brings the edge's state."""

    def __init__(self, agreement: Agreement, edge: Edge, setup: Setup) -> None:
        super().__init__(agreement, edge, edge, setup)
        self._edge = edge
        self._turns: dict[Address, _Turn] = {}  # where each end is
        self._rounds: dict[_Turn, EdgeRound] = {}  # one, unless the ends are in different ones for a moment
        self._joined: Epoch | None = None
        self._steps = 0

    @property
    def iteration(self) -> int:
        """The iterations that have ended in this round."""
        return self._steps // (1 if self.terms.paper is None else 2)

    def _relinked(self, now: float) -> None:
        self._joined = None  # the ends will call a new epoch

    def _take_notice(self, sender: Address, notice: Notice, now: float) -> None:
        if isinstance(notice, Join):
            self._move(sender, (notice.epoch, 0))
            self._set_ending(None, now)
        elif isinstance(notice, Ended):
            if self.ending is None:
                self._set_ending(notice.ending, now)
            self._finished.add(sender)
        elif isinstance(notice, Seats) and notice.charter.refusal:
            self._set_ending(Ending(REFUSED, notice.charter.refusal), now)

    def _move(self, end: Address, turn: _Turn) -> None:
        self._turns[end] = turn
        self._rounds = {kept: each for kept, each in self._rounds.items() if kept in self._turns.values()}

    def _take_post(self, sender: Address, round_number: int, post: Post) -> None:
        if sender not in self._turns:
            return
        epoch, _ = turn = self._turns[sender][0], round_number
        if turn != self._turns[sender]:
            self._move(sender, turn)
        edge_round = self._rounds.get(turn) or self._rounds.setdefault(turn, EdgeRound(self.terms, self._edge))
        edge_round.receive(str(sender), post)
        for answer in edge_round.outbox:
            if epoch != self._joined:
                self._joined, self._links.seniority = epoch, Seniority.SEATED
                self._notices.append(Join(epoch))
            if round_number != self.round:
                self.round, self.ending = round_number, None
            self._steps = answer.step + 1
            self._post(answer)
        edge_round.outbox.clear()

    def _fail(self, ending: Ending, now: float) -> None:
        for epoch, round_number in self._turns.values():
            self._notices += [Join(epoch), Ended(round_number, ending)]
        self._turns, self._rounds, self._joined = {end: (at[0], 0) for end, at in self._turns.items()}, {}, None

    def _work(self, now: float) -> None:
        """An arbitrator only answers."""

    def _waiting_for(self) -> Sequence[Address]:
        return [] if self.ending else [end for each in self._rounds.values() for end in each.waiting_for()]
