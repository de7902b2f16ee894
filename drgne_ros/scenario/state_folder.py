"""A player's files in its `--state-dir`. They are JSON, since a live game may write them many times a second."""

from __future__ import annotations

import fcntl
import json
import os
import struct
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from drgne_ros.game import limits
from drgne_ros.game.errors import GameError
from drgne_ros.game.game import FORMAT, require_format
from drgne_ros.protocol.part import Part, digest
from drgne_ros.scenario.reading import read
from drgne_ros.scenario.writing import write_atomically

T = TypeVar("T")
_LOCK = struct.Struct("hhqqi4x")  # struct flock


class Damaged(Exception):
    """A file could not be read, and has been set aside. The text says so."""


class StateFolder:
    """Several players may share a folder, but a player runs from it only once at a time."""

    def __init__(self, folder: str | os.PathLike[str], part: Part) -> None:
        self._folder, self._name = Path(folder).expanduser(), part.player.name
        self._stem = digest([part.terms.name, self._name])[:12]
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._descriptor: int | None = os.open(self._folder, os.O_RDONLY)
        except OSError as error:
            cause = "this is not a folder" if isinstance(error, FileExistsError) else error.strerror
            raise GameError(f"{self._folder}: cannot be used: {cause}", "--state-dir") from None
        if not self._claim(self._descriptor):
            self.close()
            raise GameError(f"is running already, with the state folder {self._folder}", player=self._name)

    def _claim(self, descriptor: int) -> bool:
        """Lock one byte of the folder itself, which needs no room on the disk and ends with the process."""
        place = os.SEEK_SET, int(self._stem[:7], 16), 1, 0
        try:
            fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, _LOCK.pack(fcntl.F_RDLCK, *place))
            other = fcntl.fcntl(descriptor, fcntl.F_OFD_GETLK, _LOCK.pack(fcntl.F_WRLCK, *place))
        except (AttributeError, OSError):  # no such locks here; the peers still tell two copies apart
            return True
        return bool(_LOCK.unpack(other)[0] == fcntl.F_UNLCK)

    def close(self) -> None:
        """Let another start have the folder."""
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def path(self, kind: str, suffix: str) -> Path:
        """Return one of this player's files."""
        return self._folder / f"{kind}-{self._stem}{suffix}"

    def write(self, path: Path, data: dict[str, Any], durable: bool = False) -> None:
        """Replace a file, or raise `GameError`. A `durable` one outlasts a power cut that follows at once."""
        write_atomically(path, json.dumps({"format": FORMAT, "name": self._name, **data}) + "\n")
        if durable and self._descriptor is not None:
            try:
                os.fsync(self._descriptor)
            except OSError as error:
                raise GameError(f"{path}: cannot be written: {error.strerror}") from None

    def read(self, path: Path, build: Callable[[Any], T]) -> T | None:
        """Return `build` of a file's content, or None if there is no file. Raises `Damaged`."""

        def checked(data: Any) -> T:
            require_format(data)
            return build(data)

        if not os.path.lexists(path):
            return None
        try:
            with suppress(json.JSONDecodeError):
                if path.is_file() and path.stat().st_size <= limits.FILE_BYTES:
                    return checked(json.loads(path.read_bytes()))
            return read(path, checked)  # the first release wrote YAML
        except (OSError, ValueError, RecursionError) as error:
            aside = path.with_name(f"{path.name}.damaged")
            try:
                os.replace(path, aside)
            except OSError:
                raise Damaged(f"a damaged state file is ignored: {error}") from None
            raise Damaged(f"a damaged state file was set aside as {aside}: {error}") from None
