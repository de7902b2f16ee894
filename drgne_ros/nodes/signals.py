"""Ctrl-C and SIGTERM for a loop that ends by itself."""

from __future__ import annotations

import signal
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_PATIENCE = 1.0  # seconds for which a callback, such as a slow cost, may go on after a signal
_RETRY = 0.02  # seconds between two tries to break it off


class BrokenOff(KeyboardInterrupt):
    """A state machine was stopped in the middle of its work, and may only be asked for its result."""


class Signals:
    """`came` tells whether a signal has come. It cuts nothing short but a state machine that works on for long."""

    def __init__(self) -> None:
        self.came = self._breakable = False

    def note(self, _number: int, _frame: FrameType | None) -> None:
        """The signal handler."""
        if not self.came and self._breakable:
            signal.signal(signal.SIGALRM, self._break_off)
            signal.setitimer(signal.ITIMER_REAL, _PATIENCE, _RETRY)
        self.came = True

    def _break_off(self, _number: int, frame: FrameType | None) -> None:
        """Raise inside a state machine only. Its caller must catch this, or the executor prints a traceback."""
        callers = (each.f_globals.get("__name__", "") for each, _ in traceback.walk_stack(frame))
        if self._breakable and any(name.startswith("drgne_ros.protocol.") for name in callers):
            raise BrokenOff

    @contextmanager
    def breakable(self) -> Iterator[None]:
        """Allow `BrokenOff` in the block."""
        try:
            self._breakable = True
            yield
        finally:
            self._breakable = False
            if self.came:
                signal.setitimer(signal.ITIMER_REAL, 0)


@contextmanager
def noted_signals() -> Iterator[Signals]:
    """Note signals in the block. If one has come, further ones stay ignored: they must not lose the result."""
    signals = Signals()
    before = {number: signal.signal(number, signals.note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield signals
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_IGN if signals.came else handler)
