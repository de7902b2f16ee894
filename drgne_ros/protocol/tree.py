"""A player's duty in the spanning tree: pass sums up and the verdict down, on the iteration's own messages."""

from __future__ import annotations

from drgne_ros.protocol import messages
from drgne_ros.protocol.messages import EMPTY, TALLY, VERDICT, Floats, Message
from drgne_ros.protocol.part import Part
from drgne_ros.splitting import survey
from drgne_ros.splitting.referee import Ending, Referee
from drgne_ros.splitting.survey import Tally, Verdict

MISFIT = Ending("diverged", "the spanning tree in the parts is broken, or deeper than their depth says")


class TreeDuty:
    """Peers are indices into the part's neighbours. The root holds the referee."""

    def __init__(self, part: Part) -> None:
        neighbours, self._terms = part.neighbours, part.terms
        self._parent = None if part.parent is None else neighbours.index(part.parent)
        self._children = [neighbours.index(child) for child in part.children]
        self._referee: Referee | None = None
        self.restart(cold=True)

    def restart(self, cold: bool) -> None:
        """Begin a round. The root keeps what it has learnt about the steps unless the start is cold."""
        self._own: Tally | None = None
        self._tallies: dict[int, Tally | None] = {}
        self.verdict: Verdict | None = None
        if self._parent is None:
            last = None if cold else self._referee
            self._referee = Referee(self._terms, last.balancer.tuning, last.peak) if last else Referee(self._terms)

    def valid(self, peer: int, field: Floats) -> bool:
        """Tell whether a `survey` field that this player will read has the right shape."""
        if field[0] == TALLY and peer in self._children:
            return messages.read_tally(field, self._terms) is not None
        if field[0] == VERDICT and peer == self._parent:
            return messages.read_verdict(field, self._terms) is not None
        return True

    def report(self, tally: Tally) -> None:
        """Hand in the player's own tally for this block."""
        self._own = tally

    def exchange(self, inbox: list[Message]) -> Floats | Ending:
        """Read a half step's messages. Return the next message's `survey`, or at the root perhaps an ending."""
        if self._own is None:
            field = EMPTY if self._parent is None else inbox[self._parent].survey
            if not field or field[0] != VERDICT:
                return EMPTY
            self.verdict = messages.read_verdict(field, self._terms)
            return field
        for child in self._children:
            field = inbox[child].survey
            if field and field[0] == TALLY:
                self._tallies[child] = messages.read_tally(field, self._terms)
        if len(self._tallies) < len(self._children):
            return EMPTY
        total, self._own = self._own, None
        for child in self._children:
            tally = self._tallies.pop(child)
            if tally is None or not total.fits(tally):
                return MISFIT
            total += tally
        if self._referee is None:
            return messages.tagged(TALLY, survey.pack(total))
        decided = self._referee.decide(total)
        if isinstance(decided, Ending):
            return decided
        self.verdict = decided
        return messages.tagged(VERDICT, survey.pack(decided))
