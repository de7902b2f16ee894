"""What the pictures share: colours, and names that stay plain text."""

from __future__ import annotations

from typing import TYPE_CHECKING

from drgne_ros.game.errors import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, PALE, ORANGE, RED, GREY, INK = "#1f6fb2", "#a9cbe8", "#e08a00", "#c0262d", "#7a828a", "#22272b"


def plain(name: str, longest: int = 28) -> str:
    """Return a user's text shortened, and escaped so that Matplotlib does not read it as mathematics."""
    text = printable(name)
    if len(text) > longest:
        text = f"{text[: longest - 9]}\N{HORIZONTAL ELLIPSIS}{text[-8:]}"
    return text.replace("$", r"\$")


def say(axes: Axes, reason: str) -> None:
    """Fill a panel that has nothing to show with the reason."""
    axes.text(0.5, 0.5, reason, ha="center", va="center", color=GREY, transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])
