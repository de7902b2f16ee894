"""A player's changes on disk, so that a restart does not go back to the data in its file."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from drgne_ros.game import change, values
from drgne_ros.game.errors import GameError
from drgne_ros.game.player import Player
from drgne_ros.protocol.backlog import Kept, Label
from drgne_ros.protocol.changes import Change
from drgne_ros.protocol.part import digest
from drgne_ros.protocol.provenance import Found, updatable
from drgne_ros.scenario.state_folder import Damaged, StateFolder
from drgne_ros.scenario.writing import require_writable

_KEYS = ("format", "name", "update", "fields", "in_file", "lacking", "label", "waiting", "last_id", "cycle", "reached")
_LACKS = ".lacks."  # an empty file with this and a field's name says that the field is out of date


class KeptUpdates:
    """One file for each game and player. With each changed field it keeps a hash of what the player's file said."""

    def __init__(self, folder: StateFolder, player: Player) -> None:
        self._folder, self._player = folder, player
        self.path = folder.path("updates", ".yaml")
        self._in_file = cache(self._hash_in_file)
        self._marked = False

    def _hash_in_file(self, name: str) -> str:
        try:
            return digest(change.field_of(self._player, name))[:16]
        except GameError:
            return ""

    def load(self) -> Found:
        """Return what an earlier start kept. Nothing in the folder keeps the player from starting."""
        marks = self._marks()
        self._marked = bool(marks)
        try:
            found = self._folder.read(self.path, self._found) or Found()
        except Damaged as damage:
            found = Found(lacking=updatable(self._player), trouble=str(damage), rewrite=True)
        lacking = {*found.lacking, *(unquote(mark.name.partition(_LACKS)[2]) for mark in marks)}
        try:
            require_writable(self.path)
        except GameError as error:  # so it may have missed changes, with no way to say so
            return replace(found, lacking=lacking | set(found.kept.fields), trouble=str(error), rewrite=True)
        return replace(found, lacking=lacking)

    def _found(self, data: Any) -> Found:
        kept = values.mapping(data, _KEYS)
        if "update" in kept:  # of the first release, which did not note what the file said
            update = values.mapping(kept["update"], tuple(change.UPDATE_FIELDS))
            vectors = {key: values.vector(entry, infinite=True).tolist() for key, entry in update.items()}
            return Found(Kept(change.from_update(vectors)), rewrite=True)
        try:
            in_file, waiting = dict(kept["in_file"]), list(kept["waiting"])
            overruled = [name for name, known in in_file.items() if known != self._in_file(name)]

            def standing(fields: Mapping[str, Any]) -> dict[str, Any]:
                return {name: value for name, value in dict(fields).items() if name not in overruled}

            restored = Kept(
                standing(kept["fields"]),
                Label(*_integers(kept["label"])),
                [Change(*_integers(each["label"]), standing(each["fields"])) for each in waiting],
                *_integers([kept["last_id"], kept["cycle"], kept["reached"]]),
            )
            return Found(restored, list(map(values.text, kept["lacking"])), overruled, rewrite=bool(overruled))
        except (KeyError, TypeError) as error:
            raise GameError(f"its content is not that of kept changes ({error!r})") from None

    def save(self, kept: Kept, lacking: Collection[str]) -> None:
        """Replace the file, or raise `GameError`."""
        names = {*kept.fields, *(name for each in kept.waiting for name in each.names)}
        data = {
            "fields": kept.fields,
            "in_file": {name: self._in_file(name) for name in sorted(names)},
            "lacking": sorted(lacking),
            "label": [kept.label.stamp, kept.label.id, kept.label.cycle],
            "waiting": [{"label": [each.stamp, each.id, each.cycle], "fields": each.fields} for each in kept.waiting],
            "last_id": kept.last_id,
            "cycle": kept.cycle,
            "reached": kept.reached,
        }
        self._folder.write(self.path, data)
        for mark in self._marks() if self._marked else ():
            with suppress(OSError):
                mark.unlink()
        self._marked = False

    def mark(self, lacking: Collection[str]) -> None:
        """Leave an empty file for each field, for which even a full disk has room."""
        self._marked = True
        for name in lacking:
            with suppress(OSError):
                self.path.with_name(f"{self.path.stem}{_LACKS}{quote(name, safe='')}").touch()

    def close(self) -> None:
        """Let another start have the folder."""
        self._folder.close()

    def _marks(self) -> list[Path]:
        try:
            names = os.listdir(self.path.parent)
        except OSError:
            return []
        return [self.path.with_name(name) for name in names if name.startswith(self.path.stem + _LACKS)]


def _integers(data: Any) -> tuple[int, int, int]:
    if not isinstance(data, list) or len(data) != 3 or not all(type(each) is int for each in data):
        raise GameError("expected three whole numbers")
    if not (-(2**63) <= data[0] < 2**64 and all(0 <= each < 2**64 for each in data[1:])):
        raise GameError("a number is out of range")
    return data[0], data[1], data[2]
