"""Write scenarios and results, so that a reader sees the old file or the whole new one."""

from __future__ import annotations

import errno
import json
import math
import os
import re
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from drgne_ros.game.errors import GameError
from drgne_ros.game.game import Game
from drgne_ros.game.result import Result
from drgne_ros.scenario.dumping import dump, dump_json
from drgne_ros.scenario.faults import FilePath, in_file

__all__ = ["dump", "require_writable", "write_atomically", "write_result", "write_scenario"]


def write_scenario(game: Game, path: FilePath) -> None:
    """Write a game as YAML, or as JSON if the name ends in `.json`."""
    as_text = dump_json if os.fspath(path).lower().endswith(".json") else dump
    write_atomically(path, as_text(game.to_data(compact=True)))


def write_result(result: Result, path: FilePath) -> None:
    """Write a result as strict JSON: a number that is not finite becomes null."""
    fields = (f"  {json.dumps(key)}: {_strict_json(value)}" for key, value in result.to_data().items())
    write_atomically(path, "{\n" + ",\n".join(fields) + "\n}\n")


def require_writable(path: FilePath) -> None:
    """Refuse a path that `write_atomically` would fail on. Nothing is created or changed."""
    with _as_bad_output(path):
        target = _target(path)
        if isinstance(target, str) and not _is_special(target):
            descriptor, draft = _draft(target)
            os.close(descriptor)
            os.unlink(draft)


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """Replace a file in one step. A link is followed; a device or a pipe is written to as it is."""
    payload = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    with _as_bad_output(path):
        target = _target(path)
        if isinstance(target, int) or _is_special(target):
            _write_through(target, payload)
        else:
            _replace(target, payload)


def _strict_json(value: Any) -> str:
    if isinstance(value, dict) and value:
        entries = (f"    {_strict_json(name)}: {_strict_json(entry)}" for name, entry in value.items())
        return "{\n" + ",\n".join(entries) + "\n  }"
    if isinstance(value, list):
        return f"[{', '.join(map(_strict_json, value))}]"
    value = value.item() if hasattr(value, "item") else value
    return "null" if isinstance(value, float) and not math.isfinite(value) else json.dumps(value, ensure_ascii=False)


@contextmanager
def _as_bad_output(path: FilePath) -> Iterator[None]:
    with in_file(path):
        try:
            yield
        except OSError as error:
            raise GameError(f"cannot be written: {error.strerror or error}") from None


def _target(path: FilePath) -> str | int:
    """Return the file behind any links, or the open descriptor that a path like /dev/stdout means."""
    name = os.path.expanduser(path)
    if not name or "\0" in name:
        raise GameError(f"{name!r} is not the name of a file")
    if name.endswith(os.sep) or os.path.isdir(name):
        raise GameError("this is a folder; give the name of a file")
    for _ in range(40):
        folder, base = os.path.split(name)
        folder = os.path.realpath(folder)
        name = os.path.join(folder, base)
        if base.isdecimal() and re.fullmatch(rf"/dev/fd|/proc/{os.getpid()}(/task/\d+)?/fd", folder):
            os.write(int(base), b"")  # fails unless it is open for writing
            return int(base)
        if not os.path.islink(name) or (folder.startswith("/proc/") and _is_special(name)):
            _require_place(name)
            return name
        name = os.path.join(folder, os.readlink(name))
    raise OSError(errno.ELOOP, os.strerror(errno.ELOOP))


def _require_place(target: str) -> None:
    folder = nearest = os.path.dirname(target)
    while not os.path.lexists(nearest):
        nearest = os.path.dirname(nearest)
    if not os.path.isdir(nearest):
        raise GameError(f"cannot be written: {nearest} is not a folder")
    if not os.access(nearest, os.X_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    if nearest != folder:
        raise GameError(f"cannot be written: the folder {folder} does not exist; create it first")
    with suppress(FileNotFoundError):
        if stat.S_ISSOCK(os.stat(target).st_mode):
            raise GameError("cannot be written: this is a socket")
        if not os.access(target, os.W_OK):
            raise GameError("cannot be written: the file is read-only")


def _is_special(target: str) -> bool:
    return os.path.exists(target) and not os.path.isfile(target)


def _draft(target: str) -> tuple[int, str]:
    """Open a new hidden file beside the target, with the permissions that the umask allows."""
    draft = os.path.join(os.path.dirname(target), f".drgne-{os.urandom(8).hex()}.tmp")
    return os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666), draft


def _replace(target: str, payload: bytes) -> None:
    descriptor, draft = _draft(target)
    try:
        with open(descriptor, "wb") as file:
            with suppress(OSError):  # there may be no old file, or no permissions on this file system
                os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))
            file.write(payload)
            file.flush()
            os.fsync(descriptor)
        try:
            os.replace(draft, target)
        except OSError as error:
            if error.errno != errno.EBUSY:  # a single file mounted into a container cannot be replaced
                raise
            _write_through(target, payload)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(draft)


def _write_through(target: str | int, payload: bytes) -> None:
    sys.stdout.flush()
    with open(os.dup(target) if isinstance(target, int) else target, "wb") as file:
        file.write(payload)
