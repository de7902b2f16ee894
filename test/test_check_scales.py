"""The check measures each row and each player alone, and by the distance to the nearest equilibrium."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import hilbert

from drgne_ros.api import Game, Result, check, load, load_result
from drgne_ros.check.reference import equilibrium
from known_games import PROBLEMS


def judged(game, decisions, multiplier=(), **fields):
    named = {name: np.atleast_1d(own).tolist() for name, own in zip(game.sizes, decisions, strict=True)}
    return check(game, Result.from_data({"decisions": named, "multiplier": list(multiplier), **fields}))


def pumps(shared, wishes=(8, 8), **fields):
    costs = ({"quadratic": 1, "linear": -wish} for wish in wishes)
    return Game(
        [{"name": f"p{at}", "size": 1, "uses": 1, "cost": c, **fields} for at, c in enumerate(costs)], shared=shared
    )


def test_a_small_residual_far_from_the_only_equilibrium_fails():
    matrix, answer = 1e4 * hilbert(5), np.array([1.0, 2, -1, 3, -4])
    cost = {"quadratic": matrix, "linear": -matrix @ answer}
    game = Game([{"name": "a", "size": 5, "lower": -10, "upper": 10, "cost": cost}])
    valley = np.linalg.eigh(matrix)[1][:, 0]
    assert judged(game, [answer])
    verdict = judged(game, [answer + valley])
    assert verdict.residual < 1e-4
    assert not verdict
    assert "from the nearest equilibrium" in verdict.failures[0]
    assert verdict.distance == pytest.approx(np.abs(valley).max(), rel=1e-3)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 1])
def test_each_of_many_equilibria_passes(share):
    flat = [{"name": name, "size": 1, "lower": 0, "upper": 10, "uses": 1, "cost": {"linear": -2}} for name in "ab"]
    game = Game(flat, shared={"upper": 10})
    verdict = judged(game, [10 * share, 10 - 10 * share], [2])
    assert verdict
    assert verdict.distance < 1e-4
    assert not judged(game, [9.9 * share, 9.9 - 9.9 * share], [2])


@pytest.mark.parametrize("point", [-1, 0, 1])
def test_each_equilibrium_of_a_game_that_is_not_monotone_passes(point):
    costs = {name: {"quadratic": 1, "coupling": {other: -3}} for name, other in ("ab", "ba")}
    game = Game([{"name": name, "size": 1, "lower": -1, "upper": 1, "cost": cost} for name, cost in costs.items()])
    assert judged(game, [point, point])
    assert not judged(game, [point, 0.5])


@pytest.mark.parametrize("far", [1e3, 1e5, 1e6, 1e12, 1e19, np.inf])
@pytest.mark.parametrize("limit", [10, 100], ids=["binding", "slack"])
def test_limits_that_are_never_reached_loosen_nothing(far, limit):
    game = pumps({"lower": -far, "upper": limit}, lower=-far, upper=far)
    each, multiplier = (5, 3) if limit == 10 else (8, 0)
    assert judged(game, [each + 1e-6, each - 1e-6], [multiplier])
    assert not judged(game, [each + 0.01, each - 0.01], [multiplier])


def test_a_huge_player_in_the_same_row_hides_no_error():
    players = [
        {"name": "plant", "size": 1, "uses": 1, "cost": {"quadratic": 1e-9, "linear": -4}},
        {"name": "kettle", "size": 1, "uses": 1, "cost": {"quadratic": 1, "linear": -5}},
    ]
    game = Game(players, shared={"upper": 1e9 + 2})
    assert judged(game, [1e9, 2], [3])
    assert [failure.split(":")[0] for failure in judged(game, [1e9, 2.02], [3]).failures] == ["player 'kettle'"] * 2


def test_a_row_in_small_units_is_held_more_tightly_than_the_ceiling():
    game = pumps({"upper": 1e-7}, uses=1e-8)
    assert judged(game, [5, 5], [3e8])
    assert judged(game, [5.5, 5.5], [2.5e8]).failures[0].startswith("shared row 0 is 1e-08 above its upper limit")


@pytest.mark.parametrize("off", [0.04, -0.04])
def test_a_row_s_stated_tolerance_replaces_the_promise(off):
    answer = ([5 + off, 5 + off], [3 - off])
    assert not judged(pumps({"upper": 10}), *answer)
    assert not judged(pumps({"upper": 10, "tolerance": 0.05}), *answer)
    verdict = judged(pumps({"upper": 10, "tolerance": 0.1}), *answer)
    assert verdict
    assert verdict.distance == pytest.approx(0.04, rel=1e-3)
    assert not judged(pumps({"upper": 10, "tolerance": 0.1}), [5.04, 4.96], [3])


def test_a_stated_tolerance_may_be_the_tighter_one():
    answer = ([5 + 1e-6, 5 + 1e-6], [3])
    assert judged(pumps({"upper": 10}), *answer)
    assert not judged(pumps({"upper": 10, "tolerance": 1e-7}), *answer)


class Entropy:
    def value(self, own, others):
        return own @ np.log(own)

    def gradient(self, own, others):
        return 1 + np.log(own)


class Root:
    def value(self, own, others):
        return -2 * np.sqrt(own).sum()

    def gradient(self, own, others):
        return -1 / np.sqrt(own)


@pytest.mark.parametrize("worst", [5, 30, 900])
def test_entropy_passes_however_near_the_edge_its_answer_is(worst):
    linear = np.array([0, 1, worst])
    cost = {"linear": linear, "python": Entropy}
    game = Game(
        [{"name": "a", "size": 3, "lower": 0, "uses": [[1, 1, 1]], "cost": cost}], shared={"lower": 1, "upper": 1}
    )
    total = np.exp(-linear).sum()
    answer, multiplier = np.exp(-linear) / total, [np.log(total) - 1]
    assert equilibrium(game)[0]["a"] == pytest.approx(answer, abs=1e-9)
    for given in (multiplier, ()):
        verdict = judged(game, [answer], given)
        assert verdict, verdict.summary()
        assert verdict.distance < 1e-6
    assert not judged(game, [answer + np.array([-0.01, 0, 0.01])], multiplier)
    assert not judged(game, [[1, 0, 0]], multiplier)


@pytest.mark.parametrize("budget", [1e-4, 1, 1e6])
def test_roots_share_a_budget_evenly(budget):
    players = [{"name": name, "size": 1, "lower": 0, "uses": 1, "cost": {"python": Root}} for name in "ab"]
    game, multiplier = Game(players, shared={"upper": 2 * budget}), [budget**-0.5]
    assert equilibrium(game)[1] == pytest.approx(multiplier)
    assert judged(game, [budget, budget], multiplier)
    assert not judged(game, [1.01 * budget, 0.99 * budget], multiplier)
    assert not judged(game, [2 * budget, 0], multiplier)


def test_a_result_of_the_first_release_passes():
    folder = PROBLEMS.parent / "stored" / "1"
    game, result = load(folder / "scenario.yaml"), load_result(folder / "result.json")
    assert check(game, result)
    assert not check(game, replace(result, multiplier=1.01 * result.multiplier))


@pytest.mark.parametrize(
    ("fields", "right", "wrong"),
    [
        ({"lower": 2, "upper": 2}, [2, 2], [2, 2.1]),
        ({"lower": [2, 0], "upper": [2, 1], "cost": {"linear": -1}}, [2, 1], [2, 0.9]),
        ({"cost": {"l1": 1}}, [0, 0], [0, 0.01]),
        ({"lower": 0, "cost": {"quadratic": 1}}, [0, 0], [0, 0.01]),
        ({"rows": {"matrix": [[1, 1], [0, 0]], "lower": [1, -1], "upper": 1}}, [7, -6], [7, -5]),
        ({"ball": {"center": 4e6, "radius": 5}, "cost": {"linear": [3, 4]}}, [4e6 - 3, 4e6 - 4], [4e6 - 4, 4e6 - 3]),
        ({"ball": {"radius": 1e15}, "cost": {"quadratic": 1, "linear": -1}}, [1, 1], [1, 1.01]),
        ({"cost": {"quadratic": 1, "linear": -1}}, [1, 1], [1e25, -1e25]),
    ],
    ids=["fixed", "half fixed", "kinks", "binding without force", "no cost", "ball on a map", "far ball", "wild"],
)
def test_games_that_suggest_little_scale(fields, right, wrong):
    game = Game([{"name": "a", "size": 2, **fields}])
    verdict = judged(game, [right])
    assert verdict, verdict.summary()
    assert verdict.distance < 1e-5
    assert not judged(game, [wrong])
