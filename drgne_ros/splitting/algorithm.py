"""Algorithm 2 of Huang and Hu: both half steps, for players and for edges.

A player's shared state is `[y; lambda]` and an edge's `[mu; z]`; under the aggregative method they
are `[p; lambda]` and the z of both, where a merged row holds `p + lambda`.
 A `gap` is the head's state minus the tail's. Names that end
in `_tilde` are the paper's. docs/method.md derives the two departures from the printed form:

- An edge keeps `[mu~; z~] - step * gap~`, which changes only with the first half step's gap.
- A constant `shift` moves from one operator of the splitting to the other. It is zero until
  `recentre` is called, and lets steps change in mid-run without losing the progress made.
"""

from __future__ import annotations

import numpy as np

from drgne_ros.game.values import Array
from drgne_ros.local.problems import LocalProblems
from drgne_ros.splitting.batch import Batch
from drgne_ros.splitting.steps import PlayerSteps

_HALF = np.array(0.5)  # NumPy converts a Python number again in every product


class Players:
    """The players' loops. `pull` is the neighbours' and edges' term, as `pull_on` computes it."""

    def __init__(self, batch: Batch, steps: PlayerSteps) -> None:
        self.decision = self.decision_tilde = self.anchor = np.zeros(len(batch.owner))
        self.state = self.state_tilde = self._share = np.zeros((len(batch.players), batch.terms.width))
        self.background = np.zeros(batch.terms.shared.count)
        self.recentre(batch, steps, warm=False)

    def recentre(self, batch: Batch, steps: PlayerSteps, *, warm: bool = True) -> None:
        """Go on from the last first half step, with new data or new steps."""
        self.batch, self.steps = batch, steps
        self.local = LocalProblems(batch, steps.weights + steps.proximal, self.decision if warm else None)
        self.decision_tilde, self.state_tilde = self.decision, self.state
        self.move_anchor(self.decision)
        self.set_background(self.background)
        self._shift: tuple[Array, Array] | None = None

    def set_background(self, total: Array) -> None:
        """Learn the sum of all backgrounds. It fills a shared row but does not move a price riding on it."""
        terms = self.batch.terms
        self.background = total
        self._base = np.zeros(self.state.shape)
        self._base[:, terms.split :] = terms.row_slopes * (terms.count * self.batch.background - total)

    def _prices(self) -> Array:
        """Return the part of each shared state that is a price riding on a shared row."""
        return self._share * self.steps.price_of_share + self._base

    def multipliers(self) -> Array:
        """Return each player's lambda."""
        terms = self.batch.terms
        return (self.state - self._prices() if terms.merged else self.state)[:, terms.split :]

    def duals(self) -> tuple[Array, Array]:
        """Return each player's y or p, and its lambda, with merged rows taken apart."""
        terms = self.batch.terms
        riding = self._prices()[:, [terms.split + row for row in terms.merged]]
        return np.hstack([self.state[:, : terms.split], riding]), self.multipliers()

    def move_anchor(self, anchor: Array) -> None:
        """Take a step of the proximal outer loop."""
        self.anchor = anchor
        self._constant = self.steps.proximal * self.anchor - self.batch.linear

    def first_half(self, pull: Array) -> None:
        """Compute y and lambda from the state with a tilde."""
        batch, steps, tilde, full = self.batch, self.steps, self.state_tilde, self.batch.terms.full
        self._half = _HALF * self.decision_tilde
        force = batch.blocks.half_transposed(tilde.ravel())  # A_i' lambda~ / 2
        if full:
            force += pull.take(batch.own)
        if self._shift is None:
            self._shift = force.copy(), pull - self._use(self._half)
        force += self._shift[0]
        self._force, self._pull = force, pull + self._shift[1]

        # y_i^{-i}, then the local problem for y_i^i
        self.local_pull = steps.weights * self.decision_tilde - force + self._constant
        estimates = None
        if full:
            estimates = (tilde - steps.state * self._pull)[:, : batch.terms.variables]
            self.local_pull -= batch.cross(estimates)
        self.decision = self.local.solve(self.local_pull, estimates)

        # lambda_i: the prox of the support function of the player's share of the limits
        state = tilde + steps.state * (self._use(self.decision - self._half) - self._pull)
        wanted = state if full else (state - self._base) * steps.firmness
        self._share = np.minimum(np.maximum(wanted, steps.share_lower), steps.share_upper)
        state -= self._share
        if full:
            state.put(batch.own, self.decision)
        self.state = state

    def second_half(self, pull: Array) -> None:
        """Compute the new state with a tilde, relaxed as in equation (16)."""
        batch, steps, state = self.batch, self.steps, self.state
        pull = pull + pull
        force = batch.blocks.transposed(state.ravel()) - self._force
        if batch.terms.full:
            force += pull.take(batch.own)
        decision = self.decision - force / steps.weights
        state = state + steps.state * (self._use(decision - self._half) - pull + self._pull)
        if batch.terms.full:
            state.put(batch.own, decision)
        self.decision_tilde = self.decision_tilde + steps.relaxation * (decision - self.decision_tilde)
        self.state_tilde = self.state_tilde + steps.relaxation * (state - self.state_tilde)

    def _use(self, decision: Array) -> Array:
        """Return each player's A_i x_i, in the dual rows of its shared state."""
        return self.batch.blocks.times(decision).reshape(self.state.shape)


class Edges:
    """The edges' loops. `step` holds tau3 for each entry of mu and tau4 for each entry of z."""

    def __init__(self, shape: tuple[int, ...], step: Array, relaxation: float) -> None:
        self.relaxation = np.array(relaxation)
        self.state = np.zeros(shape)
        self.recentre(step)

    def recentre(self, step: Array) -> None:
        """Go on from the last first half step: the next `second_half` returns its result again."""
        self.step = step
        self.integral: Array | None = None

    def first_half(self, gap: Array) -> Array:
        """Return mu and z."""
        assert self.integral is not None
        change = self.step * gap
        self.state = self._midway + change
        self.integral = self.integral + self.relaxation * change
        return self.state

    def second_half(self, gap_tilde: Array) -> Array:
        """Return mu and z with a tilde, from the players' new states with a tilde."""
        change = self.step * gap_tilde
        if self.integral is None:
            self.integral = self.state - change
        self._midway = self.integral + _HALF * change
        return self.integral + change


def pull_on(half_incidence: Array, penalty: Array, gaps: Array, edges: Array) -> Array:
    """Return `(rho L state + B edges) / 2`, given B / 2 and rho_mu or rho_z for each entry."""
    return half_incidence.dot(penalty * gaps + edges)
