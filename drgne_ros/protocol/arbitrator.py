"""The arbitrator of one edge: it keeps mu and z, and hears only the edge's two ends."""

from __future__ import annotations

import numpy as np

from drgne_ros.protocol import messages
from drgne_ros.protocol.endpoint import Endpoint
from drgne_ros.protocol.messages import EMPTY, VERDICT, Message
from drgne_ros.protocol.part import Agreement, Edge
from drgne_ros.splitting.iteration import EdgeIteration
from drgne_ros.splitting.referee import Ending
from drgne_ros.splitting.survey import Verdict

HEAD = 1


def arbitrator_name(edge: Edge) -> str:
    """Name an arbitrator for a message."""
    return f"arbitrator {edge[0]} -> {edge[1]}"


class Arbitrator(Endpoint):
    """Its peers are the tail, then the head."""

    def __init__(self, agreement: Agreement, edge: Edge, boot: int, live: bool = False) -> None:
        super().__init__(agreement, edge, boot, live)
        self._edge = EdgeIteration((self.terms.width,), self.terms)
        self._block = 2 * self.terms.period

    def _open(self, previous: Ending | None, now: float) -> None:
        self._edge.restart(cold=previous is not None and previous.spoils_state)
        self._verdict: Verdict | None = None

    def _valid_survey(self, peer: int, message: Message) -> bool:
        return (
            peer != HEAD
            or message.survey[0] != VERDICT
            or messages.read_verdict(message.survey, self.terms) is not None
        )

    def _advance(self, inbox: list[Message], now: float) -> None:
        tail, head = inbox
        gap = np.frombuffer(head.first + head.second) - np.frombuffer(tail.first + tail.second)
        if head.survey and head.survey[0] == VERDICT:
            self._verdict = messages.read_verdict(head.survey, self.terms)
        if head.step % 2:
            state = self._edge.first_half(gap)
        else:
            if self._verdict is not None and not head.step % self._block:
                self._edge.close_block(self._verdict)
                self._verdict = None
            state = self._edge.second_half(gap)
        self._publish(head.step, messages.floats(state), EMPTY, now)
