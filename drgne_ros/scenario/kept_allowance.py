"""A member's allowance and roster on disk. The promise of an open game rests on this file."""

from __future__ import annotations

import secrets
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from drgne_ros.game import values
from drgne_ros.game.errors import GameError
from drgne_ros.protocol.open.escrow import Deed
from drgne_ros.protocol.roster import Member, Tenure
from drgne_ros.scenario.state_folder import Damaged, StateFolder

_KEYS = ("format", "name", "identity", "allowance", "held", "roster", "round", "may_found")


class KeptAllowance:
    """One file for each game and member. `rows` is the number of shared rows."""

    def __init__(self, folder: StateFolder, rows: int) -> None:
        self._folder, self._rows = folder, rows
        self.path, self.trouble = folder.path("allowance", ".json"), ""

    def load(self) -> Deed:
        """Return the stored deed, or one that holds nothing."""
        fresh = Deed(secrets.randbits(63), np.zeros(self._rows), np.zeros(self._rows))
        try:
            return self._folder.read(self.path, self._deed) or fresh
        except Damaged as damage:
            self.trouble = str(damage)
            return replace(fresh, may_found=False)

    def _deed(self, data: Any) -> Deed:
        kept = values.mapping(data, _KEYS, _KEYS)
        allowance, held = (values.vector(kept[key], self._rows, infinite=True) for key in ("allowance", "held"))
        try:
            roster = tuple(
                Member(
                    values.text(name), _natural(identity), _natural(generation), int(Tenure(tenure)), _natural(number)
                )
                for name, identity, generation, tenure, number in kept["roster"]
            )
        except TypeError:
            raise GameError("expected a list of members", "roster") from None
        return Deed(
            _natural(kept["identity"]), allowance, held, roster, _natural(kept["round"]), kept["may_found"] is True
        )

    def save(self, deed: Deed) -> None:
        """Replace the file so that it outlasts a power cut, or raise `GameError`."""
        data = {**vars(deed), "allowance": deed.allowance.tolist(), "held": deed.held.tolist()}
        self._folder.write(self.path, {**data, "roster": [astuple(member) for member in deed.roster]}, durable=True)


def _natural(number: Any) -> int:
    if type(number) is not int or not 0 <= number < 2**63:
        raise GameError(f"expected a whole number, found {values.describe(number)}")
    return number
