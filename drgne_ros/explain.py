"""Explain a game before it runs: its size, its graph, its conditions, and the settings that follow."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from drgne_ros.check.feasibility import conflict
from drgne_ros.game.errors import counted, printable
from drgne_ros.game.game import Game
from drgne_ros.paper.conditions import Jacobian
from drgne_ros.splitting import probing
from drgne_ros.splitting.batch import Batch
from drgne_ros.splitting.planning import Plan, bare_terms, plan
from drgne_ros.splitting.scaling import own_stiffness
from drgne_ros.splitting.steps import edge_steps, player_steps

_AFFORDABLE = 1_000_000  # estimates up to which Condition A is worked out for a method that does not need it


@dataclass(frozen=True)
class Explanation:
    """`passed` means that the limits can be met. `facts` are sentences by heading."""

    passed: bool
    facts: dict[str, str]

    def __bool__(self) -> bool:
        return self.passed

    def summary(self) -> str:
        """Return the facts as aligned lines."""
        return "\n".join(f"{heading:<13}{printable(fact)}" for heading, fact in self.facts.items())


def jacobian_of(game: Game) -> Jacobian:
    """Return the pseudogradient's matrix, which gives the paper's constants."""
    return probing.linearised(game, Batch(game.players, game.graph.degrees, bare_terms(game, "full")))[0]


def explain(game: Game) -> Explanation:
    """Examine a game. Settings or costs that cannot work raise `GameError`."""
    sizes = (
        (len(game.players), "player"),
        (sum(game.sizes.values()), "decision variable"),
        (game.shared.count, "shared row"),
    )
    trouble = conflict(game)
    facts = {
        "game": f"{game.name}: " + ", ".join(counted(*size) for size in sizes),
        "graph": f"connected, {counted(len(game.graph.edges), 'edge')}, diameter {game.graph.diameter()}",
        "limits": f"infeasible: {trouble}" if trouble else "can be met",
    }
    if trouble:
        return Explanation(False, facts)
    chosen = plan(game)
    facts.update(_conditions(game, chosen))
    facts.update(_settings(game, chosen))
    facts["convergence"] = (
        f"proven, provided that an equilibrium exists: {chosen.basis}"
        if chosen.terms.proven
        else f"only hoped for: {chosen.basis}"
    )
    if notes := [warning for warning in chosen.warnings if warning != chosen.basis]:
        facts["warning"] = "; ".join(notes)
    return Explanation(True, facts)


def _conditions(game: Game, chosen: Plan) -> dict[str, str]:
    estimates = len(game.players) * sum(game.sizes.values())
    python = any(player.model.python for player in game.players)
    if not chosen.terms.full and (python or estimates > _AFFORDABLE):
        return {"monotone": "yes, by its form", "conditions": "A and B concern the full method, and are not needed"}
    jacobian = jacobian_of(game)
    eta = jacobian.eta
    where = "; with Python costs, this holds at one typical point only" * python
    kind = "strongly monotone" if eta > 0 else "monotone, but not strongly" if eta == 0 else "not monotone"
    facts = {
        "monotone": kind + where,
        "constants": ", ".join(f"{key} {getattr(jacobian, key):.7g}" for key in ("eta", "theta1", "theta2", "sigma1")),
    }
    for name, rho in (("A", jacobian.rho_for_a(1e-6)), ("B", jacobian.rho_for_b())):
        facts[f"Condition {name}"] = f"holds for rho_mu >= {rho:.6g}" if math.isfinite(rho) else "holds for no rho_mu"
    return facts


def _settings(game: Game, chosen: Plan) -> dict[str, str]:
    terms = chosen.terms
    batch = Batch(game.players, game.graph.degrees, terms)
    edges, players = edge_steps(terms, terms.tuning), player_steps(batch, own_stiffness(batch), terms.tuning)
    primal, dual = slice(terms.variables), slice(terms.variables, None)
    ranges = {
        "rho_mu": edges.penalty[primal],
        "rho_z": edges.penalty[dual],
        "tau1": 1 / players.weights,
        "tau2": players.state[:, dual],
        "tau3": edges.step[primal],
        "tau4": edges.step[dual],
        "relaxation": np.array([edges.relaxation]),
    }
    spans = {
        key: dict.fromkeys((f"{span.min():.4g}", f"{span.max():.4g}")) for key, span in ranges.items() if span.size
    }
    units = "Lemma 1's steps" if terms.plain else "rescaled steps"
    return {
        "method": f"{terms.method}, with {units} and {counted(terms.width, 'number')} in a message",
        "settings": ", ".join(f"{key} {' to '.join(ends)}" for key, ends in spans.items()),
    }
