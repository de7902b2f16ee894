"""Algorithm 2 of Huang and Hu, as printed. Its four loops are the four `*_half` methods here, in the same order.

A player's `state` is `[y; lambda]`, and an edge's `[mu; z]`. Names that end in `_tilde` are the paper's. An edge's
`gap` is its head's state minus its tail's. The paper's sums over a player's neighbours and over its edges always come
together, as

    pull = rho * sum over neighbours of (own state - theirs) + sum over edges in - sum over edges out

with rho_mu for the entries of y and rho_z for those of lambda. Two things go beyond the print, and vanish for its case:

- With limits on both sides, the projection on lambda >= 0 is the prox of the support function of the player's share.
- A `relaxation` other than 1 is twice the gamma of equation (16).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from drgne_ros.game.player import Player
from drgne_ros.game.terms import Terms
from drgne_ros.game.values import Array
from drgne_ros.paper.best_reply import BestReplies
from drgne_ros.paper.steps import Steps


class Players:
    """The players' loops, with a row of `state` for each player of a batch."""

    def __init__(self, terms: Terms, players: Sequence[Player], steps: Steps, state_tilde: Array) -> None:
        self.replies = BestReplies(terms, players, steps.tau1)
        self._steps, self._n = steps, self.replies.variables
        background = np.array([player.model.background for player in players])
        self._b_lower, self._b_upper = (
            limit / terms.count - background for limit in (terms.shared.lower, terms.shared.upper)
        )
        self.state = self.state_tilde = state_tilde
        self._pull_tilde = np.zeros_like(state_tilde)

    def first_half(self, pull_tilde: Array) -> None:
        """Compute y and lambda."""
        n, tau1, tau2, replies = self._n, self._steps.tau1, self._steps.tau2, self.replies
        y_tilde, lambda_tilde = self.state_tilde[:, :n], self.state_tilde[:, n:]
        self._pull_tilde = pull_tilde

        # The estimates of the others, y_i^{-i}
        y = y_tilde - tau1 * pull_tilde[:, :n] / 2
        # The own decision, y_i^i: the best reply to those, under a linear force and a pull towards its tilde
        force = replies.uses_transposed(lambda_tilde) / 2 + replies.own(pull_tilde) / 2
        y[replies.own_entries] = replies.solve(y, force, replies.own(y_tilde))
        # lambda_i
        use = replies.uses(replies.own(y) - replies.own(y_tilde) / 2)
        free = lambda_tilde + tau2 * (use - pull_tilde[:, n:] / 2)
        multiplier = free - np.minimum(np.maximum(free, tau2 * self._b_lower), tau2 * self._b_upper)
        self.state = np.concatenate([y, multiplier], axis=1)

    def second_half(self, pull: Array) -> None:
        """Compute y and lambda with a tilde."""
        n, tau1, tau2, replies = self._n, self._steps.tau1, self._steps.tau2, self.replies
        y, multiplier = self.state[:, :n], self.state[:, n:]
        y_tilde, lambda_tilde = self.state_tilde[:, :n], self.state_tilde[:, n:]
        pull = pull - self._pull_tilde / 2

        force = pull[:, :n]
        force[replies.own_entries] += replies.uses_transposed(multiplier - lambda_tilde / 2)
        y_new = y - tau1 * force
        lambda_new = multiplier + tau2 * (replies.uses(replies.own(y_new) - replies.own(y_tilde) / 2) - pull[:, n:])
        new = np.concatenate([y_new, lambda_new], axis=1)
        self.state_tilde = self.state_tilde + self._steps.relaxation * (new - self.state_tilde)


class Edges:
    """The edges' loops, with a row of `state` for each edge. `tau` has tau3 for mu and tau4 for z."""

    def __init__(self, tau: Array, relaxation: float, state_tilde: Array, gap_tilde: Array) -> None:
        self._tau, self._relaxation = tau, relaxation
        self.state = self.state_tilde = state_tilde
        self._gap_tilde = gap_tilde

    def first_half(self, gap: Array) -> Array:
        """Return mu and z."""
        self.state = self.state_tilde + self._tau * (gap - self._gap_tilde / 2)
        return self.state

    def second_half(self, gap_tilde: Array) -> Array:
        """Return mu and z with a tilde. The players' states are relaxed already, so their gap is first unrelaxed."""
        unrelaxed = self._gap_tilde + (gap_tilde - self._gap_tilde) / self._relaxation
        new = self.state + self._tau * (unrelaxed - self._gap_tilde / 2)
        self.state_tilde = self.state_tilde + self._relaxation * (new - self.state_tilde)
        self._gap_tilde = gap_tilde
        return self.state_tilde
