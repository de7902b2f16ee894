"""The clock's say in a round: the cap on its rate, and its deadline."""

from __future__ import annotations

from drgne_ros.game.settings import Settings

_CATCH_UP = 0.75  # of the gap between iterations: a late one may shorten the next gap this far
_MOST_DOUBLINGS = 30


class Pacing:
    """A late round is given up for newer data. Each such round doubles the next one's time, so that one ends."""

    def __init__(self) -> None:
        self.not_before = 0.0
        self.overruns = 0  # rounds given up since the last one that ended by itself
        self._began = 0.0

    def begin(self, now: float) -> None:
        """Note that a round begins."""
        self._began = now

    def iterated(self, settings: Settings, now: float) -> None:
        """Note that an iteration begins."""
        if settings.rate:
            gap = 1 / settings.rate
            self.not_before = max(self.not_before + gap, now + _CATCH_UP * gap)

    def late(self, settings: Settings, now: float) -> bool:
        """Tell whether the round has missed its deadline."""
        return now - self._began > settings.deadline

    def hopeless(self, settings: Settings, now: float) -> bool:
        """Tell whether the round should give way to newer data."""
        return now - self._began > settings.deadline * 2.0 ** min(self.overruns + 1, _MOST_DOUBLINGS)
