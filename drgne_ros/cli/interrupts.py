"""Turn Ctrl-C and SIGTERM into one `KeyboardInterrupt`, at a moment when it can be caught."""

from __future__ import annotations

import signal
import traceback
from time import monotonic
from types import FrameType

_IMPORT = 2.0  # seconds for which an import may go on after a signal
_REPEAT = 3.0  # seconds for which further signals are ignored, so that the result gets written


def raise_on_signals() -> None:
    """Install the handler, even for a background job, which a shell starts with Ctrl-C ignored."""
    first = raised = None

    def handle(number: int, frame: FrameType | None) -> None:
        nonlocal first, raised
        now = monotonic()
        if raised is not None and now < raised + _REPEAT:
            return
        first = first or now
        if now < first + _IMPORT and _importing(frame) and hasattr(signal, "setitimer"):
            signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(number))
            signal.setitimer(signal.ITIMER_REAL, 0.01)
            return
        first, raised = None, now
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, handle)
    signal.signal(signal.SIGTERM, handle)
    if hasattr(signal, "pthread_sigmask"):  # `drgne run` starts its processes with Ctrl-C held back until here
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])


def _importing(frame: FrameType | None) -> bool:
    """A compiled module that is interrupted while it loads raises `ImportError`, and cannot be loaded again."""
    return any(each.f_code.co_filename.startswith("<frozen importlib") for each, _ in traceback.walk_stack(frame))
