"""Algorithm 2 in blocks: each starts with a survey, and ends by carrying out the verdict on it."""

from __future__ import annotations

from collections import deque

import numpy as np

from drgne_ros.game.values import Array
from drgne_ros.splitting import audit, mixing, survey
from drgne_ros.splitting.algorithm import Edges, Players
from drgne_ros.splitting.audit import Candidate
from drgne_ros.splitting.batch import Batch
from drgne_ros.splitting.scaling import own_stiffness, rounded_down
from drgne_ros.splitting.steps import edge_steps, player_steps
from drgne_ros.splitting.support import least_use
from drgne_ros.splitting.survey import UNKNOWN, Tally, Verdict
from drgne_ros.splitting.terms import Terms, Tuning


class PlayerIteration:
    """A batch of players. `edge_share` is 1 if the batch holds both ends of its edges, else 1/2."""

    def __init__(self, batch: Batch, edge_share: float) -> None:
        self.terms, self._edge_share = batch.terms, edge_share
        self._stiffness = own_stiffness(batch)
        self.players = Players(batch, player_steps(batch, self._stiffness, self.terms.tuning))
        self._begin()

    def restart(self, batch: Batch) -> None:
        """Count from zero again, from the present state and the first tuning."""
        self.players.recentre(batch, player_steps(batch, self._stiffness, self.terms.tuning))
        self._begin()

    def _begin(self) -> None:
        self.iteration, self._eager = 0, self.terms.eager(self.terms.tuning)
        self.edge_steps = edge_steps(self.terms, self.terms.tuning)
        self.candidates: deque[Candidate] = deque(maxlen=2)  # the one under audit, and the newest
        self.verdict: Verdict | None = None
        self._audited: tuple[Verdict, float] | None = None
        self._at_limit: Candidate | None = None
        self._residuals: deque[Array] = deque(maxlen=mixing.MEMORY)
        self._ends = mixing.Ends()
        self._jump = 0.0
        self._seen: tuple[Array, Array, Array] | None = None

    @property
    def surveying(self) -> bool:
        """Whether the present iteration is the first of its block."""
        return self.iteration % self.terms.period == 1

    @property
    def residual(self) -> float:
        """The last residual that the root announced."""
        return UNKNOWN if self.verdict is None else float(self.verdict.scales[survey.LAST_RESIDUAL])

    def first_half(self, pull: Array, edges_tilde: Array) -> None:
        """Start the next iteration."""
        self.iteration += 1
        if self.surveying:
            self._before = self.players.decision_tilde, self.players.state_tilde, edges_tilde
        self.players.first_half(pull)

    def second_half(self, pull: Array, edges: Array) -> None:
        """Finish the iteration."""
        if self.iteration == self.terms.settings.max_iterations:
            self._at_limit = Candidate.take(self.players, self.iteration, pull)
        if self.surveying:
            self.candidates.append(self._at_limit or Candidate.take(self.players, self.iteration, pull))
            self._edges = edges
        self.players.second_half(pull)

    def audit(self, verdict: Verdict) -> float:
        """Return the residual of the candidate that a verdict is about."""
        if self._audited is None or self._audited[0] is not verdict:
            candidate = self.candidates[0 if verdict is self.verdict else -1]
            self._audited = verdict, audit.residual(self.players, candidate, verdict)
        return self._audited[1]

    def tally(self, edges_tilde: Array) -> Tally:
        """Report on the block's first iteration, once its edges have finished too."""
        players, terms, verdict, newest = self.players, self.terms, self.verdict, self.candidates[-1]
        batch = players.batch
        size = np.abs(newest.decision)
        sums = np.array([len(batch.players), self._jump, 0.0, 0.0])
        if not self._eager and players.steps.proximal[0]:
            sums[survey.DRIFT] = np.square(self._drift()).sum()
        residual = UNKNOWN
        if verdict is not None:
            # With no audit, the shared rows have already ruled the candidate out.
            residual = self.audit(verdict) if verdict.scales[survey.AUDIT] else 0.0
            if len(verdict.probe):
                least = sum(least_use(player, verdict.probe) for player in batch.players)
                sums[survey.SUPPORT] = max(least, -UNKNOWN / terms.count)
        decisions = np.zeros(terms.variables)
        if terms.full:
            decisions[batch.columns] = newest.decision
        return Tally(
            sums,
            np.array([*rounded_down(np.array([size.max(), batch.largest_linear])).tolist(), residual]),
            newest.use,
            rounded_down(batch.by_player(batch.use_sizes * size)).sum(axis=0),
            newest.multiplier,
            decisions,
            batch.background.sum(axis=0) * (terms.row_slopes != 0) if terms.merged and verdict is None else np.zeros(0),
            self._products(edges_tilde),
            self._motion() if verdict is None or verdict.scales[survey.LOOK] else np.zeros(0),
        )

    def _weighted(self, decision: Array, state: Array) -> list[Array]:
        """Scale a change so that its length is that in the diagonal of Phi."""
        steps = self.players.steps
        shared = (state / np.sqrt(steps.state)).ravel()
        return [shared] if self.terms.full else [decision * np.sqrt(steps.weights), shared]

    def _drift(self) -> Array:
        """Return the anchor's pull, scaled as a step is."""
        players = self.players
        return players.steps.proximal * (players.decision - players.anchor) / np.sqrt(players.steps.weights)

    def _products(self, edges_tilde: Array) -> Array:
        players = self.players
        decision, state, edges = self._before
        parts = self._weighted(players.decision_tilde - decision, players.state_tilde - state)
        parts.append(((edges_tilde - edges) * np.sqrt(self._edge_share / self.edge_steps.step)).ravel())
        newest = np.concatenate([*parts, self._drift()] if self._eager else parts)
        if not self.terms.accelerated:
            return np.array([newest @ newest])
        self._residuals.append(newest)
        return np.array(self._residuals).dot(newest)

    def _motion(self) -> Array:
        """Return the squared moves since the last look: of shared states, of edges, and of use."""
        players, terms = self.players, self.terms
        now = players.state, self._edges, players.batch.by_player(players.batch.coupling * players.decision)
        seen, self._seen = self._seen or now, now
        state, edges, use = (((new - old) ** 2).sum(axis=0) for new, old in zip(now, seen, strict=True))
        edges *= self._edge_share
        split = terms.variables
        agreement = [state[:split] @ terms.stiffness, edges[:split] @ (1 / terms.stiffness)]
        return np.concatenate([state[split:], edges[split:], use, agreement])

    def close_block(self, verdict: Verdict) -> None:
        """Carry out the verdict, after the block's last second half step."""
        players, terms = self.players, self.terms
        self.verdict, self._jump = verdict, 0.0
        forget = bool(verdict.scales[survey.FORGET])
        if terms.accelerated:
            self._mix(verdict.mix, forget)
        if forget:
            self._residuals.clear()
        if len(verdict.background):
            players.set_background(verdict.background)
        if verdict.scales[survey.MOVE_ANCHOR]:
            players.move_anchor(players.decision)
        if len(verdict.tuning):
            tuning = Tuning.from_floats(verdict.tuning)
            self.edge_steps, self._eager = edge_steps(terms, tuning), terms.eager(tuning)
            players.recentre(players.batch, player_steps(players.batch, self._stiffness, tuning))

    def _mix(self, mix: Array, forget: bool) -> None:
        players, size = self.players, len(self.players.decision)
        end = np.concatenate(
            [players.decision_tilde, players.state_tilde.ravel(), players.decision if self._eager else []]
        )
        start = self._ends.close(end, mix, forget)
        if self._eager:
            players.move_anchor(start[-size:])
        if start is not end:
            decision, state = start[:size], start[size : size + players.state.size].reshape(players.state.shape)
            jump = self._weighted(decision - players.decision_tilde, state - players.state_tilde)
            self._jump = sum(part.dot(part) for part in jump)
            players.decision_tilde, players.state_tilde = decision, state


class EdgeIteration(Edges):
    """Edges that follow the verdicts. `twin` marks folded ones, which the other end computes too."""

    def __init__(self, shape: tuple[int, ...], terms: Terms, twin: bool = False) -> None:
        self.terms, self._twin = terms, twin
        steps = edge_steps(terms, terms.tuning)
        super().__init__(shape, steps.step, steps.relaxation)
        self._ends = mixing.Ends(self._twin)

    def restart(self, cold: bool) -> None:
        """Start again with the first tuning, from the present state or else from zero."""
        self.state = np.zeros_like(self.state) if cold else self.state.copy()
        self.recentre(edge_steps(self.terms, self.terms.tuning).step)
        self._ends = mixing.Ends(self._twin)

    def close_block(self, verdict: Verdict) -> None:
        """Carry out the verdict, before the block's last second half step."""
        if self.terms.accelerated and self.integral is not None:
            self.integral = self._ends.close(self.integral, verdict.mix, bool(verdict.scales[survey.FORGET]))
        if len(verdict.tuning):
            self.recentre(edge_steps(self.terms, Tuning.from_floats(verdict.tuning)).step)
