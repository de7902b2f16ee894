"""What a player keeps from one round to the next, and from one epoch to the next."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from drgne_ros.game.model import Model
from drgne_ros.game.player import Player
from drgne_ros.game.terms import Terms
from drgne_ros.game.values import Array
from drgne_ros.local.problems import LocalProblems
from drgne_ros.splitting.channels import Card, card_of
from drgne_ros.splitting.layout import Edge
from drgne_ros.splitting.opening import WarmStart

# A field that shrinks by this factor may have held a wild reading. The last round's multipliers and weights then say
# nothing of this one's, and forgetting them is far quicker than iterating them away.
_WILD_CHANGE = 100.0
# Fields are often set to zero for good reasons, as when a car leaves. Only above this size does that count as wild.
_WILD_SIZE = 1e3
# Damping only ever rises. Once a curvature or a coupling has changed by this share, it has to be found anew.
_OTHER_COUPLING = 0.25
# The share of their adaptation that the weights of curved rows keep from round to round, so that chance does not add
# up. Once `uses` have changed, it is none.
_KEPT_TUNING = 0.8


@dataclass(frozen=True)
class Saved:
    """An iterate from which another round can start. Only Algorithm 2 needs its states with a tilde."""

    warm: WarmStart
    tilde: Array | None = None
    edges_tilde: dict[Edge, Array] = field(default_factory=dict)


class Memory:
    """`local` holds the last active sets. `reads` are the players whom a Python cost has been seen to read."""

    def __init__(self, terms: Terms, position: int = 0) -> None:
        self._position, self._holds_all = position, terms.method == "full"
        self._card: Card | None = None
        self._model: Model | None = None
        self.reads: frozenset[str] = frozenset()
        self._saved: Saved | None = None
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
        self._saved, self.local, self._model = saved, local, model

    def saved(self, model: Model) -> Saved | None:
        """Return the start of a round on these data."""
        if self._saved is None or self._model is None:
            return None
        warm, same = self._saved.warm, np.array_equal(model.uses.data, self._model.uses.data)
        kept = np.where(warm.base > 0, _KEPT_TUNING * same, 1.0)
        return replace(self._saved, warm=replace(warm, tuning=kept * warm.tuning))

    def misleads(self, model: Model) -> bool:
        """Tell whether the last round's data were so unlike these that everybody should start cold."""
        if self._saved is None or self._model is None:
            return False
        old, new = _field_sizes(self._model), _field_sizes(model)
        if self._saved.warm.caution and not np.allclose(old[-2:], new[-2:], _OTHER_COUPLING, 0.0):
            return True
        return bool((old > np.where(new > 0, _WILD_CHANGE * new, _WILD_SIZE)).any())


def _field_sizes(model: Model) -> Array:
    """Return the largest finite number in each field. The curvature and the couplings come last."""
    vectors = model.linear, model.lower, model.upper, model.rows_lower, model.rows_upper, model.background
    matrices = model.rows, model.uses, model.trades
    couplings = np.concatenate([[0.0], *(block.data for block in model.coupling.values())])
    ball = (np.zeros(0), np.zeros(0)) if model.ball is None else (model.ball.center, np.array([model.ball.radius]))
    fields = (
        *vectors,
        *(matrix.data for matrix in matrices),
        model.hinges.jump,
        *ball,
        model.quadratic.data,
        couplings,
    )
    return np.array([np.abs(numbers).max(initial=0.0, where=np.isfinite(numbers)) for numbers in fields])
