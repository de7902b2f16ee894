"""The shared-memory files of Fast DDS: which a process holds, and removing those that a killed one has left.

A process holds a lock on `<file>_el` or `<file>_sl` for as long as it uses `<file>`, so a lock
that can be taken marks a file that nobody uses.
"""

from __future__ import annotations

import fcntl
import os
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path


def segments_of(pid: int) -> set[str]:
    """Return the lock files that a running process holds."""
    found = set()
    with suppress(OSError):
        for descriptor in os.scandir(f"/proc/{pid}/fd"):
            with suppress(OSError):
                target = os.readlink(descriptor)
                if target.startswith(("/dev/shm/fastrtps_", "/dev/shm/fastdds_")) and target.endswith(("_el", "_sl")):
                    found.add(target)
    return found


def sweep(locks: Iterable[str]) -> None:
    """Remove the files that these locks guard, unless somebody holds the lock.

    A lock may be gone and its file not: a process that writes to a dead one's port makes the port anew.
    """
    for lock in map(Path, locks):
        with suppress(OSError), ExitStack() as held:
            with suppress(FileNotFoundError):
                fcntl.flock(held.enter_context(lock.open()), fcntl.LOCK_EX | fcntl.LOCK_NB)
            name = lock.name[:-3]
            for leftover in (name, f"sem.{name}_mutex", lock.name):
                lock.with_name(leftover).unlink(missing_ok=True)
