"""The opening of a round: each player picks a centre, and one reduction gives every channel its start.

The iteration works on steps from the centre. So coordinates near 1e7 cancel once, here, and cost no digits later.
With equal shares of the room that is left at the centre, all transfers are zero at an equilibrium. A warm start
therefore needs only the last decisions, multipliers and weights, and no state of any edge.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from drgne_ros.game.errors import CostError
from drgne_ros.game.values import Array, Indices
from drgne_ros.local.points import inner_point
from drgne_ros.local.problems import LocalProblems, SoftRows
from drgne_ros.local.shown import Showing
from drgne_ros.splitting import stiffness as stiff
from drgne_ros.splitting.batch import Batch
from drgne_ros.splitting.channels import Kinds

# A pull of this share of a variable's stiffness makes a local problem strictly convex, yet changes next to nothing.
FAINT_PULL = 1e-6
ROW_WEIGHT = 1.5  # a multiplier's first weight, against its holders' mean compliance
LONE_WEIGHT = 1e-3  # the same for a row with one holder, who has nobody to wait for and so can take long steps
READ_WEIGHT = 0.4  # the weights on a variable's edges at its owner add up to this share of its stiffness


@dataclass(frozen=True)
class OpeningSums:
    """Sums over holders, by channel. The last fields are None in a game that has no use for them."""

    level: Array  # at the centre: a row's use with the background, a market's trade, or a variable
    base: Array  # a multiplier's compliance, from curved costs only; a variable's stiffness
    guess: Array  # the compliance of flat costs, by a stand-in; the number of a variable's edges at its owner
    warm: Array  # how many holders remember the next two
    multiplier: Array
    tuning: Array  # the logarithm of how far the weight was adapted
    background: Array | None  # on a merged row, where it fills the limit but does not move the price
    lower: Array | None  # a variable's bounds, if a Python cost reads it
    upper: Array | None


@dataclass(frozen=True)
class Start:
    """What a channel's steward tells its holders."""

    level: Array
    base: Array
    weight: Array
    tuning: Array
    multiplier: Array
    background: Array | None
    lower: Array | None
    upper: Array | None


@dataclass(frozen=True)
class WarmStart:
    """What a batch keeps of a round. The arrays after `channels` follow it."""

    decision: Array
    extent: Array  # the largest size that each variable has had
    borrowed: Array  # the stiffness that flat variables have taken from their rows
    caution: int
    channels: Indices
    value: Array  # a row's multiplier, or a variable
    base: Array
    tuning: Array

    def without_multipliers(self, first_variable: int) -> WarmStart:
        """Return the decisions alone, with the first weights."""
        value = np.where(self.channels < first_variable, 0.0, self.value)
        return replace(self, extent=np.abs(self.decision), value=value, tuning=np.zeros(len(value)))


def coarse(scales: Array) -> Array:
    """Round to a power of two: a scale that is sent must not spell out the cost that it comes from."""
    return np.ldexp(1.0 * (scales > 0), np.frexp(scales * np.sqrt(0.5))[1])


def start_of(sums: OpeningSums, kinds: Kinds) -> Start:
    """Return the start of some channels, from the sums over all their holders."""
    warm = np.maximum(sums.warm, 1.0)
    known = np.where(sums.base > 0, sums.base, sums.guess)
    compliance = np.where(known > 0, known, 1.0) / kinds.holders
    weight = np.where(kinds.holders > 1, ROW_WEIGHT, LONE_WEIGHT) * compliance
    weight = np.where(kinds.slope < 0, READ_WEIGHT * stiff.reciprocal(-kinds.slope * kinds.holders), weight)
    weight = np.where(kinds.variable, READ_WEIGHT * np.where(sums.base > 0, sums.base, 1.0), weight)
    weight /= np.where(kinds.variable, np.maximum(sums.guess, 1.0), 1.0)
    tuning = sums.tuning / warm
    weight *= np.exp(tuning)
    return Start(sums.level, sums.base, weight, tuning, sums.multiplier / warm, sums.background, sums.lower, sums.upper)


class Opening:
    """A batch's side of the opening. `sums` and `learn` may be repeated, each time knowing more of the others.

    `curvature` is the diagonal of the own Hessian, `stiffness` adds the couplings, and `springiness` is the stiffness
    that a variable shows once its own equalities are counted. All are 0 for a variable that is flat.
    """

    def __init__(self, batch: Batch, warm: WarmStart | None, local: LocalProblems | None, centred: bool) -> None:
        self.batch, self.local, self._warm = batch, local, warm
        self._own_curvature = batch.quadratic.diagonal() + batch.push_squares @ batch.kinds.slope
        self.curvature = self.stiffness = self.springiness = np.maximum(self._own_curvature, 0.0)
        self._coupling = np.zeros(batch.size)
        self.borrowed = np.zeros(batch.size) if warm is None else warm.borrowed
        self.point = self._first_point() if warm is None else np.clip(warm.decision, batch.lower, batch.upper)
        self.centre = self.point if centred else np.zeros(batch.size)
        self.extent = np.abs(self.point) if warm is None else np.maximum(np.abs(self.point), warm.extent)
        self._compliance: Array | None = None  # by slot
        self.start: Start | None = None  # by slot
        self._remembered, self._value, self._base, self._tuning = (np.zeros(len(batch.channel)) for _ in range(4))
        if warm is not None and len(warm.channels):
            at = np.minimum(np.searchsorted(warm.channels, batch.channel), len(warm.channels) - 1)
            self._remembered = 1.0 * (warm.channels[at] == batch.channel)
            self._value, self._base, self._tuning = (
                self._remembered * kept[at] for kept in (warm.value, warm.base, warm.tuning)
            )

    def _first_point(self) -> Array:
        """Return each player's best decision were it alone, which does not depend on where the origin is.

        A flat cost may have no best decision, so it is left out, and a Python cost cannot be asked yet.
        """
        batch, point = self.batch, np.clip(0.0, self.batch.lower, self.batch.upper)
        plain = np.ones(batch.size, dtype=bool)
        for index in batch.views:
            point[batch.variables[index]], plain[batch.variables[index]] = inner_point(batch.models[index]), False
        if not plain.any():
            return point
        scale = stiff.inherited(batch, self.curvature)
        weights = FAINT_PULL * np.where(scale > 0, scale, stiff.guessed(batch))
        diagonal = batch.quadratic.diagonal()
        weights += np.abs(self._own_curvature - diagonal) + np.maximum(-diagonal, 0.0)
        weights += batch.push_sizes @ (np.abs(batch.kinds.slope) * _tied_sizes(batch))
        players = [player for player in batch.players if player.model.python is None]
        none, size = np.zeros(0), int(plain.sum())
        for _ in range(2):  # the second pass removes the faint pull towards the origin
            gradient = np.where(self.curvature > 0, batch.linear + batch.quadratic @ point, 0.0)
            gradient += batch.pushes @ (batch.kinds.slope * (batch.influence @ point)) * 2 * (self.curvature > 0)
            self.local = LocalProblems(players, point[plain], SoftRows.none(size), self.local)
            self.local.reweigh(weights[plain], none)
            point = point.copy()
            point[plain] += self.local.solve(gradient[plain], none, lambda _: {})
        self.local = self.local if plain.all() else None
        return np.clip(point, batch.lower, batch.upper)

    @property
    def _reads_others(self) -> bool:
        return any(view.slices for view in self.batch.views.values())

    @property
    def _flat(self) -> np.ndarray:
        return (self.springiness == 0) & (self.batch.lower < self.batch.upper)

    @property
    def wants_more(self) -> bool:
        """Whether it would do better on knowing the others' centres or stiffness."""
        batch = self.batch
        coupled = self._reads_others or any(model.coupling for model in batch.models)
        return self._warm is None and (coupled or bool((batch.influence_sizes @ self._flat).any()))

    def sums(self) -> OpeningSums:
        """Return this batch's terms of the sums."""
        batch, kinds = self.batch, self.batch.kinds
        before = self.stiffness
        self._measure()
        if self._compliance is None or not np.array_equal(before, self.stiffness):
            self._compliance, by_variable = stiff.compliance(batch, self.stiffness)
            self.springiness = stiff.reciprocal(by_variable)
        free = batch.lower < batch.upper
        if self._warm is None:  # a flat variable, as a bus's angle, is as stiff as the rows that hold it
            self.borrowed = batch.push_squares @ (stiff.reciprocal(self._base) * ~kinds.read)
        compliance = self._compliance + batch.influence_squares @ (stiff.reciprocal(self.borrowed) * self._flat)
        guess = batch.influence_squares @ (free / stiff.guessed(batch))
        own = batch.at_own_slots(np.where(self.springiness > 0, self.springiness, stiff.guessed(batch)))
        lanes = np.zeros(len(batch.channel))
        for place, slots in zip(batch.places, batch.slots, strict=True):
            for link in place.links if place.variables else ():
                lanes[slots][np.searchsorted(place.channels, link.channels)] += 1.0
        level = np.where(kinds.variable, batch.at_own_slots(self.centre), batch.influence @ self.centre)
        bounds: list[Array | None] = [None, None]
        if batch.places[0].variables:
            shown = np.repeat([place.shows_bounds for place in batch.places], [model.size for model in batch.models])
            boxes = np.where(shown, batch.lower, -np.inf), np.where(shown, batch.upper, np.inf)
            bounds = [batch.by_channel(batch.at_own_slots(bound)) for bound in boxes]
        return OpeningSums(
            batch.by_channel(level + batch.background),
            batch.by_channel(coarse(np.where(kinds.variable, own, compliance))),
            batch.by_channel(np.where(kinds.variable, lanes * (own > 0), coarse(guess))),
            batch.by_channel(self._remembered),
            batch.by_channel(self._value * kinds.row),
            batch.by_channel(self._tuning),
            batch.by_channel(batch.background * (kinds.slope != 0)) if len(batch.places[0].merged) else None,
            *bounds,
        )

    def _measure(self) -> None:
        batch = self.batch
        if batch.views and (self.start is not None or self._warm is not None or not self._reads_others):
            local = LocalProblems(batch.players, self.point, SoftRows.none(batch.size))
            try:
                python = local.curvature(np.zeros(batch.size), self.showing().others(self._value))
                self.curvature = np.maximum(self._own_curvature + python, 0.0)
            except CostError:  # the iteration reports it, if it lasts
                pass
        own = np.maximum(self.curvature, self.stiffness)
        if not batch.kinds.variable.any():
            self.stiffness = self.curvature
        else:
            if self._warm is not None:  # go on from the equilibrated stiffness
                own[batch.own_variables] = np.maximum(own[batch.own_variables], self._base[batch.own_slots])
            self._coupling = stiff.coupling_stiffness(batch, own, self._base)
            self.stiffness = np.maximum(self.curvature, self._coupling)

    def stiffness_with(self, python: Array | None) -> Array:
        """Return the stiffness that each variable shows, at a point where Python costs have this curvature."""
        if python is None:
            return np.maximum(self.stiffness, self.springiness)
        return np.maximum(self._own_curvature + python, self._coupling)

    def learn(self, start: Start) -> None:
        """Take the start of every slot."""
        self.start, self._base = start, start.base
        self._value = np.where(self.batch.kinds.variable, start.level, self._value)

    def showing(self) -> Showing:
        """Return what shows the slots' values to Python costs."""
        edge = np.full(len(self._value), np.inf)
        if self.start is None or self.start.lower is None or self.start.upper is None:
            return Showing(self.batch.views, -edge, edge, self._value)
        return Showing(self.batch.views, self.start.lower, self.start.upper, self._value)


def _tied_sizes(batch: Batch) -> Array:
    """Return each slot's summed entries if it takes several variables, and 0 if it takes one."""
    return (batch.influence_sizes @ np.ones(batch.size)) * (np.diff(batch.influence.indptr) > 1)
