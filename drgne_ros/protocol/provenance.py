"""Where each field of a live player's data comes from, so that it never runs on older data without saying so."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Protocol

from drgne_ros.game.change import field_of
from drgne_ros.game.errors import GameError
from drgne_ros.game.player import Player
from drgne_ros.protocol.backlog import Backlog, Kept
from drgne_ros.protocol.health import OK, WARN, Note, listed
from drgne_ros.protocol.records import Reminder

RETRY = 1.0  # seconds between two tries to write to a folder that has failed
_LONGEST_CAUSE = 400  # characters


@dataclass
class Found:
    """What a state folder held at the start."""

    kept: Kept = field(default_factory=Kept)
    lacking: Collection[str] = ()  # fields whose newest values it is known, or feared, not to hold
    overruled: Collection[str] = ()  # fields that the owner has since changed in the player's file
    trouble: str = ""
    rewrite: bool = False  # whether it should be written again at once


def updatable(player: Player) -> list[str]:
    """Return the fields that an `Update` can give again: those to name when it is not known which are lost."""
    rows = ["rows.lower", "rows.upper"] * bool(player.model.rows.shape[0])
    return ["cost.linear", "lower", "upper", *rows, *["background"] * bool(len(player.model.background))]


class Keeper(Protocol):
    """A state folder, for a player's changes."""

    def load(self) -> Found:
        """Return what an earlier start kept."""

    def save(self, kept: Kept, lacking: Collection[str]) -> None:
        """Replace what is kept, or raise `GameError`."""

    def mark(self, lacking: Collection[str]) -> None:
        """Leave word, if that can be done, that what is kept is out of date in these fields."""

    def close(self) -> None:
        """Let another start have the folder."""


class Provenance:
    """A warning about a field stands until that very field is given again."""

    def __init__(self, backlog: Backlog, keeper: Keeper | None) -> None:
        self._backlog, self._keeper = backlog, keeper
        self.accepted = self.refused = 0
        self._given: set[str] = set()  # since this start
        self._refusals: dict[str, str] = {}  # the cause, by field; under "" for a change that named no real one
        self._unsaved: set[str] = set()
        self._rejoined = self._reminded = False
        self._found = found = Found() if keeper is None else keeper.load()
        self._failure, self._retry_at = "", -math.inf if found.rewrite else math.inf
        self._restored = set(found.kept.fields)
        self._lost = {*found.lacking, *(backlog.restore(found.kept) if keeper else ())}
        if found.overruled or found.lacking:
            backlog.disown()

    @property
    def unkept(self) -> tuple[str, ...]:
        """The fields whose newest values a restart would not have."""
        return tuple(sorted(self._lost | (self._unsaved if self._keeper else self._given)))

    def took(self, names: Collection[str], now: float, may_write: bool) -> None:
        """Note an accepted change, and keep it."""
        self.accepted += 1
        self._given.update(names)
        self._lost.difference_update(names)
        for name in ("", *names):
            self._refusals.pop(name, None)
        self._unsaved.update(names)
        self._retry_at = now
        self.tick(now, may_write)

    def turned_down(self, names: Iterable[str], cause: str) -> None:
        """Note a refused change."""
        self.refused += 1
        self._refusals.update(dict.fromkeys(list(filter(self._exists, names)) or [""], cause[:_LONGEST_CAUSE]))

    def _exists(self, name: str) -> bool:
        """Tell whether the player has a field. A warning about any other could never be cleared."""
        try:
            field_of(self._backlog.player, name)
        except GameError:
            return False
        return True

    def tick(self, now: float, may_write: bool) -> None:
        """Write what has yet to be kept."""
        if self._keeper is None or now < self._retry_at or not may_write:
            return
        try:
            self._keeper.save(self._backlog.kept(), self._lost)
            self._failure, self._retry_at, self._unsaved = "", math.inf, set()
        except GameError as error:
            self._keeper.mark(self._unsaved)
            self._failure, self._retry_at = str(error), now + RETRY

    def rejoined(self) -> None:
        """Note that the game was under way before this start."""
        self._rejoined = True
        if not (self._reminded or self._keeper):  # nobody can tell which fields had been changed
            self._lost.update(name for name in updatable(self._backlog.player) if name not in self._given)

    def reminded(self, fields: Iterable[str]) -> None:
        """Take a neighbour's word for what the last start had not kept."""
        self._reminded = True
        self._lost.update(name for name in fields if name not in self._given)

    def notes(self) -> list[Note]:
        """Return what the user must know."""
        found, causes = self._found, dict.fromkeys(self._refusals.values())
        restored, overruled = (sorted(set(names) - self._given) for names in (self._restored, found.overruled))
        lacks = self._lost or (self._rejoined and not (self._keeper or self.accepted))
        lost = f": an older value is in use for {listed(sorted(self._lost))}" if self._lost else ""
        unsaved = listed(sorted(self._unsaved)) or "its next change"
        notes = [
            *((WARN, f"update refused{self._not_in_force(cause)}: {cause}") for cause in causes),
            (WARN, self._failure and f"not kept, so that a restart would lose {unsaved}: {self._failure}"),
            (WARN, (self._lost or not self.accepted) and found.trouble),
            (WARN, lacks and f"restarted: it lacks any earlier update{lost or ', and uses the data in its file'}"),
            (OK, restored and f"{listed(restored)} from --state-dir, not from its file"),
            (OK, overruled and f"its file has changed, and overrules the kept {listed(overruled)}"),
        ]
        return [(level, str(sentence)) for level, sentence in notes if sentence]

    def _not_in_force(self, cause: str) -> str:
        names = [name for name, each in self._refusals.items() if each == cause and name]
        return f" ({listed(names)})" if names else ""

    @property
    def on_file_data(self) -> bool:
        """Whether nothing has replaced the file's data, and nothing is known to be lost."""
        return not (self.accepted or self._restored or self._lost or self._rejoined)


class Witness:
    """Remembers which fields each neighbour has not kept, to tell it after a restart. It learns no values."""

    def __init__(self) -> None:
        self._told: dict[str, Reminder] = {}
        self._owed: dict[str, Reminder] = {}

    def told(self, neighbour: str, boot: int, fields: tuple[str, ...]) -> None:
        """Take a neighbour's word."""
        self._note_restart(neighbour, boot)
        self._told[neighbour] = Reminder(boot, fields)

    def _note_restart(self, neighbour: str, boot: int) -> None:
        if neighbour in self._told and self._told[neighbour].boot != boot:
            self._owed[neighbour] = self._told[neighbour] = Reminder(boot, self._told[neighbour].fields)

    def reminders(self, neighbours: dict[str, int]) -> list[Reminder]:
        """Return what these neighbours, with these boots, are owed. Forget all others."""
        self._told = {name: each for name, each in self._told.items() if name in neighbours}
        for neighbour, boot in neighbours.items():
            self._note_restart(neighbour, boot)
        self._owed = {name: each for name, each in self._owed.items() if neighbours.get(name) == each.boot}
        return list(self._owed.values())
