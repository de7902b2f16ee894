"""Long messages travel in pieces, so that a lost packet costs one piece and not the whole."""

from __future__ import annotations

from array import array

from drgne_ros.protocol.messages import Message

PIECE = 512  # floats, on one machine
# Over a network a piece must fit one Ethernet frame. Linux keeps the fragments of a datagram that
# lost one for 30 s, and once 4 MB of those have gathered it drops every fragment that arrives.
FRAME = 140
_PENDING = 3  # unfinished messages kept for one peer


def cut(message: Message, size: int = PIECE) -> list[Message]:
    """Return a message in pieces of about `size` floats. Each holds its share of every array."""
    fields = message.first, message.second, message.survey
    count = -(-sum(map(len, fields)) // size)
    pieces = []
    for piece in range(count):
        first, second, survey = (
            field[len(field) * piece // count : len(field) * (piece + 1) // count] for field in fields
        )
        pieces.append(message._replace(piece=piece, pieces=count, first=first, second=second, survey=survey))
    return pieces


class Assembly:
    """Collects one peer's pieces, over as many resends as it takes."""

    def __init__(self) -> None:
        self._pending: dict[tuple[int, ...], dict[int, Message]] = {}

    def add(self, piece: Message) -> Message | None:
        """Return the whole message once its last piece is in."""
        key = (piece.round, piece.kind, piece.step, piece.boot, piece.pieces)
        got = self._pending.setdefault(key, {})
        got[piece.piece] = piece
        if len(got) < piece.pieces:
            if len(self._pending) > _PENDING:
                del self._pending[next(iter(self._pending))]
            return None
        del self._pending[key]
        first, second, survey = array("d"), array("d"), array("d")
        for index in range(piece.pieces):
            first += got[index].first
            second += got[index].second
            survey += got[index].survey
        return piece._replace(piece=0, pieces=1, first=first, second=second, survey=survey)
