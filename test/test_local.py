"""Each local solver's answer is no worse than any other point of the set."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drgne_ros.api import Player
from drgne_ros.game.model import dense
from drgne_ros.local.exact import LowRank, Polyhedral, nearest, prox
from drgne_ros.local.projection import EmptySetError
from random_games import random_game


@settings(max_examples=40)
@given(st.integers(0, 10_000))
def test_the_prox_beats_every_feasible_point(seed):
    random = np.random.default_rng(seed)
    for player in random_game(seed).players[:3]:
        model = replace(player.model, python=None, coupling={})
        length = np.abs(nearest(model, np.zeros(player.size))).max() or 1.0
        quadratic = dense(model.quadratic) + np.eye(player.size) * np.abs(model.linear).max() / length
        solve = prox(model, quadratic)
        for _ in range(3):  # the later ones start warm
            pull = quadratic @ random.normal(size=player.size) * length
            cost = replace(model, quadratic=quadratic, linear=-pull, constant=0.0)
            best = solve(pull)
            np.testing.assert_allclose(nearest(model, best), best, rtol=0, atol=1e-9 * length)
            for reach in (1e-3, 1.0):
                other = nearest(model, best + reach * length * random.normal(size=player.size))
                gain = cost.value(other, {}) - cost.value(best, {})
                assert gain >= 0.499 * (other - best) @ quadratic @ (other - best) - 1e-10 * np.abs(pull).max() * length


def test_l1_is_soft_thresholding_and_a_tariff_rests_on_its_breaks():
    soft = prox(Player("a", 3, cost={"l1": 1}).model, np.ones(3))
    assert soft(np.array([-3.0, 0.5, 2.0]) + 1) == pytest.approx([-2, 0, 1])  # the model's linear term is -1
    model = Player("a", 4, cost={"piecewise": {"breaks": [1, 2], "slopes": [0, 1, 3]}}).model
    pull = np.array([0.5, 1.7, 2.5, 4.0])
    for solve in (prox(model, np.ones(4)), Polyhedral(model, np.eye(4))):
        assert solve(pull) == pytest.approx([0.5, 1, 1.5, 2], abs=1e-11)


def test_the_low_rank_solver_agrees_with_the_dense_one():
    random = np.random.default_rng(1)
    model, factor = Player("a", 30, lower=0, upper=1, cost={"l1": 0.1}).model, random.normal(size=(3, 30))
    low_rank, full = LowRank(model, np.ones(30), factor), Polyhedral(model, np.eye(30) + factor.T @ factor)
    for pull in random.normal(size=(5, 30)):
        assert low_rank(pull) == pytest.approx(full(pull), abs=1e-9)


@pytest.mark.parametrize(
    "limits",
    [
        {"rows": {"matrix": [[1, 1]], "lower": 2.1}},
        {"rows": {"matrix": [[1, 1], [2, 2]], "lower": [1, 3], "upper": [1, 3]}},
        {"ball": {"center": 3, "radius": 1}},
    ],
)
def test_an_empty_set_is_found(limits):
    with pytest.raises(EmptySetError):
        nearest(Player("a", 2, lower=0, upper=1, **limits).model, np.zeros(2))


def test_a_set_of_one_point():
    model = Player("a", 3, lower=0, upper=[1, 2, 0], rows={"matrix": [[1, 1, 1]], "lower": 3, "upper": 3}).model
    assert nearest(model, np.array([5.0, -4.0, 1.0])) == pytest.approx([1, 2, 0], abs=1e-12)
