"""A player's data through time: what the round runs on, what the next one will, and what waits for its cycle."""

from __future__ import annotations

import bisect
import copy
from dataclasses import dataclass, field, replace
from typing import Any

from drgne_ros.game.change import COUPLING, Sizes, field_of
from drgne_ros.game.errors import GameError
from drgne_ros.game.player import Player
from drgne_ros.protocol.changes import Change, applied
from drgne_ros.protocol.part import Part

MOST_CHANGES = 256  # that wait for their cycles: half a minute at 10 Hz
MOST_NUMBERS = 2_000_000  # in the players that they make: some tens of megabytes
_BEHIND = 16  # waiting changes from which on the rounds skip to the newest cycle, so that they catch up


@dataclass(frozen=True)
class Label:
    """How an outcome names a change."""

    stamp: int = 0
    id: int = 0
    cycle: int = 0


@dataclass
class Kept:
    """What a restart needs to go on from where a backlog was. Values are plain data."""

    fields: dict[str, Any] = field(default_factory=dict)
    label: Label = field(default_factory=Label)
    waiting: list[Change] = field(default_factory=list)
    last_id: int = 0
    cycle: int = 0
    reached: int = 0


@dataclass(frozen=True)
class _Version:
    """The player once a change, and all before it, are applied."""

    label: Label
    values: dict[str, Any]
    player: Player


def _numbers(player: Player) -> int:
    model = player.model
    matrices = model.quadratic, model.rows, model.uses, model.trades, *model.coupling.values()
    return sum(matrix.nnz for matrix in matrices) + 3 * (player.size + model.rows.shape[0]) + len(model.background)


class Backlog:
    """Changes apply in the order of their cycles, and then of their arrival. `player` and `label` are the round's."""

    def __init__(self, part: Part) -> None:
        self._part = part
        self.player, self.label = part.player, Label()
        self.cycle = self.reached = 0  # of the last round, and of the furthest change
        self.has_news = False  # whether a change waits for nothing but the next round
        self.sizes: Sizes | None = None if part.terms.paper is None else part.terms.paper.sizes
        self._due = _Version(self.label, {}, part.player)  # its values: the fields that the next round changes
        self._waiting: list[_Version] = []
        self._changed: set[str] = set()
        self._last_id = 0

    @property
    def next_cycle(self) -> int:
        """The cycle that this player would have run next."""
        return self._waiting[-1 if len(self._waiting) > _BEHIND else 0].label.cycle if self._waiting else self.cycle

    @property
    def waiting(self) -> int:
        """The number of changes that wait for their cycles."""
        return len(self._waiting)

    def repeats(self, change: Change) -> bool:
        """Tell whether a change has been taken already."""
        waits = any((each.label.id, each.label.cycle) == (change.id, change.cycle) for each in self._waiting)
        return change.id != 0 and (change.id == self._last_id or waits)

    def accept(self, change: Change, labelled: bool = True, trusted: bool = False) -> None:
        """Take a change whole, or raise `GameError`. An update is not `labelled`; a kept change is `trusted`."""
        waits = change.cycle > self.cycle
        at = bisect.bisect_right([each.label.cycle for each in self._waiting], change.cycle)
        before = self._waiting[at - 1] if at else self._due
        values = change.values(before.player, self.sizes)
        if self.sizes is None and not trusted and self._part.founder is None:
            self._require_known_partners(before.player, change.names)
        label = Label(change.stamp, change.id, change.cycle) if labelled else before.label
        versions = [_Version(label, values, applied(self._part, before.player, values, self.sizes))]
        for later in self._waiting[at:]:
            versions.append(self._rebased(later, versions[-1].player))
        if waits:
            self._require_room(versions[0].player)
            self._waiting[at:] = [replace(versions[0], values=copy.deepcopy(values)), *versions[1:]]
        else:
            self._make_due(versions[0])
            self._waiting, self.has_news = versions[1:], True
        self._last_id, self.reached = change.id or self._last_id, max(self.reached, change.cycle)

    def _rebased(self, version: _Version, player: Player) -> _Version:
        try:
            return replace(version, player=applied(self._part, player, version.values, None))
        except GameError as error:
            raise GameError(f"it does not fit the change that waits for cycle {version.label.cycle}: {error}") from None

    def _require_known_partners(self, player: Player, names: list[str]) -> None:
        for name in names:
            if name.startswith(COUPLING) and name.removeprefix(COUPLING) not in player.coupling:
                cause = "the players have not met yet, so a new partner cannot be checked; send the change again"
                raise GameError(cause, name, player=player.name)

    def _require_room(self, player: Player) -> None:
        count = len(self._waiting)
        if count >= MOST_CHANGES or count * _numbers(player) > MOST_NUMBERS:
            cause = f"{count} changes wait for their cycles already, which is the limit: another player lags"
            raise GameError(cause, player=player.name)

    def _make_due(self, version: _Version) -> None:
        self._due = replace(version, values=dict.fromkeys([*self._due.values, *version.values]))
        self._changed.update(version.values)

    def begin(self, cycle: int) -> list[str]:
        """Move on to a round on the changes up to a cycle. Return the fields that differ from the last round's."""
        while self._waiting and self._waiting[0].label.cycle <= cycle:
            self._make_due(self._waiting.pop(0))
        names, self._due = list(self._due.values), replace(self._due, values={})
        self.player, self.label, self.cycle, self.has_news = self._due.player, self._due.label, cycle, False
        return names

    def kept(self) -> Kept:
        """Return what a restart needs."""
        fields = {name: field_of(self._due.player, name) for name in sorted(self._changed)}
        waiting = [
            Change(**vars(each.label), fields={name: field_of(each.player, name) for name in each.values})
            for each in self._waiting
        ]
        return Kept(fields, self._due.label, waiting, self._last_id, self.cycle, self.reached)

    def restore(self, kept: Kept) -> list[str]:
        """Go on from an earlier start. Return the fields whose kept values do not fit the player's file any more."""
        self.cycle, unfit = kept.cycle, []
        try:
            self.accept(Change(fields=kept.fields), trusted=True)
        except GameError:
            unfit = [name for name, value in kept.fields.items() if not self._fits(Change(fields={name: value}))]
        self._due = replace(self._due, label=kept.label)
        unfit += [name for change in kept.waiting if not self._fits(change) for name in change.names]
        self._last_id, self.reached = kept.last_id, kept.reached
        if unfit:
            self.disown()
        return unfit

    def disown(self) -> None:
        """Stop vouching for the changes so far, of which some are lost: their ids count as new if they come again."""
        self._due, self._last_id = replace(self._due, label=Label()), 0

    def _fits(self, change: Change) -> bool:
        try:
            self.accept(change, trusted=True)
        except GameError:
            return False
        return True
