"""The central solver against published equilibria, closed forms and the check."""

import json

import numpy as np
import pytest

from drgne_ros.check.reference import ReferenceFailure, equilibrium
from drgne_ros.check.verdict import check
from drgne_ros.game.game import Game
from drgne_ros.game.result import Result
from known_games import NAMES, known
from random_games import random_game


def judged(game):
    return check(game, Result("converged", "central", 0, *equilibrium(game), tolerance=1e-9))


def test_known_equilibria():
    assert len(NAMES) >= 13
    for name in NAMES:
        game, expected = known(name)
        decisions, multiplier = equilibrium(game)
        assert judged(game).residual < 1e-10, name
        for name in decisions if expected["unique"] else ():
            assert decisions[name] == pytest.approx(expected["decisions"][name], rel=1e-10, abs=1e-9), name
        if expected["multiplier_unique"]:
            assert multiplier == pytest.approx(expected["multiplier"], abs=1e-9), name


class Oligopolist:
    """A firm of Facchinei and Kanzow's problem A.16. Its cost is undefined below 0, and at a total of 0."""

    def __init__(self, c, k, beta, gamma, demand):
        self.c, self.k, self.beta, self.gamma, self.demand = c, k, beta, gamma, demand

    def value(self, own, others):
        assert own[0] >= 0
        price = (self.demand / (own + sum(others.values()))) ** (1 / self.gamma)
        return own * (self.c + self.beta / (self.beta + 1) * (own / self.k) ** (1 / self.beta) - price)

    def gradient(self, own, others):
        assert own[0] >= 0
        total = own + sum(others.values())
        price = (self.demand / total) ** (1 / self.gamma)
        return self.c + (own / self.k) ** (1 / self.beta) - price * (1 - own / (self.gamma * total))


@pytest.mark.parametrize("index", range(4))
def test_costs_that_are_undefined_outside_the_feasible_set(problems, index):
    data = json.loads((problems / "fk_a16_cournot.json").read_text())
    given, case = data["parameters"], data["cases"][index]
    firms = zip(given["c"], given["K"], given["beta"], strict=True)
    costs = [{"python": Oligopolist(*firm, given["gamma"], given["D"])} for firm in firms]
    players = [{"name": f"f{at}", "size": 1, "lower": 0, "uses": 1, "cost": cost} for at, cost in enumerate(costs)]
    game = Game(players, shared={"upper": case["P"]}, graph={"kind": "ring"})
    decisions, multiplier = equilibrium(game)
    assert np.concatenate(list(decisions.values())) == pytest.approx(case["solution"], rel=1e-10)
    assert multiplier == pytest.approx(case["multiplier"], rel=1e-9)
    assert judged(game)


def test_entropy_on_the_simplex_gives_the_softmax():
    class Entropy:
        def value(self, own, others):
            return own @ np.log(own)

        def gradient(self, own, others):
            assert abs(own.sum() - 1) < 1e-3 and own.min() > 0
            return 1 + np.log(own)

    linear = np.array([0.0, 1.0, 3.0, 8.0])
    simplex = {"lower": 0, "rows": {"matrix": [[1, 1, 1, 1]], "lower": 1, "upper": 1}}
    game = Game([{"name": "a", "size": 4, **simplex, "cost": {"linear": linear, "python": Entropy}}])
    assert equilibrium(game)[0]["a"] == pytest.approx(np.exp(-linear) / np.exp(-linear).sum(), abs=1e-9)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"ball": {"radius": 1}, "cost": {"linear": [-3, -4]}}, [0.6, 0.8]),
        ({"cost": {"quadratic": 1, "linear": [-3, 0.5], "l1": 1}}, [2, 0]),
        ({"lower": [0, 2], "upper": [1e20, 2], "cost": {"quadratic": 1}}, [0, 2]),
        ({"cost": {"quadratic": 1e-6, "linear": [-3, 1]}}, [3e6, -1e6]),
        (
            {"rows": {"matrix": [[1, 1], [1, 1]], "lower": [1, -9], "upper": [9, 1]}, "cost": {"quadratic": 1}},
            [0.5, 0.5],
        ),
        (
            {"cost": {"quadratic": 1, "linear": -3, "piecewise": {"breaks": [2], "slopes": [0, 5], "of": [[1, 1]]}}},
            [1, 1],
        ),
    ],
)
def test_closed_forms(fields, expected):
    decisions, _ = equilibrium(Game([{"name": "a", "size": 2, **fields}]))
    assert decisions["a"] == pytest.approx(expected, rel=1e-10, abs=1e-10)


def test_a_zero_sum_game_with_no_curvature():
    payoff = np.array([[0, 1, -2], [-1, 0, 1], [2, -1, 0]])
    simplex = {"size": 3, "lower": 0, "rows": {"matrix": [[1, 1, 1]], "lower": 1, "upper": 1}}
    players = [{"name": name, **simplex, "cost": {"coupling": {other: payoff}}} for name, other in ("ab", "ba")]
    for decision in equilibrium(Game(players, graph={"kind": "path"}))[0].values():
        assert decision == pytest.approx([0.25, 0.5, 0.25], abs=1e-10)


@pytest.mark.parametrize("seed", range(100))
def test_random_games_pass_the_check(seed):
    verdict = judged(random_game(seed))
    assert verdict, verdict.summary()
    assert verdict.residual < 1e-10


def test_random_games_repeat_and_cover_every_cost_and_set():
    assert random_game(7).to_data() == random_game(7).to_data()
    kinds = {kind for seed in range(30) for p in random_game(seed).players for kind in (*p.costs, *p.sets)}
    assert kinds == {"quadratic", "linear", "coupling", "l1", "piecewise", "python", "rows", "ball"}


def test_a_thousand_players():
    rng, markets = np.random.default_rng(0), 10
    players = [
        {
            "name": f"f{index}",
            "size": 3,
            "lower": 0,
            "upper": rng.uniform(0.2, 0.5, 3),
            "uses": np.eye(markets)[:, rng.choice(markets, 3, replace=False)],
            "cost": {"quadratic": rng.uniform(2, 3, 3), "linear": rng.uniform(0.1, 0.6, 3)},
        }
        for index in range(1000)
    ]
    price = {"offset": -rng.uniform(2, 4, markets), "slope": 0.01}
    game = Game(players, shared={"upper": rng.uniform(25, 50, markets)}, price=price, graph={"kind": "ring"})
    assert judged(game).residual < 1e-10


@pytest.mark.parametrize(
    "game",
    [
        Game([{"name": "a", "size": 1, "cost": {"linear": 1}}]),
        Game([{"name": "a", "size": 1, "lower": 1, "uses": 1, "cost": {"quadratic": 1}}], shared={"upper": 0}),
        Game([{"name": "a", "size": 1, "cost": {"quadratic": 1}}], shared={"upper": -1}),
    ],
    ids=["unbounded", "infeasible", "unused row"],
)
def test_a_game_without_an_equilibrium_is_an_error(game):
    with pytest.raises(ReferenceFailure, match="found no equilibrium"):
        equilibrium(game)
