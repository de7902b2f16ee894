"""From a converged round to new allowances: those that fall go first, and only then do the others rise."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from drgne_ros.game.errors import GameError
from drgne_ros.game.model import Model
from drgne_ros.game.values import Array
from drgne_ros.local.points import nearest
from drgne_ros.protocol.open.site import ROUNDING
from drgne_ros.protocol.records import Fall, Fallen, Usage
from drgne_ros.splitting.layout import Place


def usage_of(model: Model, decision: Array) -> Usage:
    """Return a decision's use of the shared rows, and how far that could fall within the player's box."""
    uses, size = model.uses, np.abs(decision)
    down, up = (np.clip(room, 0.0, np.maximum(size, 1.0)) for room in (decision - model.lower, model.upper - decision))
    give = uses.maximum(0) @ down - uses.minimum(0) @ up
    return Usage(uses @ decision + model.background, abs(uses) @ size + np.abs(model.background), give)


def fall_for(total: Usage, budget: Array, playing: int) -> Fall:
    """Divide unused room evenly. A round may overshoot within its tolerance; that is taken from those who can give."""
    limited = np.isfinite(budget)
    finite = np.where(limited, budget, 0.0)
    room = finite - total.use - ROUNDING * (playing + 1) * (np.abs(finite) + total.size)
    cut = np.divide(
        np.clip(-room, 0.0, total.give), total.give, out=np.zeros(len(room)), where=limited & (total.give > 0)
    )
    even = np.where((cut > 0) & (cut < 1), 0.0, room + cut * total.give) / max(playing, 1)
    return Fall(np.where(limited, even, np.inf), cut)


def kept_within(model: Model, decision: Array, allowance: Array) -> Array:
    """Return the nearest decision that keeps an allowance exactly, if the player's set has one."""
    if (model.uses @ decision + model.background <= allowance).all() or (model.python and model.python.solves):
        return decision
    used = np.unique(model.uses.indices)
    narrowed = replace(
        model,
        rows=sparse.vstack([model.rows, model.uses.tocsr()[used]], format="csr"),
        rows_lower=np.concatenate([model.rows_lower, np.full(len(used), -np.inf)]),
        rows_upper=np.concatenate([model.rows_upper, (allowance - model.background)[used]]),
    )
    with suppress(GameError):
        return nearest(narrowed, decision)
    return decision


class Handover:
    """One member's part. Sums climb the round's tree, and each method returns a record once, when it is complete."""

    def __init__(self, place: Place, own: Usage) -> None:
        self.is_root, self.parent, self._own = place.parent is None, place.parent, own
        self._usages: dict[str, Usage | None] = dict.fromkeys(place.children)
        self._unfallen = set(place.children)
        self._summed = self._confirmed = False
        self.target: Array | None = None  # known from step 1 on
        self.rise_at = math.inf  # at the root, once step 2 is complete

    def heard(self, sender: str, record: Usage | Fallen) -> None:
        """Take a neighbour's report, if it is a child's."""
        if isinstance(record, Fallen):
            self._unfallen.discard(sender)
        elif (
            sender in self._usages and record.use.shape == record.size.shape == record.give.shape == self._own.use.shape
        ):
            self._usages[sender] = record

    def usage(self) -> Usage | None:
        """Return the subtree's use."""
        below = [usage for usage in self._usages.values() if usage is not None]
        if self._summed or len(below) < len(self._usages):
            return None
        self._summed = True
        return Usage(*np.sum([(each.use, each.size, each.give) for each in [self._own, *below]], axis=0))

    def share(self, fall: Fall) -> Array:
        """Return this member's new allowance, if it plays."""
        return self._own.use + fall.even - fall.cut * self._own.give

    def fallen(self) -> Fallen | None:
        """Step 2: return word that this member and all below it have taken step 1."""
        if self._confirmed or self.target is None or self._unfallen:
            return None
        self._confirmed = True
        return Fallen()
