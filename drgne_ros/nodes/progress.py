"""Progress on standard error: one line that redraws on a terminal, plain lines in a log."""

from __future__ import annotations

import math
import sys
import time


class Progress:
    """Call it as often as you like: it prints ten times a second on a terminal, else every two seconds."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._interval = 0.1 if self._terminal else 2.0
        self._started = time.monotonic()
        self._due = self._started + self._interval
        self._last = ""

    def is_due(self) -> bool:
        """Tell whether a call would print."""
        return time.monotonic() >= self._due

    def __call__(self, iteration: int, residual: float, note: str = "") -> None:
        """Report where the run stands."""
        now = time.monotonic()
        if now < self._due:
            return
        self._due = now + self._interval
        line = f"iteration {iteration}" + (f"  residual {residual:.1e}" if math.isfinite(residual) else "") + note
        if self._terminal:
            print(f"\r{line[:70]}  {now - self._started:.1f} s\x1b[K\r", end="", file=sys.stderr, flush=True)
        elif line != self._last:
            print(f"{line}  {now - self._started:.0f} s\n", end="", file=sys.stderr, flush=True)
        self._last = line

    def close(self) -> None:
        """Clear the line."""
        if self._terminal and self._last:
            print("\x1b[K", end="", file=sys.stderr, flush=True)
