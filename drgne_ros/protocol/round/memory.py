"""What a player keeps from one round to the next, and from one epoch to the next."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from drgne_ros.game.model import Model
from drgne_ros.game.player import Player
from drgne_ros.game.terms import Terms
from drgne_ros.game.values import Array
from drgne_ros.local.problems import LocalProblems
from drgne_ros.splitting.channels import Card, card_of
from drgne_ros.splitting.layout import Edge
from drgne_ros.splitting.opening import WarmStart

# A field whose size changes by this factor has held a wild reading, or holds one now. The last round's multipliers
# and weights then say nothing of this one's, and forgetting them is far quicker than iterating them away.
_WILD_CHANGE = 30.0
# Fields are often set to zero for good reasons, as when a car leaves. Only above this size does that count as wild.
_WILD_SIZE = 1e3


@dataclass(frozen=True)
class Saved:
    """An iterate from which another round can start. Only Algorithm 2 needs its states with a tilde."""

    warm: WarmStart
    tilde: Array | None = None
    edges_tilde: dict[Edge, Array] = field(default_factory=dict)


class Memory:
    """`saved` and `local` come from the last round. `reads` are the players whom a Python cost has been seen to read."""

    def __init__(self, terms: Terms, position: int = 0) -> None:
        self._position, self._holds_all = position, terms.method == "full"
        self._card: Card | None = None
        self._sizes: Array | None = None
        self.reads: frozenset[str] = frozenset()
        self.saved: Saved | None = None
        self.local: LocalProblems | None = None

    def card(self, player: Player) -> Card:
        """Return the card that covers a player's present data and all that came before. A new one needs a new epoch."""
        self._card = card_of(player, self._position, () if self._holds_all else self.reads, self._card)
        return self._card

    def widen(self, names: Collection[str]) -> None:
        """Note that the Python cost reads these players too."""
        self.reads = self.reads.union(names)

    def keep(self, saved: Saved | None, local: LocalProblems | None, model: Model) -> None:
        """Take the end of a round on this data."""
        self.saved, self.local, self._sizes = saved, local, _field_sizes(model)

    def misleads(self, model: Model) -> bool:
        """Tell whether the last round's data were so unlike these that everybody should start cold."""
        if self._sizes is None:
            return False
        old, new = self._sizes, _field_sizes(model)
        jumped = np.maximum(old, new) > _WILD_CHANGE * np.minimum(old, new)
        return bool((jumped & np.where(new > 0, old > 0, old > _WILD_SIZE)).any())


def _field_sizes(model: Model) -> Array:
    vectors = model.linear, model.lower, model.upper, model.rows_lower, model.rows_upper, model.background
    matrices = model.quadratic, model.rows, model.uses, model.trades
    couplings = np.concatenate([[0.0], *(block.data for block in model.coupling.values())])
    ball = (np.zeros(0), np.zeros(0)) if model.ball is None else (model.ball.center, np.array([model.ball.radius]))
    fields = (*vectors, *(matrix.data for matrix in matrices), couplings, model.hinges.jump, *ball)
    return np.array([np.abs(numbers).max(initial=0.0, where=np.isfinite(numbers)) for numbers in fields])
