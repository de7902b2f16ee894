"""When a node that waits sends its last messages again."""

from __future__ import annotations

from drgne_ros.game.settings import Settings

SOONEST = 0.02  # seconds
LATEST = 0.5
_BACKOFF = 1.15
_PER_PIECE = 0.001  # seconds more for each further piece of a long message


class Resending:
    """Waits half of the fastest recent iteration, then a little longer each time."""

    def __init__(self, settings: Settings, pieces: int) -> None:
        self._soonest = SOONEST + _PER_PIECE * (pieces - 1)
        self._latest = max(min(LATEST, settings.timeout / 5), self._soonest)
        self._fastest: float | None = None
        self._last_iteration: float | None = None
        self._first = self._wait = self._soonest
        self.due = 0.0

    def restart(self, now: float) -> None:
        """Something new has happened: wait the shortest time again."""
        self._wait = self._first
        self.due = now + self._first

    def resent(self, now: float) -> None:
        """Back off."""
        self._wait = min(self._wait * _BACKOFF, self._latest)
        self.due = now + self._wait

    def iterated(self, now: float) -> None:
        """Learn the links' pace, so that a slow link is not mistaken for a lossy one."""
        if self._last_iteration is not None:
            took = now - self._last_iteration
            self._fastest = min(took, 1.02 * max(self._fastest or 0.0, 2 * self._soonest))
            self._first = min(max(self._fastest / 2, self._soonest), self._latest)
        self._last_iteration = now
