"""The central check passes all that `converged` promises, and fails what is clearly wrong."""

import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from drgne_ros.check.reference import equilibrium
from drgne_ros.check.verdict import check
from drgne_ros.game.errors import GameError
from drgne_ros.game.game import Game
from drgne_ros.game.result import Result
from drgne_ros.scenario.reading import load
from known_games import NAMES, known
from random_games import natural_units, random_game

RIVER = [21.14479601541, 16.027853447025, 2.7259627008817]
RIVER_MULTIPLIER = [0.5743599993552, 0.0]
NOT_VARIATIONAL = [0.0, 6.47333, 22.2808]
UNITS = [(1, 1, 1), (1e3, 1, 1), (1e-3, 1, 1), (1, 1e3, 1), (1, 1e-3, 1), (1, 1, 1e3), (1, 1, 1e-3)]


def result(game, decisions, multiplier=(), **fields):
    arrays = {name: np.atleast_1d(np.array(own, dtype=float)) for name, own in zip(game.sizes, decisions, strict=True)}
    return replace(Result("converged", "full", 1, arrays, np.array(multiplier, dtype=float)), **fields)


def alone(size=1, shared=None, **fields):
    return Game([{"name": "a", "size": size, **fields}], shared=shared)


@pytest.fixture
def river(problems):
    return load(problems / "fk_a13_river_basin.yaml")


def judge_in_units(river, units, decisions, multiplier):
    length, money, row = units
    data = river.to_data()
    data["shared"]["upper"] = row * river.shared.upper
    for entry, player in zip(data["players"], river.players, strict=True):
        entry["uses"] = player.uses * row / length
        entry["cost"] = {
            "quadratic": player.model.quadratic * money / length**2,
            "linear": player.model.linear * money / length,
            "coupling": {name: block * money / length**2 for name, block in player.model.coupling.items()},
        }
    game = Game.from_data(data)
    return check(game, result(game, length * np.array(decisions), money / row * np.array(multiplier)))


def test_known_equilibria_pass_with_and_without_their_multiplier():
    assert len(NAMES) >= 13
    for name in NAMES:
        game, expected = known(name)
        for data in (expected, {"decisions": expected["decisions"]}):
            verdict = check(game, Result.from_data(data))
            assert verdict, verdict.summary()
            assert verdict.residual < 1e-8


@pytest.mark.parametrize("units", UNITS)
def test_units_do_not_change_the_verdict(river, units):
    assert judge_in_units(river, units, RIVER, RIVER_MULTIPLIER)
    for multiplier in ([], [0, 0], RIVER_MULTIPLIER, [0.46, 0], [1.5, 0], [0.8, 0.1], [1e6, 0]):
        assert not judge_in_units(river, units, NOT_VARIATIONAL, multiplier)
    for multiplier in ([0.575, 0], [0, 0], [-0.57436, 0], [RIVER_MULTIPLIER[0], 1e-3]):
        assert not judge_in_units(river, units, RIVER, multiplier)


def test_nobody_gains_at_an_equilibrium_that_is_not_variational(river):
    verdict = check(river, result(river, NOT_VARIATIONAL, [0.46, 0]))
    assert max(verdict.gains.values()) < 1e-3
    assert any("'mill_1': not a best reply" in failure for failure in verdict.failures)


@pytest.mark.parametrize("seed", range(40))
def test_the_worst_that_converged_allows_passes(seed):
    """Solve a game whose gradients and shared limits are off by the whole tolerance, and judge it as the true one."""
    game, rng, tolerance = random_game(seed), np.random.default_rng(seed), 10.0 ** -(4 + seed % 5)
    (length, money, row_units), data, shared = natural_units(seed), game.to_data(), game.shared
    for entry in data["players"]:
        entry["cost"]["linear"] += tolerance * money / length * rng.choice([-1, 1], entry["size"])
    if shared.count:
        shift = 0.99 * tolerance * np.minimum(row_units, 1) * rng.choice([-1, 1], shared.count)
        shift *= np.any([player.uses.any(axis=1) for player in game.players], axis=0)
        data["shared"] = {"lower": shared.lower + shift, "upper": shared.upper + shift}
    decisions, multiplier = equilibrium(Game.from_data(data))
    verdict = check(game, result(game, decisions.values(), multiplier, tolerance=tolerance))
    assert verdict, verdict.summary()


@pytest.mark.parametrize("seed", range(30))
def test_a_decision_that_is_off_by_a_percent_fails(seed):
    game = random_game(seed)
    decisions, multiplier = equilibrium(game)
    length, rng = natural_units(seed)[0], np.random.default_rng(seed)
    moved = [own + 0.01 * length * rng.choice([-1, 1], len(own)) for own in decisions.values()]
    assert not check(game, result(game, moved, multiplier))


def test_multipliers_on_slack_rows(river):
    assert check(river, result(river, RIVER, [RIVER_MULTIPLIER[0], 1e-9]))
    slack = check(river, result(river, RIVER, [RIVER_MULTIPLIER[0], 0.1]))
    assert slack.failures[0] == "shared row 1 has the multiplier 0.1, but is 18.8 from its upper limit"
    assert "has no lower limit" in check(river, result(river, RIVER, [-0.5, 0])).failures[0]
    unused = alone(shared={"upper": [1], "names": ["idle"]}, cost={"quadratic": 1, "linear": -1})
    assert check(unused, result(unused, [1], [0]))
    assert "shared row 'idle'" in check(unused, result(unused, [1], [2])).failures[0]


def test_the_violation_and_the_tolerance_are_reported():
    game = alone(shared={"upper": [2]}, uses=1, cost={"quadratic": 1, "linear": -3})
    over = result(game, [2.001], [0.999])
    verdict = check(game, over)
    assert verdict.violation == pytest.approx(1e-3)
    assert verdict.failures[0] == "shared row 0 is 0.001 above its upper limit 2 (allowed: 2e-06)"
    assert verdict.distance == pytest.approx(1e-3)
    assert "tolerance 1e-06" in verdict.summary()
    assert check(game.with_settings({"tolerance": 1e-3}), over)
    first_line = check(game, replace(over, tolerance=1e-3)).summary().splitlines()[0]
    assert first_line.endswith("at tolerance 0.001, which is the result's own and looser than the scenario's 1e-06")
    assert "looser" not in check(game, replace(over, tolerance=1e-7)).summary()


@pytest.mark.parametrize(
    ("fields", "gain"),
    [
        ({}, 4.5),
        ({"upper": 1}, 2.5),
        ({"ball": {"radius": 1}}, 2.5),
        ({"rows": {"matrix": 2, "upper": 2}}, 2.5),
        ({"uses": 1, "shared": {"upper": 2}}, 4.0),
        ({"cost": {"quadratic": 1, "linear": -3, "l1": 1}}, 2.0),
        ({"cost": {"linear": -3}, "upper": 5}, 15.0),
    ],
)
def test_gains_match_closed_forms(fields, gain):
    game = alone(**{"cost": {"quadratic": 1, "linear": -3}, **fields})
    verdict = check(game, result(game, [0], np.zeros(game.shared.count)))
    assert verdict.gains["a"] == pytest.approx(gain, rel=1e-6)
    assert "could gain" in verdict.failures[-1]


def test_a_gain_counts_the_player_s_effect_on_the_price():
    players = [{"name": name, "size": 1, "trades": 1} for name in "ab"]
    game = Game(players, price={"offset": -6, "slope": 1}, graph={"kind": "path"})
    assert check(game, result(game, [1, 2])).gains == pytest.approx({"a": 1.0, "b": 0.25})


def test_a_cost_without_a_floor_has_a_finite_gain():
    game = alone(cost={"linear": -1})
    verdict = check(game, result(game, [1]))
    assert not verdict
    assert verdict.gains["a"] == pytest.approx(10)


class Guarded:
    """`sum of (x - 2)**2`, which notes every point at which it is evaluated."""

    def __init__(self):
        self.seen = []

    def value(self, own, others):
        self.seen.append(own)
        return ((own - 2) ** 2).sum()

    def gradient(self, own, others):
        self.seen.append(own)
        return 2 * (own - 2)


@pytest.mark.parametrize(
    ("sets", "words"),
    [
        ({"upper": 1}, "variable 0 is 4 above its upper limit 1"),
        ({"rows": {"matrix": [[1, 1]], "upper": 2}}, "own row 0 is 8 above its upper limit 2"),
        ({"ball": {"radius": 2**0.5}}, "the decision is 5.66 outside its ball"),
    ],
)
def test_a_decision_outside_its_own_set_is_named_and_not_evaluated(sets, words):
    cost = Guarded()
    game = alone(2, cost={"python": cost}, **sets)
    assert check(game, result(game, [[5, 5]])).failures == [f"player 'a': {words}"]
    assert np.max(cost.seen) < 1.001
    assert check(game, result(game, [[1, 1]]))


def test_a_cost_that_is_undefined_at_the_result_fails_it():
    class Barrier:
        def value(self, own, others):
            return own[0] - np.log(own[0])

        def gradient(self, own, others):
            return 1 - 1 / own

    game = alone(lower=0, cost={"python": Barrier})
    assert check(game, result(game, [1]))
    assert check(game, result(game, [3])).gains["a"] == pytest.approx(2 - np.log(3))
    verdict = check(game, result(game, [0]))
    assert "player 'a'" in verdict.failures[0]
    assert "unknown" in verdict.summary()


class Distance:
    """An own solver for `sum of |x - 1|`."""

    def __init__(self, doubt=0.0):
        self.doubt = doubt

    def value(self, own, others):
        return np.abs(own - 1).sum()

    def solve(self, problem):
        offset = problem.center - 1
        point = 1 + np.sign(offset) * np.maximum(np.abs(offset) - 1 / problem.weights, 0)
        return np.clip(point, problem.lower, problem.upper), self.doubt


def test_an_own_solver_is_judged_by_its_prox():
    game = alone(shared={"upper": 0.5}, uses=1, cost={"python": Distance()})
    assert check(game, result(game, [0.5], [1]))
    assert not check(game, result(game, [0.5], [0.9]))
    assert check(game, result(game, [0.25], [0])).gains["a"] == pytest.approx(0.25, abs=1e-5)
    with pytest.raises(GameError, match="multiplier: is missing"):
        check(game, result(game, [0.5]))
    unsure = alone(cost={"python": Distance(doubt=0.1)})
    assert not check(unsure, result(unsure, [1]))


def test_an_own_solver_within_own_rows():
    game = alone(2, rows={"matrix": [[1, 2]], "upper": 2}, cost={"python": Distance()})
    assert check(game, result(game, [[1, 0.5]]))
    assert not check(game, result(game, [[0.8, 0.6]]))


def test_results_of_another_game_are_bad_input(river):
    good = result(river, RIVER, RIVER_MULTIPLIER)
    cases = {
        "the other players' decisions are missing": {"decisions": {"mill_1": np.ones(1)}},
        "no player 'mil_1'; did you mean 'mill_1'": {"decisions": {"mil_1": np.ones(1)}},
        "mill_2: wrong shape": {"decisions": {**good.decisions, "mill_2": np.ones(2)}},
        "multiplier: wrong shape": {"multiplier": np.ones(3)},
    }
    for words, fields in cases.items():
        with pytest.raises(GameError, match=words):
            check(river, replace(good, **fields))


def test_the_status_is_mentioned_and_the_numbers_are_judged(river):
    verdict = check(river, result(river, RIVER, RIVER_MULTIPLIER, status="iteration_limit"))
    assert verdict
    assert "iteration_limit" in verdict.summary()
    for wild in (np.nan, np.inf, 1e90):
        assert not check(river, result(river, [wild, 1, 1], [0, 0], status="diverged"))


def test_control_characters_do_not_reach_the_terminal():
    game = Game([{"name": "a\x1b[2J", "size": 1, "cost": {"quadratic": 1}}])
    assert "\x1b" not in check(game, result(game, [1])).summary()


def test_a_large_player_needs_no_square_matrix():
    size, rng = 5000, np.random.default_rng(0)
    cost = {"quadratic": rng.uniform(1, 2, size), "linear": rng.normal(size=size)}
    game = alone(size, {"upper": 300}, lower=0, upper=1, uses=[rng.random(size)], cost=cost)
    decisions, multiplier = equilibrium(game)
    tracemalloc.start()
    try:
        assert check(game, result(game, decisions.values(), multiplier))
        assert tracemalloc.get_traced_memory()[1] < size**2
    finally:
        tracemalloc.stop()


def test_the_judge_is_independent_and_quick_to_import():
    code = "import sys, drgne_ros.check.feasibility, drgne_ros.check.verdict; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {module.split(".")[1] for module in modules if module.startswith("drgne_ros.")} == {"check", "game"}
    barred = ("scipy.optimize", "matplotlib", "networkx", "cvxpy", "clarabel", "piqp")
    assert not [module for module in modules if module.startswith(barred)]
