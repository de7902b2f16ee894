"""Explain a game before it runs: its size, its graph, its conditions, and the settings that follow."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from drgne_ros.check.feasibility import conflict
from drgne_ros.game.errors import counted, printable
from drgne_ros.game.game import Game
from drgne_ros.game.terms import Terms
from drgne_ros.paper.linearised import jacobian_of
from drgne_ros.paper.steps import steps_of
from drgne_ros.planning import Plan, plan
from drgne_ros.preflight import warnings_of
from drgne_ros.protocol.in_memory import places_of, reads_of
from drgne_ros.splitting.edges import relaxation_of

# The paper's constants are worked out for the edge form too, which does not need them, up to these sizes.
_AFFORDABLE_ESTIMATES, _AFFORDABLE_VARIABLES = 1_000_000, 1_200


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
    facts.update((_edge_form if chosen.terms.paper is None else _algorithm_2)(game, chosen.terms))
    hope = "proven, provided that an equilibrium exists" if chosen.proven else "only hoped for"
    facts["convergence"] = f"{hope}: {chosen.basis}"
    if notes := [warning for warning in warnings_of(game, chosen) if warning != chosen.basis]:
        facts["warning"] = "; ".join(notes)
    return Explanation(True, facts)


def _conditions(game: Game, chosen: Plan) -> dict[str, str]:
    variables, python = sum(game.sizes.values()), any(player.model.python for player in game.players)
    costly = variables > _AFFORDABLE_VARIABLES or len(game.players) * variables > _AFFORDABLE_ESTIMATES
    if chosen.terms.paper is None and (costly or (python and chosen.proven)):
        monotone = "yes, by its form" if chosen.proven else "not monotone" if chosen.doubtful else "monotone"
        return {"monotone": monotone, "conditions": "A and B concern Algorithm 2, and are not needed"}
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


def _edge_form(game: Game, terms: Terms) -> dict[str, str]:
    busiest = max(places_of(game, terms, reads_of(game, terms)), key=lambda place: len(place.channels))
    held = counted(len(busiest.channels), "number")
    adapted = "adapted" if terms.settings.acceleration == "auto" else "fixed"
    return {
        "method": f"{terms.method}, by the edge form; {busiest.name!r} holds the most, {held}",
        "settings": f"relaxation {relaxation_of(terms.settings):g}, with {adapted} weights",
    }


def _algorithm_2(game: Game, terms: Terms) -> dict[str, str]:
    steps, variables = steps_of(terms, game.players, game.graph.degrees), sum(game.sizes.values())
    ranges = {
        "rho_mu": steps.rho[:variables],
        "rho_z": steps.rho[variables:],
        "tau1": steps.tau1,
        "tau2": steps.tau2 if game.shared.count else np.zeros(0),
        "tau3": steps.tau_edge[:variables],
        "tau4": steps.tau_edge[variables:],
        "relaxation": np.array([steps.relaxation]),
    }
    spans = {
        key: dict.fromkeys((f"{span.min():.4g}", f"{span.max():.4g}")) for key, span in ranges.items() if span.size
    }
    return {
        "method": f"full, by Algorithm 2, with Lemma 1's steps and {counted(len(steps.rho), 'number')} in a message",
        "settings": ", ".join(f"{key} {' to '.join(ends)}" for key, ends in spans.items()),
    }
