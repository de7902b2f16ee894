"""A player's edges: their states come from arbitrator nodes, or, folded, both ends compute them."""

from __future__ import annotations

import zlib

import numpy as np

from drgne_ros.game.values import Array
from drgne_ros.protocol import messages
from drgne_ros.protocol.messages import EMPTY, OPENING, Floats, Message
from drgne_ros.protocol.part import Part
from drgne_ros.splitting.algorithm import pull_on
from drgne_ros.splitting.iteration import EdgeIteration


def _key(name: str) -> float:
    return float(zlib.crc32(name.encode(errors="replace")))


class Links:
    """The inbox holds the neighbours' messages in the order of the part's edges, then the arbitrators'."""

    def __init__(self, part: Part) -> None:
        self._part, self._width, self._degree = part, part.terms.width, len(part.edges)
        self._heads = [head == part.player.name for _, head in part.edges]
        signs = np.where(self._heads, 1.0, -1.0).reshape(1, self._degree)
        self._signs, self._half_incidence = np.repeat(signs.T, self._width, axis=1), signs / 2
        folded = part.terms.settings.arbitrators == "folded"
        self.folded = EdgeIteration((self._degree, self._width), part.terms, twin=True) if folded else None

    def opening(self) -> Floats:
        """Return the first message's `survey`. A restart may have parted two copies of an edge: the head's counts."""
        if self.folded is None:
            return EMPTY
        rows = zip(self._part.neighbours, self._heads, self.folded.state, strict=True)
        copies = [[_key(tail), *state] for tail, head, state in rows if head]
        return messages.tagged(OPENING, np.array(copies)) if copies else EMPTY

    def head_copy(self, field: Floats) -> Array | None:
        """Return this player's edge from a head's opening, or None if it is not there."""
        if not field or field[0] != OPENING or (len(field) - 1) % (self._width + 1):
            return None
        copies = np.frombuffer(field)[1:].reshape(-1, self._width + 1)
        mine = copies[copies[:, 0] == _key(self._part.player.name), 1:]
        return mine[0] if len(mine) else None

    def adopt(self, inbox: list[Message]) -> bool:
        """Take the heads' copies from a round's first messages. Return False if one is missing."""
        if self.folded is not None:
            for row, head in enumerate(self._heads):
                if not head:
                    copy = self.head_copy(inbox[row].survey)
                    if copy is None:
                        return False
                    self.folded.state[row] = copy
        return True

    def gather(self, inbox: list[Message], own: Array, penalty: Array, tilde: bool) -> tuple[Array, Array]:
        """Return the pull on the player, and its edges' states."""
        stacked = np.frombuffer(b"".join([field for message in inbox for field in message[7:9]]))
        stacked = stacked.reshape(len(inbox), self._width)
        gaps = (own - stacked[: self._degree]) * self._signs
        if self.folded is None:
            edges = stacked[self._degree :]
        else:
            edges = self.folded.second_half(gaps) if tilde else self.folded.first_half(gaps)
        return pull_on(self._half_incidence, penalty, gaps, edges), edges
