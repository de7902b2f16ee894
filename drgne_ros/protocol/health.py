"""What a node says about itself."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

OK, WARN, ERROR = range(3)  # the levels of diagnostic_msgs
_NAMED = 8  # names that a sentence lists

Note = tuple[int, str]  # a level, and a sentence


@dataclass
class Counters:
    """Totals since the node started."""

    resends: int = 0
    drops: int = 0  # messages that cannot be read, or are of another game or version
    unauthenticated: int = 0
    replays: int = 0
    bytes_sent: int = 0


@dataclass(frozen=True)
class Health:
    """A level, one sentence, and figures by name."""

    level: int
    message: str
    figures: dict[str, str] = field(default_factory=dict)


def listed(names: Iterable[str]) -> str:
    """Return names for a sentence."""
    names = list(names)
    return ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if len(names) > _NAMED else "")
