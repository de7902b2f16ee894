"""A standard error that cannot stop a player: what cannot be written at once is dropped."""

from __future__ import annotations

import io
import logging
import os
import select
import sys
from functools import cache

from drgne_ros.game.errors import printable

_STANDARD_ERROR = 2
_PATIENCE = 0.05  # seconds for a reader that is only slow. One that has missed this is not waited for again
_CHUNK = 512  # bytes that a pipe, a socket or a terminal takes without blocking, once it says that it has room


class LossyStream(io.TextIOBase):
    """Writes to a file descriptor for as long as that is open, has room and does not block."""

    def __init__(self, descriptor: int, encoding: str) -> None:
        self._descriptor, self._encoding = descriptor, encoding
        self._blocked = False

    def write(self, text: str) -> int:
        """Write what can be written, and claim to have written all."""
        data = text.encode(self._encoding, "backslashreplace")
        try:
            while data:
                self._blocked = not select.select([], [self._descriptor], [], 0 if self._blocked else _PATIENCE)[1]
                if self._blocked:
                    break
                data = data[os.write(self._descriptor, data[:_CHUNK]) :]
        except OSError:  # a closed pipe or terminal, or a full disk
            pass
        return len(text)

    def fileno(self) -> int:
        """Return the file descriptor."""
        return self._descriptor

    def isatty(self) -> bool:
        """Tell whether a terminal shows the text."""
        return os.isatty(self._descriptor)


@cache
def _standard_error() -> LossyStream:
    return LossyStream(_STANDARD_ERROR, getattr(sys.__stderr__, "encoding", "ascii"))


def make_standard_error_lossy() -> None:
    """Replace `sys.stderr`, unless the program that calls us has done so."""
    if sys.stderr is None:  # it was closed at the start, and the next socket to be opened would take its number
        os.dup2(os.open(os.devnull, os.O_WRONLY), _STANDARD_ERROR)
    if sys.stderr is sys.__stderr__ and os.name == "posix":
        sys.stderr = _standard_error()


def warn(text: str) -> None:
    """Warn through the logger `drgne`, or on the lossy standard error in a program that has set up no logging."""
    logger = logging.getLogger("drgne")
    if logger.hasHandlers():
        logger.warning("%s", printable(text))
    elif sys.__stderr__ is not None:
        _standard_error().write(f"warning: {printable(text)}\n")
