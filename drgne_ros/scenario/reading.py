"""Read scenarios and results. An error names the file, the line and the cause."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from drgne_ros.game import limits
from drgne_ros.game.errors import GameError, Key
from drgne_ros.game.game import Game
from drgne_ros.game.player import Player
from drgne_ros.game.result import Result
from drgne_ros.scenario import commas, json_syntax, scalars, yaml_syntax
from drgne_ros.scenario.decoding import read_text
from drgne_ros.scenario.faults import FilePath, follow, in_file

T = TypeVar("T")
_OPENS_AS_JSON = re.compile(r"\s*([{\[]|//|/\*)")


def load(path: FilePath) -> Game:
    """Return the game in a scenario file. Its Python costs are not imported yet."""
    game = read(path, Game.from_data)
    search_beside(game.players, path)
    return game


def load_result(path: FilePath) -> Result:
    """Return the result in a file."""
    return read(path, Result.from_data)


def search_beside(players: Iterable[Player], path: FilePath) -> None:
    """Let the players' Python costs be imported from the folder of the file at `path`."""
    folder = os.path.dirname(os.path.abspath(os.path.expanduser(path)))
    for player in players:
        if player.model.python is not None:
            player.model.python.folder = folder


def read(path: FilePath, build: Callable[[Any], T]) -> T:
    """Return `build(data)` for the data in a YAML or JSON file, and give any `GameError` its line.

    Numbers arrive as the text that spelt them, for `game.values` to read, and fields left empty
    as None. Only what is under `cost.args` arrives as Python numbers and booleans. A large matrix
    may arrive already read, in a form that `game.matrices.read` takes.
    """
    text = read_text(path, limits.FILE_BYTES)
    with in_file(path):
        data, document = _parse(text, os.fspath(path).lower().endswith(".json"))
        if isinstance(data, dict):
            data.pop("$schema", None)  # for editors
        try:
            return build(scalars.settle(data))
        except GameError as error:
            if error.source is None and error.path:
                line_of = (document or yaml_syntax.Locator(text)).line_of
                if (line := line_of(error.path)) is not None:
                    error.source = f"{os.fspath(path)}:{line}"
                error.player = error.player or _player_at(error.path, data)
                error.cause += commas.shape_hint(error, data, text, line_of)
            raise


def _parse(text: str, named_json: bool) -> tuple[Any, json_syntax.Document | None]:
    """Return the data, and its document if it is JSON. The content decides; the name only breaks a tie."""
    if _OPENS_AS_JSON.match(text):
        try:
            document = json_syntax.Document(text)
            return document.data, document
        except json_syntax.NotJson:
            if named_json:
                raise
    limits.require_short(len(text), "a YAML file")
    return yaml_syntax.parse(text), None


def _player_at(path: Sequence[Key], data: Any) -> str | None:
    """Return the name of the player whose entry holds the field at `path`."""
    entry = follow(data, path[:2] if path[0] == "players" else path[:1]) if path[0] in ("players", "player") else None
    name = follow(entry, ("name",))
    return str(name) if isinstance(name, str) and name else None
