"""Step sizes that keep Phi positive definite. Each node derives its own from the public terms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drgne_ros.game.values import Array
from drgne_ros.splitting.batch import Batch
from drgne_ros.splitting.terms import Terms, Tuning

SAFETY = 0.99  # each step's share of its bound

# Weights for a rescaled game. Any positive values are safe; docs/method.md says how these were chosen.
COUPLING = 0.85  # the part of 1 / tau2 that pays for the shared rows
EDGE = 1.0  # tau4, on the paper's graph
PENALTY = 0.2  # rho_z
FLOOR = 0.7  # the least 1 / tau1
DEPTH, CROWD = 0.8, 0.5  # edge steps grow with the tree's depth, and fall with the players, by these powers
THIN = 0.25  # the coupling falls with the players by this power, since fewer of them stay off their bounds
RELAXATION = 1.65


@dataclass(frozen=True)
class EdgeSteps:
    """What both ends of an edge and its arbitrator use, for each entry of the shared state."""

    step: Array  # tau3, tau4
    penalty: Array  # rho_mu, rho_z
    relaxation: float


@dataclass(frozen=True)
class PlayerSteps:
    """A batch's steps, and the constants of its updates that depend on them."""

    weights: Array  # 1 / tau1 for the players' own decisions
    state: Array  # tau1 and tau2 for the shared state
    proximal: Array
    relaxation: Array  # one number
    share_lower: Array  # tau2 * b_i at the lower limit; zero for the entries of y
    share_upper: Array
    firmness: Array  # 1 where an entry has no price, and less the steeper its price
    price_of_share: Array


def _given(value: float | None, otherwise: Array | float) -> Array | float:
    return otherwise if value is None else value


def edge_steps(terms: Terms, tuning: Tuning) -> EdgeSteps:
    """Return the steps and penalties on every edge."""
    settings, split = terms.settings, terms.variables
    step, penalty = np.empty(terms.width), np.empty(terms.width)
    if terms.plain:
        step[:split], step[split:] = _given(settings.tau3, SAFETY), _given(settings.tau4, SAFETY)
        penalty[:split], penalty[split:] = _given(settings.rho_mu, tuning.rho_mu), _given(settings.rho_z, 1.0)
    else:
        spread = (max(terms.depth, 1) / 3) ** DEPTH / max(1, terms.count / 20) ** CROWD
        step[:split], step[split:] = spread * tuning.agreement * terms.stiffness, spread * EDGE * tuning.rows
        penalty[:split] = _given(settings.rho_mu, tuning.rho_mu * terms.stiffness)
        penalty[split:] = _given(settings.rho_z, PENALTY * tuning.rows)
    return EdgeSteps(step, penalty, settings.relaxation or (1.0 if terms.plain else RELAXATION))


def player_steps(batch: Batch, stiffness: Array, tuning: Tuning) -> PlayerSteps:
    """Return the steps of a batch whose own variables have the scales `stiffness`."""
    terms = batch.terms
    edges = edge_steps(terms, tuning)
    weights, inverse = _lemma_1(batch, edges) if terms.plain else _weighted(batch, edges, stiffness, tuning)
    state = 1 / inverse
    lower, upper = np.zeros_like(state), np.zeros_like(state)
    rows = slice(terms.split, None)
    lower[:, rows] = state[:, rows] * (terms.shared.lower / terms.count - batch.background)
    upper[:, rows] = state[:, rows] * (terms.shared.upper / terms.count - batch.background)
    markets = slice(terms.variables, terms.split)
    lower[:, markets], upper[:, markets] = -np.inf, np.inf
    slopes = np.concatenate([np.zeros(terms.variables), terms.price.slope[terms.markets], terms.row_slopes])
    firmness = state / (state + terms.count * slopes)
    return PlayerSteps(
        weights,
        state,
        tuning.proximal * stiffness,
        np.array(edges.relaxation),
        lower,
        upper,
        firmness,
        terms.count * slopes / state,
    )


def _lemma_1(batch: Batch, edges: EdgeSteps) -> tuple[Array, Array]:
    """Return 1 / tau1 and 1 / tau2 from Lemma 1, one number each for a player, unless they are given."""
    terms, size = batch.terms, np.abs(batch.coupling)
    settings, split = terms.settings, terms.variables
    first = np.maximum.reduceat(size.sum(axis=0), batch.starts) / 2
    if terms.full:
        first += (0.5 + edges.penalty[0]) * batch.degrees
    second = batch.by_player(size).max(axis=1, initial=0.0) / 2 + (0.5 + _given(settings.rho_z, 1.0)) * batch.degrees
    first, second = (
        np.where(bound > 0, bound / SAFETY, 1.0) if given is None else np.full_like(bound, 1 / given)
        for bound, given in ((first, settings.tau1), (second, settings.tau2))
    )
    inverse = np.empty((len(batch.players), terms.width))
    inverse[:, :split], inverse[:, split:] = first[:, None], second[:, None]
    return first[batch.owner], inverse


def _weighted(batch: Batch, edges: EdgeSteps, stiffness: Array, tuning: Tuning) -> tuple[Array, Array]:
    """Return 1 / tau1 and 1 / tau2, entry by entry, from the weighted bounds of docs/method.md."""
    terms = batch.terms
    inverse = batch.degrees[:, None] * (edges.penalty + edges.step / 2)
    unit = np.sqrt(stiffness)
    size = np.abs(batch.coupling) / unit
    reach = batch.by_player(size)
    budget = COUPLING / max(1, terms.count / 20) ** THIN * tuning.rows
    weights = stiffness * (size * (reach / (4 * budget))[batch.owner].T).sum(axis=0)
    inverse[:, terms.variables :] += budget * np.where(reach > 0, 1.0, 0.0 if terms.count > 1 else 1.0)
    if terms.full:
        weights += inverse.take(batch.own)
    weights = np.maximum(weights, FLOOR * stiffness)
    if terms.full:
        inverse.put(batch.own, weights)
    return weights / SAFETY, inverse / SAFETY
