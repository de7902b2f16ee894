"""Peers that cannot be worked with: those with other terms, and two nodes that run under one name."""

from __future__ import annotations

import json
import math
from collections import deque
from collections.abc import Sequence
from typing import Any

from drgne_ros.game.errors import printable
from drgne_ros.protocol.part import Agreement

NOTICE = 1.5  # seconds for which a refusal is repeated before the run gives up
_ANSWERS = 0.25  # seconds between two summaries
_SWAPS = 12  # changes of a peer's boot number, among two values, that no restart explains


class Disputes:
    """`sentences` says, by peer, what is wrong."""

    def __init__(self, agreement: Agreement, peers: Sequence[str]) -> None:
        self._agreement, self._peers = agreement, peers
        self.sentences: dict[int, str] = {}
        self._hopeless_at: dict[int, float] = {}
        self._answered_at = -math.inf
        self._boots: dict[int, deque[int]] = {}

    def answer(self, now: float) -> str | None:
        """Return this side's summary for a peer with other terms, unless one has just been sent."""
        if now - self._answered_at <= _ANSWERS:
            return None
        self._answered_at = now
        return json.dumps(self._agreement.summary)

    def refused(self, peer: int, note: str, met: bool, now: float) -> None:
        """Read a peer's summary. Another game may share the topics, but the same game cannot have other settings."""
        theirs = _summary(note)
        if theirs and peer not in self.sentences:
            self.sentences[peer] = printable(f"{self._peers[peer]} {self._agreement.differences(theirs)}")
            if not met and theirs.get("id") == self._agreement.summary["id"]:
                self._hopeless_at[peer] = now + NOTICE

    def rebooted(self, peer: int, boot: int, now: float) -> None:
        """Note that a peer's boot number has changed within a round."""
        boots = self._boots.setdefault(peer, deque(maxlen=_SWAPS))
        boots.append(boot)
        if len(boots) == _SWAPS and len(set(boots)) <= 2:
            self.sentences[peer] = printable(
                f"two nodes run as {self._peers[peer]}: stop one, or give it another namespace"
            )
            self._hopeless_at.setdefault(peer, now)

    def settle(self, peer: int) -> None:
        """Forget a dispute: the right peer has been heard."""
        for kept in (self.sentences, self._hopeless_at, self._boots):
            kept.pop(peer, None)

    def hopeless(self, now: float) -> str | None:
        """Return a dispute that waiting cannot mend, if there is one."""
        return next((self.sentences[peer] for peer, time in self._hopeless_at.items() if time <= now), None)


def _summary(note: str) -> dict[str, Any]:
    """Read a refusal's summary: a short, flat JSON object. Anything else gives an empty one."""
    if len(note) > 8000 or note.count("[") + note.count("{") > 200:
        return {}
    try:
        data = json.loads(note)
    except ValueError:
        return {}
    return data if isinstance(data, dict) else {}
