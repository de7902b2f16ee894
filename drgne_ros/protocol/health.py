"""What a node says about itself."""

from __future__ import annotations

from dataclasses import dataclass, field

OK, WARN, ERROR = range(3)  # the levels of diagnostic_msgs


@dataclass
class Counters:
    """Totals since the node started."""

    resends: int = 0
    drops: int = 0  # messages of the wrong size, with NaN, or from another game
    floats_sent: int = 0


@dataclass(frozen=True)
class Health:
    """A level, one sentence, and figures by name."""

    level: int
    message: str
    figures: dict[str, str] = field(default_factory=dict)
