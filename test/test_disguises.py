"""Other origins, units and limits change neither a game's answer nor the verdict on it."""

import numpy as np
import pytest

from benchmarks.families import platoon, robots
from benchmarks.outside import agreement, solve_outside
from disguised_games import RIGHT, disguised_game
from drgne_ros.api import Game, Result, check, solve

SEEDS = range(40)
ONCE_WRONG = [30, 131, 174, 348, 452, 490, 532]  # in the benchmark
ONCE_PASSED = [2218]


@pytest.mark.parametrize("seed", [*SEEDS, *ONCE_WRONG])
def test_a_disguised_game_converges_to_its_answer(seed):
    version = disguised_game(seed).disguised
    result = solve(version.game, max_iterations=20_000)
    assert result.converged, result.message
    assert version.error(result) <= RIGHT
    verdict = check(version.game, result)
    assert verdict, verdict.summary()


def test_a_disguise_costs_few_iterations():
    cases = [disguised_game(seed) for seed in SEEDS[:21]]
    ratios = [solve(case.disguised.game).iterations / solve(case.plain.game).iterations for case in cases]
    assert np.median(ratios) <= 2


@pytest.mark.parametrize("seed", SEEDS)
def test_the_check_passes_the_answer_and_fails_those_a_percent_off(seed):
    version = disguised_game(seed).disguised
    verdict = check(version.game, version.answer())
    assert verdict, verdict.summary()
    wrong = list(version.put_off())[seed % 5 :: 5]
    assert wrong
    assert [label for label, answer in wrong if check(version.game, answer)] == []


@pytest.mark.parametrize("seed", ONCE_PASSED)
def test_the_check_fails_every_answer_a_percent_off_where_a_scale_is_hard_to_find(seed):
    version = disguised_game(seed).disguised
    assert check(version.game, version.answer())
    assert [label for label, answer in version.put_off() if check(version.game, answer)] == []


def test_clarabel_confirms_the_drawn_answers():
    pytest.importorskip("clarabel")
    confirmed = 0
    for seed in SEEDS:
        plain = disguised_game(seed).plain
        if np.allclose(plain.plain.matrix, plain.plain.matrix.T):
            outside = solve_outside(plain.game)
            assert agreement(plain.game, plain.answer(), outside, unique=True), seed
            assert not agreement(plain.game, next(plain.put_off())[1], outside, unique=True), seed
            confirmed += 1
    assert confirmed > len(SEEDS) / 2


@pytest.mark.parametrize("origin", [1e3, 4e6])
def test_robots_on_a_map_are_within_a_millimetre(origin):
    home, game = solve(Game.from_data(robots(4, 10)), tolerance=1e-9), Game.from_data(robots(4, 10, origin=origin))
    result, shift = solve(game), origin * (np.arange(60) < 20)
    assert result.converged
    assert result.iterations <= 3 * solve(Game.from_data(robots(4, 10))).iterations
    for name, decision in home.decisions.items():
        assert result.decisions[name] - shift == pytest.approx(decision, abs=1e-3)
    assert check(game, result)


@pytest.mark.parametrize("origin", [0, 1e3, 4e6])
def test_the_check_fails_robots_that_head_for_goals_a_centimetre_off(origin):
    scenario = robots(4, 10, origin=origin)
    game = Game.from_data(scenario)
    for player in scenario["players"]:
        player["cost"]["linear"] = player["cost"]["linear"] + 0.01 * (np.arange(60) < 20)
    verdict = check(game, solve(Game.from_data(scenario)))
    assert not verdict
    assert 1e-3 < verdict.distance < 0.1


def test_a_platoon_far_down_the_road_stops():
    game = Game.from_data(platoon(4, 10, origin=5e5))
    result = solve(game, max_iterations=5000)
    assert result.converged
    assert check(game, result)


def test_robots_pass_without_their_multiplier():
    game = Game.from_data(robots(4, 10, origin=4e6))
    assert check(game, Result.from_data({"decisions": solve(game).to_data()["decisions"]}))
