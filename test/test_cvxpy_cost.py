"""CVXPY models as own solvers."""

import sys

import numpy as np
import pytest

from drgne_ros import cvxpy_cost
from drgne_ros.check.reference import equilibrium
from drgne_ros.check.verdict import check
from drgne_ros.cvxpy_cost import CvxpyCost
from drgne_ros.game.costs.python import LocalProblem
from drgne_ros.game.errors import GameError
from drgne_ros.game.game import Game
from drgne_ros.game.player import Player
from drgne_ros.game.result import Result
from drgne_ros.preflight import solved
from drgne_ros.scenario.reading import load

cp = pytest.importorskip("cvxpy")


def problem(center, weight=1.0, lower=-np.inf, upper=np.inf, others=None):
    ones = np.ones(len(center))
    return LocalProblem(np.array(center, dtype=float), weight * ones, lower * ones, upper * ones, others or {}, 1e-9)


def mill(quadratic, linear, rivals):
    """A mill of the river basin, as a factory that a scenario can name."""
    x, others = cp.Variable(), {name: cp.Parameter(nonneg=True) for name in rivals}
    return CvxpyCost(x, quadratic / 2 * x**2 + (linear + 0.01 * sum(others.values())) * x, others=others)


@pytest.mark.parametrize("weight", [1e-2, 1.0, 1e2])
def test_proxes_match_closed_forms(weight):
    x, center = cp.Variable(3), np.array([3.0, -0.5, 0.2])
    length = np.linalg.norm(center)
    cases = [
        (cp.norm1(x), [], np.sign(center) * np.maximum(np.abs(center) - 1 / weight, 0)),
        (cp.norm2(x), [], center * max(0, 1 - 1 / (weight * length))),
        (0, [cp.norm2(x) <= 1], center / length),
        (cp.Maximize(cp.sum(cp.log(x))), [], (center + np.sqrt(center**2 + 4 / weight)) / 2),
    ]
    for objective, constraints, expected in cases:
        point, error = CvxpyCost(x, objective, constraints).solve(problem(center, weight))
        assert point == pytest.approx(expected, abs=1e-9)
        assert error == 0


def test_the_box_may_change_between_solves():
    cost = CvxpyCost(cp.Variable(2), 0)
    assert cost.solve(problem([3, -3], upper=np.array([1, np.inf])))[0] == pytest.approx([1, -3])
    assert cost.solve(problem([3, -3], upper=np.array([2, np.inf])))[0] == pytest.approx([2, -3])
    assert cost.solve(problem([3, -3], lower=0))[0] == pytest.approx([3, 0], abs=1e-9)


def test_auxiliary_variables_are_minimised_over_and_matrices_are_read_by_row():
    x, peak = cp.Variable((2, 2)), cp.Variable()
    cost = CvxpyCost(x, peak, [x[0] <= peak])
    assert cost.value(np.array([1.0, 2, 7, 9]), {}) == pytest.approx(2)
    assert cost.solve(problem([1, 4, 7, 9]))[0] == pytest.approx([1, 3, 7, 9])


def test_only_the_named_players_are_read():
    class Watched(dict):
        def __getitem__(self, name):
            read.append(name)
            return super().__getitem__(name)

    read, others = [], Watched(b=np.array([100.0]), c=np.zeros(1))
    cost = mill(1, 0, ["b"])
    assert cost.solve(problem([5], others=others))[0] == pytest.approx([2])
    assert cost.value(np.array([2.0]), others) == pytest.approx(4)
    assert set(read) == {"b"}


def test_a_model_is_compiled_once(monkeypatch):
    from cvxpy.reductions.solvers.solving_chain import SolvingChain

    compiled, apply = [], SolvingChain.apply
    monkeypatch.setattr(SolvingChain, "apply", lambda *args, **more: compiled.append(1) or apply(*args, **more))
    cost = mill(1, 0, ["b"])
    for step in range(1, 5):
        cost.solve(problem([step], weight=step, upper=step, others={"b": np.array([step])}))
    assert len(compiled) == 1


def test_a_model_that_is_not_dpp_still_solves():
    x, other = cp.Variable(), cp.Parameter()
    cost = CvxpyCost(x, other * other * x, others={"b": other})
    assert cost.solve(problem([5], others={"b": np.array([2.0])}))[0] == pytest.approx([1])


def test_an_inaccurate_solve_has_a_large_error_bound(monkeypatch):
    monkeypatch.setattr(cvxpy_cost, "_TIGHT", {"SCS": {"max_iters": 2}, "CLARABEL": {"max_iter": 1}})
    monkeypatch.setitem(cvxpy_cost._LOOSE, "max_iter", 100)
    x = cp.Variable(2)
    point, error = CvxpyCost(x, cp.norm2(x)).solve(problem([3, 4]))
    assert error >= max(1e-2, np.abs(point - [2.4, 3.2]).max())


def test_models_that_cannot_work_are_explained():
    x = cp.Variable(2)
    cases = {
        "the objective does not follow the DCP rules": lambda: CvxpyCost(x, -cp.sum_squares(x)),
        "the constraint .* does not follow": lambda: CvxpyCost(x, 0, [cp.norm2(x) >= 1]),
        "integer or boolean": lambda: CvxpyCost(cp.Variable(integer=True), 0),
        "one cvxpy.Variable": lambda: CvxpyCost(2 * x, 0),
        "not a CVXPY model": lambda: CvxpyCost(x, x),
        "others.b: expected a cvxpy.Parameter": lambda: CvxpyCost(x, 0, others={"b": x}),
        "the player's size is 1": lambda: CvxpyCost(x, 0).solve(problem([1])),
        "no other player has this name": lambda: mill(1, 0, ["b"]).solve(problem([1])),
        "that player's size is 2": lambda: mill(1, 0, ["b"]).solve(problem([1], others={"b": np.ones(2)})),
        "it is infeasible": lambda: CvxpyCost(x, 0, [x >= 2]).solve(problem([0, 0], upper=1)),
    }
    for words, attempt in cases.items():
        with pytest.raises(GameError, match=words):
            attempt()


def test_a_missing_cvxpy_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(GameError, match=r"drgne_ros\[cvxpy\]"):
        CvxpyCost(None, 0)


def test_the_river_basin_from_cvxpy_factories(problems):
    native = load(problems / "fk_a13_river_basin.yaml")
    data = native.to_data()
    for entry, player in zip(data["players"], native.players, strict=True):
        model = player.model
        args = {"quadratic": model.quadratic[0, 0], "linear": model.linear[0], "rivals": list(model.coupling)}
        entry["cost"] = {"python": f"{__name__}:mill", "args": args}
    game, (expected, expected_multiplier) = Game.from_data(data), equilibrium(native)
    decisions, multiplier = equilibrium(game)
    assert np.concatenate(list(decisions.values())) == pytest.approx(np.concatenate(list(expected.values())), rel=1e-7)
    assert multiplier == pytest.approx(expected_multiplier, abs=1e-7)
    result = solved(game)
    assert result.converged
    assert np.concatenate(list(result.decisions.values())) == pytest.approx(
        np.concatenate(list(expected.values())), rel=1e-4
    )
    assert check(game, result)
    assert not check(game, Result("converged", "full", 1, expected, 0.99 * expected_multiplier))


@pytest.mark.parametrize(
    ("unit", "origin", "money", "far"),
    [(1, 0, 1, 1e8), (1, 0, 1, 1e18), (1, 1e6, 1, np.inf), (1e-3, 0, 1, np.inf), (1e3, 0, 1e-4, np.inf)],
)
def test_a_game_of_models_in_other_units_and_with_far_limits(unit, origin, money, far):
    def player(name, need):
        x = cp.Variable(2)
        plain = (x - origin) / unit
        cost = CvxpyCost(x, money * (cp.max(plain) + cp.sum_squares(plain) / 2), [cp.sum(plain) >= need])
        return Player(name, 2, lower=-far, upper=far, uses=[[1, 0]], cost={"python": cost})

    result = solved(Game([player("a", 2), player("b", 4)], shared={"upper": [2 * (unit + origin)]}))
    assert result.converged
    decisions = (np.concatenate(list(result.decisions.values())) - origin) / unit
    assert decisions == pytest.approx([0.5, 1.5, 1.5, 2.5], abs=1e-4)
