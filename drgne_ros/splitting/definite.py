"""The test that steps which a user gave keep Phi positive definite."""

from __future__ import annotations

import numpy as np

from drgne_ros.game.errors import GameError
from drgne_ros.game.graph import Graph
from drgne_ros.game.values import Array
from drgne_ros.paper.conditions import largest_eigenvalue
from drgne_ros.splitting.batch import Batch
from drgne_ros.splitting.steps import edge_steps, player_steps

STEPS = ("tau1", "tau2", "tau3", "tau4")


def require_definite(batch: Batch, graph: Graph | None) -> None:
    """Refuse steps that make Phi indefinite. Without the whole graph, hold them to Lemma 1's bounds."""
    terms = batch.terms
    given = [key for key in STEPS if getattr(terms.settings, key) is not None]
    if not given:
        return
    edges, steps = edge_steps(terms, terms.tuning), player_steps(batch, np.ones(len(batch.owner)), terms.tuning)
    coupled = edges.penalty / 2 + edges.step / 4  # of L, once the edges are eliminated

    # Gershgorin's discs, as shares of the diagonal
    size = np.abs(batch.coupling) / 2
    shared = 2 * batch.degrees[:, None] * coupled
    shared[:, terms.variables :] += batch.by_player(size)
    own = (size.sum(axis=0) + (shared.take(batch.own) if terms.full else 0.0)) / steps.weights
    first, second = (
        np.maximum.reduceat(own, batch.starts),
        (shared * steps.state)[:, terms.variables :].max(axis=1, initial=0.0),
    )
    if max(first.max(), second.max()) < 1:
        return

    if graph is not None:
        incidence, root, own_root = graph.incidence(), np.sqrt(steps.state), steps.weights**-0.5

        def off_diagonal(flat: Array) -> Array:
            state = flat[: root.size].reshape(root.shape) * root
            decision = state.take(batch.own) if terms.full else flat[root.size :] * own_root
            result = (
                coupled * (incidence @ (incidence.T @ state)) + batch.blocks.times(decision).reshape(root.shape) / 2
            )
            force = batch.blocks.transposed(state.ravel()) / 2
            if terms.full:
                result.put(batch.own, result.take(batch.own) + force)
            return np.concatenate([(result * root).ravel(), [] if terms.full else force * own_root])

        if largest_eigenvalue(off_diagonal, root.size + (0 if terms.full else len(own_root)), 1e-8) < 1:
            return

    primal = first.max() >= second.max()
    worst, suspects = (first, ("tau1", "tau3")) if primal else (second, ("tau2", "tau4"))
    key = next((key for key in suspects if key in given), given[0])
    cause = (
        f"{getattr(terms.settings, key):g} is too large: Phi is not positive definite. Here {suspects[0]} is "
        f"{worst.max():.3g} times its safe bound; lower {key}, or leave it out to have it computed"
    )
    raise GameError(cause, "solver", key, player=batch.players[int(worst.argmax())].name)
