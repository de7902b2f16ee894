"""Peers that cannot be worked with: those with other terms, another version or another key."""

from __future__ import annotations

import math
from dataclasses import dataclass

from drgne_ros.game.errors import printable
from drgne_ros.protocol.part import Address, Agreement, named
from drgne_ros.protocol.records import Refusal
from drgne_ros.protocol.sealing import Flaw

NOTICE = 2.0  # seconds for which a refusal is repeated, and the right peer may still turn up, before a run gives up
_ANSWERS = 0.25  # seconds between two refusals
_FORGOTTEN = 5.0  # seconds after its last message at which a stranger is no longer spoken of


@dataclass
class _Dispute:
    sentence: str
    hopeless_at: float
    heard_at: float
    of_release: bool


class Disputes:
    """What has been heard on the topics of peers that have no link."""

    def __init__(self, agreement: Agreement, keyed: bool) -> None:
        self._agreement, self._keyed = agreement, keyed
        self._disputes: dict[Address, _Dispute] = {}
        self._answered_at = -math.inf

    @property
    def sentences(self) -> list[str]:
        """What is wrong, for each such peer."""
        return [dispute.sentence for dispute in self._disputes.values()]

    def hears_release(self, now: float) -> bool:
        """Tell whether a device of the first release is talking."""
        return any(each.of_release and now - each.heard_at < NOTICE for each in self._disputes.values())

    def refusal(self, boot: int, now: float) -> Refusal | None:
        """Return this side's terms for a start that has others, unless they have just been sent."""
        if now - self._answered_at < _ANSWERS:
            return None
        self._answered_at = now
        return Refusal(boot, tuple(self._agreement.summary.items()))

    def refused(self, sender: Address, refusal: Refusal, now: float) -> None:
        """Read a peer's terms. Another game may share the topics, but the same game cannot have other settings."""
        theirs = dict(refusal.summary)
        self._note(sender, self._agreement.differences(theirs), self._agreement.is_meant_by(theirs), now)

    def flawed(self, sender: Address, flaw: Flaw, now: float) -> None:
        """Note a message that could not be opened. With a key, nothing that is not signed may end a run."""
        if flaw is not Flaw.MALFORMED:
            self._note(sender, flaw.value, flaw in (Flaw.RELEASE, Flaw.VERSION) and not self._keyed, now)
            self._disputes[sender].of_release = flaw is Flaw.RELEASE

    def _note(self, sender: Address, cause: str, hopeless: bool, now: float) -> None:
        earlier = self._disputes[sender].hopeless_at if sender in self._disputes else math.inf
        hopeless_at = min(earlier, now + NOTICE) if hopeless else math.inf
        self._disputes[sender] = _Dispute(printable(f"{named(sender)} {cause}"), hopeless_at, now, False)

    def settle(self, sender: Address) -> None:
        """Forget a dispute: the right peer has been heard."""
        self._disputes.pop(sender, None)

    def expire(self, now: float) -> None:
        """Forget the strangers that have gone."""
        for sender in [sender for sender, each in self._disputes.items() if now - each.heard_at > _FORGOTTEN]:
            self.settle(sender)

    def hopeless(self, now: float) -> str | None:
        """Return a dispute that waiting cannot mend, if there is one."""
        return next((each.sentence for each in self._disputes.values() if each.hopeless_at <= now), None)
