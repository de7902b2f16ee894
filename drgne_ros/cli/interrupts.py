"""Turn Ctrl-C and SIGTERM into one `KeyboardInterrupt`, at a moment when it can be caught."""

from __future__ import annotations

import importlib
import signal
import traceback
from time import monotonic
from types import FrameType, ModuleType

_IMPORT = 2.0  # seconds for which an import, such as that of a user's cost, may go on after a signal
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
        if _must_wait(frame, now - first) and hasattr(signal, "setitimer"):
            signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(number))
            signal.setitimer(signal.ITIMER_REAL, 0.01)
            return
        first, raised = None, now
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, handle)
    signal.signal(signal.SIGTERM, handle)
    if hasattr(signal, "pthread_sigmask"):  # `drgne run` starts its processes with Ctrl-C held back until here
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])


def import_command(name: str) -> ModuleType:
    """Return a command's module. A signal waits for this, however slow the machine: the module writes the result."""
    return importlib.import_module(f"drgne_ros.cli.{name}")


def _must_wait(frame: FrameType | None, waited: float) -> bool:
    """A compiled module that is interrupted while it loads raises `ImportError`, and cannot be loaded again."""
    callers = [each.f_code for each, _ in traceback.walk_stack(frame)]
    importing = any(code.co_filename.startswith("<frozen importlib") for code in callers)
    return import_command.__code__ in callers or (importing and waited < _IMPORT)
