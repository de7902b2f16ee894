"""One member's allowance. It moves between members and is never made twice: each step is stored before it counts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from drgne_ros.game.errors import GameError
from drgne_ros.game.values import Array
from drgne_ros.protocol import roster
from drgne_ros.protocol.roster import Member, Roster, Tenure


@dataclass(frozen=True, eq=False)
class Deed:
    """What a member stores. `held` is its part of the limit; it may exceed `allowance` by what a leaver handed over."""

    identity: int
    allowance: Array
    held: Array
    roster: Roster = ()
    round: int = 0
    may_found: bool = True  # False once a damaged file has hidden whether the game was founded


class Vault(Protocol):
    """A state folder, for a member's deed. `trouble` says what was wrong with it at the start."""

    trouble: str

    def load(self) -> Deed:
        """Return the stored deed, or one that holds nothing."""

    def save(self, deed: Deed) -> None:
        """Replace the stored deed so that it outlasts a power cut, or raise `GameError`."""


class Escrow:
    """A step that cannot be stored does not happen: it returns False, and `failure` says why."""

    def __init__(self, name: str, vault: Vault) -> None:
        self._name, self._vault = name, vault
        self.deed, self.trouble, self.failure = vault.load(), vault.trouble, ""
        self.record = roster.record_of(self.deed.roster, self.deed.identity)

    @property
    def holds(self) -> bool:
        """Whether it is a member, as far as it knows."""
        return self.record is not None and self.record.holds

    @property
    def owes(self) -> bool:
        """Whether it has a duty to export."""
        return bool((self.deed.allowance < 0).any())

    def store(self, deed: Deed | None = None) -> bool:
        """Store a new deed, or the present one again."""
        deed = deed or self.deed
        try:
            self._vault.save(deed)
        except GameError as error:
            self.failure = str(error)
            return False
        self.deed, self.failure, self.record = deed, "", roster.record_of(deed.roster, deed.identity)
        return True

    def found(self, limit: Array) -> bool:
        """Begin the game with the whole limit."""
        return self.store(Deed(self.deed.identity, limit, limit, (Member(self._name, self.deed.identity, 0),)))

    def is_void_in(self, known: Roster) -> bool:
        """Tell whether the others have released the membership under which it holds its allowance."""
        record = self.record
        return record is not None and record.holds and not roster.holds(known, record.identity, record.generation)

    def forfeit(self, known: Roster) -> bool:
        """Give up an allowance that is void. A duty to export stands, since others may still count on it."""
        duty = np.minimum(self.deed.allowance, 0.0)
        return self.store(replace(self.deed, allowance=duty, held=duty, roster=self._knowing(known)))

    def fall(self, target: Array, known: Roster, round_number: int) -> bool:
        """Step 1: keep the smaller of the old and the new, and a roster with all who may get anything."""
        allowance, held = np.minimum(self.deed.allowance, target), np.minimum(self.deed.held, target)
        return self.store(
            replace(self.deed, allowance=allowance, held=held, roster=self._knowing(known), round=round_number)
        )

    def rise(self, target: Array) -> bool:
        """Step 3: take the new allowance."""
        return self.store(replace(self.deed, allowance=target, held=target))

    def stop_using(self) -> None:
        """Lower the allowance to nothing, but for a duty. What is held stays held, so this needs no store."""
        self.deed = replace(self.deed, allowance=np.minimum(self.deed.allowance, 0.0))

    def bequeath(self) -> bool:
        """Leave the game, before telling anyone that what was held is theirs."""
        assert self.record is not None
        nothing, left = np.zeros(len(self.deed.held)), self.record.ended(Tenure.LEFT, self.deed.round)
        return self.store(replace(self.deed, allowance=nothing, held=nothing, roster=self._knowing([left])))

    def learn(self, known: Roster, bequest: Array | None = None) -> bool:
        """Take news of the roster. A bequest is stored with the record that its giver has left, and so taken once."""
        held = self.deed.held if bequest is None else self.deed.held + bequest
        return self.store(replace(self.deed, held=held, roster=self._knowing(known)))

    def _knowing(self, known: Roster | list[Member]) -> Roster:
        return roster.merged(self.deed.roster, known)
