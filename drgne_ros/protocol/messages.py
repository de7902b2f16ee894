"""The one kind of message that nodes exchange, and what its `survey` field can hold."""

from __future__ import annotations

from array import array
from typing import NamedTuple

import numpy as np

from drgne_ros.game.result import STATUSES
from drgne_ros.game.values import Array
from drgne_ros.splitting import mixing, survey
from drgne_ros.splitting.referee import Ending
from drgne_ros.splitting.survey import Tally, Verdict
from drgne_ros.splitting.terms import Terms

Floats = array  # of type "d": what rclpy takes and gives without checking each element
STEP, ENDED, REFUSAL, PRESENT = range(4)  # kinds
TALLY, VERDICT, OPENING = range(1, 4)  # the first number of a step's `survey`
REFUSED = "refused"  # an ending that is bad input, and so has no result
_ENDINGS = (*STATUSES, REFUSED)
EMPTY = array("d")


class Message(NamedTuple):
    """The fields of `Estimate.msg` and of `EdgeState.msg`, in their order."""

    game: int
    boot: int
    round: int
    step: int
    kind: int
    piece: int
    pieces: int
    first: Floats
    second: Floats
    survey: Floats
    note: str


def floats(vector: Array) -> Floats:
    """Copy a NumPy array into a message's array."""
    return array("d", vector.tobytes())


def tagged(tag: int, vector: Array) -> Floats:
    """Return a `survey` field."""
    return array("d", [tag]) + floats(vector)


def read_tally(field: Floats, terms: Terms) -> Tally | None:
    """Return the tally in a `survey` field, or None if its shape is wrong."""
    tally, rows = survey.unpack(Tally, np.frombuffer(field)[1:]), terms.shared.count
    if tally is None:
        return None
    found = [
        len(part) for part in (tally.sums, tally.peaks, tally.excess, tally.gross, tally.multiplier, tally.decisions)
    ]
    wanted = [len(survey.SUMS), len(survey.PEAKS), terms.width - terms.variables, rows, rows, terms.variables]
    return tally if found == wanted else None


def read_verdict(field: Floats, terms: Terms) -> Verdict | None:
    """Return the verdict in a `survey` field, or None if its shape is wrong."""
    verdict, rows = survey.unpack(Verdict, np.frombuffer(field)[1:]), terms.shared.count
    if verdict is None:
        return None
    found = [len(part) for part in (verdict.scales, verdict.multiplier, verdict.traded, verdict.decisions)]
    right = (
        found == [len(survey.SCALES), rows, terms.price.count, terms.variables]
        and {len(verdict.background), len(verdict.probe)} <= {0, rows}
        and len(verdict.mix) <= mixing.MEMORY
        and len(verdict.tuning) in (0, len(terms.tuning.to_floats()))
        and (verdict.tuning[:-3] > 0).all()
        and (verdict.tuning >= 0).all()
    )
    return verdict if right else None


def write_ending(ending: Ending) -> Floats:
    """Return the `survey` field of an ENDED message."""
    head = array("d", [_ENDINGS.index(ending.status), ending.iteration, min(ending.residual, survey.UNKNOWN)])
    return (
        head if ending.multiplier is None else head + floats(np.clip(np.nan_to_num(ending.multiplier), -1e100, 1e100))
    )


def read_ending(message: Message, terms: Terms) -> Ending | None:
    """Undo `write_ending`, or return None if the shape is wrong."""
    field = message.survey
    if len(field) < 3 or field[0] not in range(len(_ENDINGS)) or field[1] < 0:
        return None
    status, iteration = _ENDINGS[int(field[0])], int(field[1])
    if len(field) != 3 + terms.shared.count * (iteration > 0) or (status == "converged" and not iteration):
        return None
    return Ending(status, message.note[:2000], iteration, field[2], np.array(field[3:]) if iteration else None)
