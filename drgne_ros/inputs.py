"""Read the files that a command is given."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from drgne_ros.game.errors import GameError
from drgne_ros.game.game import Game
from drgne_ros.game.settings import Settings
from drgne_ros.protocol.part import Part
from drgne_ros.scenario.part_file import is_part, part_from_data
from drgne_ros.scenario.reading import read, search_beside


def scenario_or_part(file: str, changes: Mapping[str, Any], graph: str | None = None) -> Game | Part:
    """Return what a file holds, with `--set` applied. `graph` is a kind that replaces a scenario's graph."""
    Settings().changed(changes)  # a fault here is not the file's

    def build(data: Any) -> Game | Part:
        if is_part(data):
            return part_from_data(data, changes)
        if graph and isinstance(data, Mapping):  # before the file's own is judged
            data = {**data, "graph": {"kind": graph}}
        return Game.from_data(data).with_settings(changes)

    loaded = read(file, build)
    search_beside(loaded.players if isinstance(loaded, Game) else [loaded.player], file)
    return loaded


def scenario(file: str, changes: Mapping[str, Any]) -> Game:
    """Return the whole game in a file."""
    loaded = scenario_or_part(file, changes)
    if not isinstance(loaded, Game):
        raise GameError(f"{file} is one device's part; this command needs the whole scenario")
    return loaded
