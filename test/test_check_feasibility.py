"""Limits that cannot be met are named, and no others."""

import sys

import numpy as np
import pytest

from disguised_games import disguised_game
from drgne_ros.check.feasibility import conflict
from drgne_ros.game.game import Game
from drgne_ros.scenario.reading import load
from random_games import random_game


def pair(shared, uses, **fields):
    players = [{"name": name, "size": len(uses[0]), "uses": uses, **fields} for name in "ab"]
    return Game(players, shared=shared, graph={"kind": "path"})


def test_feasible_games_have_no_conflict(problems):
    games = [load(path) for path in problems.glob("*.yaml")] + [random_game(seed) for seed in range(100)]
    assert [game.name for game in games if conflict(game)] == []


def test_plain_games_need_no_linear_program(problems, monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.optimize", None)
    assert conflict(load(problems / "cournot_20.yaml")) is None
    assert conflict(pair({"lower": 0.3, "upper": 0.3}, [[1]], lower=0, upper=1)) is None


@pytest.mark.parametrize("length", [1e-6, 1e-3, 1, 1e3, 1e6])
@pytest.mark.parametrize("unit", [1e-3, 1, 1e3, 1e9])
def test_only_the_rows_that_clash_are_named(length, unit):
    uses = np.array([[1, 0], [1, -1], [0, 1], [1, 1]]) * unit / length
    names = ["north", "idle", "south", "demand"]

    def game(demand):
        upper, lower = unit * np.array([1, 5, 1, np.inf]), unit * np.array([-np.inf] * 3 + [demand])
        return pair({"upper": upper, "lower": lower, "names": names}, uses, lower=0)

    assert conflict(game(2)) is None
    assert conflict(game(5)) == (
        "shared row 'north', shared row 'south' and shared row 'demand' cannot be met together "
        f"within the players' own limits: one of them is missed by at least {unit:.4g}"
    )


def test_a_miss_within_the_tolerance_is_no_conflict():
    def game(miss):
        return pair({"lower": 200 + miss}, [[1]], lower=0, upper=100, rows={"matrix": 1, "lower": 1, "upper": 100})

    assert conflict(game(1e-4)) is None
    assert "missed by at least 0.001" in conflict(game(1e-3))
    assert conflict(game(1e-3).with_settings({"tolerance": 1e-4})) is None


def test_a_background_can_break_a_row_that_nobody_uses():
    sentence = conflict(pair({"upper": [1, 3]}, [[1], [0]], background=[0, 2]))
    assert sentence == "shared row 1 cannot be met within the players' own limits: it is missed by at least 1"


@pytest.mark.parametrize("size", [2, 30])
def test_balls_limit_the_shared_rows(size):
    def game(share):
        return pair({"lower": share * 2 * size**0.5}, [np.ones(size)], ball={"radius": 1})

    assert conflict(game(0.9999)) is None
    assert f"missed by at least {0.02 * size**0.5:.4g}" in conflict(game(1.01))


@pytest.mark.parametrize(
    ("sets", "words"),
    [
        ({"lower": 2, "ball": {"radius": 1}}, "its ball is 1.828 away from its bounds"),
        (
            {"upper": 1, "rows": {"matrix": [[1, -1], [1, 1]], "lower": [0, 3]}},
            "own row 1 cannot be met within its bounds",
        ),
        (
            {"rows": {"matrix": [[1, 1], [1, 0], [1, 1]], "lower": [2, 0, -9], "upper": [9, 1, 1]}},
            "own row 0 and own row 2 cannot be met together",
        ),
        ({"ball": {"radius": 1}, "rows": {"matrix": [[1, 1]], "lower": 1.5}}, "its bounds and its ball"),
    ],
)
def test_an_empty_own_set_names_the_player(sets, words):
    fine = {"name": "a", "size": 2, "rows": {"matrix": [[1, 2]], "lower": 7, "upper": 7}}
    sentence = conflict(Game([fine, {"name": "b", "size": 2, **sets}], graph={"kind": "path"}))
    assert sentence.startswith("player 'b' has no possible decision")
    assert words in sentence


def test_a_row_s_own_tolerance_counts():
    def game(**shared):
        return pair({"lower": 2.005, **shared}, [[1]], lower=0, upper=1)

    assert "missed by at least 0.005" in conflict(game())
    assert conflict(game(tolerance=0.01)) is None


@pytest.mark.parametrize("origin", [0, 1e3, 4e6])
@pytest.mark.parametrize("far", [np.inf, 1e6, 1e12, 1e20])
def test_the_origin_and_far_limits_change_nothing(origin, far):
    """Two robots move at most 1 m from the same place, and must end some way apart."""

    def game(apart):
        bounds = {"lower": [origin - far, -1], "upper": [origin + far, 1]}
        step = {"matrix": [[1, -1]], "lower": origin, "upper": origin}
        robots = [{"name": f"r{sign}", "size": 2, **bounds, "rows": step, "uses": [[sign, 0]]} for sign in (1, -1)]
        return Game(robots, shared={"lower": apart, "upper": far}, graph={"kind": "path"})

    assert conflict(game(2)) is None
    assert conflict(game(2.01)).endswith("it is missed by at least 0.01")
    assert conflict(game(2.01), quick=True) is None


def test_the_quick_test_finds_a_row_that_the_bounds_rule_out(monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.optimize", None)
    assert conflict(pair({"lower": 3}, [[1]], upper=1), quick=True).endswith("missed by at least 1")


def test_disguises_neither_make_nor_hide_a_conflict():
    """The conflict is a new shared row, which asks the first player for a level that a new own row forbids."""
    for seed in range(60):
        version = disguised_game(seed).disguised
        assert conflict(version.game) is None, seed
        data, first = version.game.to_data(), version.game.sizes["p0"]
        row = 1 / version.unit[:first]
        level = row @ version.answer().decisions["p0"]
        shared = version.game.shared
        data["shared"] = {"lower": [*shared.lower, 0.01], "upper": [*shared.upper, np.inf]}
        for entry, player in zip(data["players"], version.game.players, strict=True):
            mine = player.name == "p0"
            entry["uses"] = np.vstack([player.uses, row if mine else np.zeros(player.size)])
            entry["trades"] = player.trades
            if mine:
                model = player.model
                entry["background"] = [*np.zeros(shared.count), -level]
                limits = {"lower": [*model.rows_lower, -np.inf], "upper": [*model.rows_upper, level]}
                entry["rows"] = {"matrix": np.vstack([model.rows.toarray(), row]), **limits}
        if abs(level) < 1e8:
            assert "cannot be met" in conflict(Game.from_data(data)), seed
