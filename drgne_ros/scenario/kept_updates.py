"""A player's updates on disk, so that a restart does not go back to the data in its file."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from drgne_ros.game import update, values
from drgne_ros.game.errors import inside
from drgne_ros.game.game import FORMAT, require_format
from drgne_ros.protocol.part import Part, digest
from drgne_ros.scenario.dumping import dump
from drgne_ros.scenario.reading import read
from drgne_ros.scenario.writing import require_writable, write_atomically

Fields = Mapping[str, Sequence[float]]


class KeptUpdates:
    """The last value of each updated field, in one file for each game and player."""

    def __init__(self, folder: str, part: Part) -> None:
        self._name = part.player.name
        self.path = Path(folder, f"updates-{digest([part.terms.name, self._name])[:12]}.yaml")
        require_writable(self.path)
        self._fields: dict[str, list[float]] = {}

    def restore(self, accept: Callable[[Fields], None]) -> None:
        """Hand what an earlier process kept to `accept`."""

        def build(data: Any) -> None:
            require_format(data)
            kept = values.mapping(data, ("format", "name", "update"), ("update",))
            with inside("update"):
                fields = values.mapping(kept["update"], update.FIELDS)
                self._fields = {key: values.vector(entry, infinite=True).tolist() for key, entry in fields.items()}
                accept(self._fields)

        if self.path.exists():
            read(self.path, build)

    def keep(self, fields: Fields) -> None:
        """Merge an accepted update into the file."""
        self._fields.update({key: list(entry) for key, entry in fields.items() if len(entry)})
        write_atomically(self.path, dump({"format": FORMAT, "name": self._name, "update": self._fields}))
