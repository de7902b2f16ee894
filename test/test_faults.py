"""Inputs that once gave a false `converged`, `infeasible`, `diverged` or verdict. Each stands for a kind of fault."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from drgne_ros.api import Game, Player, Result, check, load, load_result, solve

FAULTS = Path(__file__).parent / "faults"
NAMES = ["far_limit", "far_origin", "log_utility", "map_coordinates", "one_large_limit"]
PATH = {"kind": "path"}


def decisions(result):
    return np.concatenate(list(result.decisions.values()))


@pytest.mark.parametrize("name", NAMES)
def test_the_right_answer_is_found_and_passes(name):
    game, expected = load(FAULTS / f"{name}.json"), load_result(FAULTS / f"{name}.expected.json")
    result = solve(game, max_iterations=5000)
    assert result.converged, result.message
    assert decisions(result) == pytest.approx(decisions(expected), abs=1e-3 if name == "one_large_limit" else 1e-4)
    for answer in (result, expected):
        verdict = check(game, answer)
        assert verdict, verdict.summary()


@pytest.mark.parametrize("name", NAMES)
def test_an_answer_that_is_a_hundredth_off_fails(name):
    game, expected = load(FAULTS / f"{name}.json"), load_result(FAULTS / f"{name}.expected.json")
    for player, own in expected.decisions.items():
        assert not check(game, replace(expected, decisions={**expected.decisions, player: own - 0.01}))


@pytest.mark.parametrize("multiplier", [[], [0], [2]])
def test_a_far_limit_does_not_pass_an_idle_market(multiplier):
    idle = Result.from_data({"decisions": {"a": [0], "b": [0]}, "multiplier": multiplier})
    verdict = check(load(FAULTS / "far_limit.json"), idle)
    assert not verdict
    assert verdict.distances == pytest.approx({"a": 0, "b": 10}, abs=1e-6)


def test_one_large_limit_does_not_loosen_the_other_rows(drgne):
    done = drgne("check", FAULTS / "one_large_limit.json", FAULTS / "one_large_limit.wrong_result.json")
    assert done.returncode == 1
    assert "shared row 0 is 285 below its lower limit 315 (allowed: 0.000315)" in done.stdout


def test_two_scenarios_each_get_their_own_cost_file(tmp_path):
    for target in (1, 7):
        (folder := tmp_path / str(target)).mkdir()
        (folder / "cost.py").write_text(
            f"class Cost:\n def value(s, x, o): return ((x - {target}) ** 2).sum() / 2\n"
            f" def gradient(s, x, o): return x - {target}\n"
        )
        (folder / "game.yaml").write_text("players: [{name: p, size: 1, cost: {python: 'cost:Cost'}}]")
        assert decisions(solve(load(folder / "game.yaml"))) == pytest.approx([target], abs=1e-4)


def test_a_cost_with_a_solver_and_a_gradient_keeps_its_solver_s_set():
    class Both:
        def value(self, own, others):
            return ((own - 3) ** 2).sum() / 2

        def gradient(self, own, others):
            return own - 3

        def solve(self, problem):
            return np.minimum((3 + problem.weights * problem.center) / (1 + problem.weights), 1)

    game = Game([Player("a", 1, cost={"python": Both()})])
    result = solve(game)
    assert decisions(result) == pytest.approx([1], abs=1e-4)
    assert check(game, result)
    assert not check(game, Result.from_data({"decisions": {"a": [3]}}))


def test_a_player_obeys_its_second_game():
    price = {"offset": [-9], "slope": [1]}
    free = Game([Player(name, 1, uses=1, cost={"quadratic": 1}) for name in "ab"], price=price, graph=PATH)
    limited = Game(free.players, price=price, shared={"upper": [1]}, graph=PATH)
    assert decisions(solve(limited)) == pytest.approx([0.5, 0.5], abs=1e-4)


def test_a_result_cannot_choose_any_tolerance(drgne, tmp_path):
    pumps = [Player(name, 1, lower=0, uses=1, cost={"quadratic": 1, "linear": -8}) for name in "ab"]
    game = Game(pumps, shared={"upper": [10]}, graph=PATH)
    claim = {"decisions": {"a": [100], "b": [0]}, "multiplier": [0], "tolerance": 1000}
    verdict = check(game, Result.from_data(claim))
    assert (verdict.passed, verdict.tolerance) == (False, 1e-6)
    assert "no run can have the result's tolerance of 1000" in verdict.summary()

    rough = {"decisions": {"a": [5.004], "b": [5]}, "multiplier": [3], "tolerance": 1e-3}
    (tmp_path / "game.json").write_text(json.dumps(game.to_data()))
    (tmp_path / "rough.json").write_text(json.dumps(rough))
    done = drgne("check", "game.json", "rough.json")
    assert done.returncode == 0
    assert "looser than the scenario's 1e-06" in done.stdout.splitlines()[0]
    assert drgne("check", "game.json", "rough.json", "--set", "tolerance=1e-6").returncode == 1
