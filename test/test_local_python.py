"""Local problems with smooth Python costs and own solvers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import brentq

from drgne_ros.game.costs.python import PythonCost
from drgne_ros.game.errors import CostError, GameError
from drgne_ros.game.player import Player
from drgne_ros.local.points import inner_point
from drgne_ros.local.probing import try_cost
from drgne_ros.local.problems import LocalProblems, SoftRows
from local_problems import KINDS, Case, nobody

NONE = np.zeros(0)


class Gradient:
    """A smooth cost that notes where it is called."""

    def __init__(self, gradient):
        self._gradient, self.calls = gradient, []

    def value(self, own, others):
        return 0.0

    def gradient(self, own, others):
        self.calls.append(own.copy())
        return self._gradient(own, others)


def smooth(gradient, size, centre=0.0, weight=1.0, **fields):
    cost = Gradient(gradient)
    player = Player("a", size, cost={"python": cost}, **fields)
    problems = LocalProblems([player], np.full(size, centre), SoftRows.none(size))
    problems.reweigh(np.full(size, weight), NONE)
    return problems, cost


def settled(problems, linear, offset=NONE, others=nobody, solves=4):
    """Solve a few times over, as an iteration that has converged does."""
    for _ in range(solves):
        step = problems.solve(np.array(linear, dtype=float), offset, others)
    return step


def error(problems, others=nobody):
    signed, doubt = problems.optimality().error(others)
    return np.abs(signed) + doubt


@pytest.mark.parametrize("disguise", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_smooth_costs_work_with_every_set_in_any_units(kind, disguise):
    for seed in range(6):
        assert smooth_error(Case(seed, kind, disguise), coupled=seed % 2) < 1e-6


def smooth_error(case, coupled):
    forms = case.rng.normal(size=(3, case.size)) if coupled else 3 * np.eye(case.size)

    def gradient(own, others):
        return case.money / case.unit * (np.tanh(forms @ ((own - case.origin) / case.unit)) @ forms)

    seat = case.seat(python=PythonCost(Gradient(gradient), None, case.size, "p"))
    problems, worst = LocalProblems([seat], case.centre, case.soft_rows()), 0.0
    problems.reweigh(*case.weighing())
    for _ in range(2):
        linear, offset, expected = case.question()
        step = settled(problems, linear - gradient(case.centre + expected, {}), offset)
        worst = max(worst, np.abs((step - expected) / case.unit * case.weights).max())
    return worst


@pytest.mark.parametrize("centre", [0.0, 1.0])
@pytest.mark.parametrize("weight", [1e-6, 1.0])
def test_logarithms_with_optima_near_their_pole(centre, weight):
    utility = np.array([1, 10, 1e-4, 1e-9])
    problems, cost = smooth(lambda x, _: -utility / x, 4, centre, weight, lower=0)
    expected = 2 * utility / (2 + np.sqrt(4 + 4 * weight * utility))
    assert centre + settled(problems, np.full(4, 2 + weight * centre)) == pytest.approx(expected, rel=1e-6, abs=0)
    assert error(problems).max() < 1e-9
    assert np.min(cost.calls) >= 0


@pytest.mark.parametrize("origin", [0.0, 1e4])
def test_entropy_with_optima_too_near_the_edge_to_be_told_from_it(origin):
    linear, rows = np.array([0, 1, 20, 60, 1000]), {"matrix": np.ones((1, 5)), "upper": 1 + 5 * origin}
    problems, _ = smooth(lambda x, _: np.log(x - origin) - 9, 5, origin + 0.2, 1e-9, lower=origin, rows=rows)
    decision = origin + 0.2 + settled(problems, linear)
    assert decision - origin == pytest.approx(np.exp(-linear) / np.exp(-linear).sum(), abs=1e-9)
    assert (decision > origin).all()
    assert error(problems).max() < 1e-7


def test_a_root_is_left_exactly_on_the_edge_where_it_is_defined():
    problems, _ = smooth(lambda x, _: np.sqrt(x), 3, lower=0)
    step = settled(problems, [1, -2, -1e-4])
    assert step[0] == 0
    assert step[1:] + np.sqrt(step[1:]) == pytest.approx([2, 1e-4], rel=1e-9)


@pytest.mark.parametrize("pull", [1.0, 1e6])
@pytest.mark.parametrize(
    ("gradient", "limits"),
    [
        (lambda x, _: np.ones(2) / max(1 - x.sum(), 0), {"rows": {"matrix": [[1, 1]], "upper": 1}}),
        (lambda x, _: x / np.sqrt(0.5 - x @ x), {"ball": {"radius": 0.5**0.5}}),
    ],
)
def test_costs_that_are_undefined_on_a_row_or_a_sphere(gradient, limits, pull):
    problems, _ = smooth(gradient, 2, centre=0.5, **limits)
    expected = brentq(lambda x: gradient(np.full(2, x), {})[0] + x - 0.5 - pull, -0.4, 0.5 - 1e-15, xtol=1e-16)
    assert 0.5 + settled(problems, [-pull, -pull]) == pytest.approx([expected] * 2, abs=1e-9)


def test_a_cost_is_called_inside_the_bounds_and_hardly_outside_the_rows():
    rows = {"matrix": [[1, 1, 1]], "lower": 2, "upper": 2}
    problems, cost = smooth(lambda x, _: np.exp(x) + x.sum(), 3, centre=7.0, lower=0.1, upper=1.3, rows=rows)
    for linear in np.random.default_rng(0).normal(size=(10, 3)):
        problems.solve(5 * linear, NONE, nobody)
    calls = np.array(cost.calls)
    assert ((calls >= 0.1) & (calls <= 1.3)).all()
    assert np.abs(calls.sum(axis=1) - 2).max() < 1e-4


def test_badly_scaled_variables_take_few_calls():
    root = np.random.default_rng(0).normal(size=(6, 6)) * np.logspace(-4, 4, 6)
    problems, cost = smooth(lambda x, _: root.T @ (root @ x - 1), 6, weight=1e-14)
    assert root @ settled(problems, np.zeros(6)) == pytest.approx(np.ones(6), abs=1e-3)
    cost.calls.clear()
    problems.solve(root[0], NONE, nobody)
    assert len(cost.calls) <= 5


@pytest.mark.parametrize("coupling", [0.0, 0.3])
def test_a_large_cost_needs_no_call_for_each_variable(coupling):
    def gradient(own, others):
        return np.sinh(own) + coupling * own.mean()

    problems, cost = smooth(gradient, 1000)
    expected = np.linspace(-1, 2, 1000)
    assert settled(problems, -gradient(expected, {}) - expected) == pytest.approx(expected, abs=1e-9)
    assert len(cost.calls) < 200


def test_the_error_is_taken_at_the_true_decisions_and_the_snapshot_stays():
    problems, _ = smooth(lambda x, others: x - others["b"], 1)
    assert settled(problems, [0], others=lambda _: {"b": 4.0}) == pytest.approx([2])
    snapshot = problems.optimality()
    settled(problems, [9], others=lambda _: {"b": 0.0})
    assert snapshot.python_gradient == pytest.approx([-2])
    assert snapshot.error(lambda _: {"b": 5.0})[0] == pytest.approx([-1])


def test_curvature_is_the_diagonal_of_the_hessian():
    problems, _ = smooth(lambda x, _: -1 / x + x.sum(), 2, lower=0)
    assert problems.curvature(np.array([1e-5, 2.0]), nobody) == pytest.approx([1e10, 1.25], rel=0.02)


class Interrupt(BaseException):
    pass


def test_a_batch_outlives_a_cost_that_is_undefined_or_interrupted():
    def interrupted(_):
        class Unknown(dict):
            def __getitem__(self, name):
                raise Interrupt

        return Unknown()

    problems, _ = smooth(lambda x, others: x - np.log(others["b"]), 1)
    for _ in range(2):
        with pytest.raises(CostError, match=r"player 'a'.*NaN"):
            problems.solve(np.zeros(1), NONE, lambda _: {"b": -1.0})
        with pytest.raises(Interrupt):
            problems.solve(np.zeros(1), NONE, interrupted)
        assert settled(problems, [0], others=lambda _: {"b": np.e}) == pytest.approx([0.5])


def test_a_cost_that_is_undefined_inside_its_set_raises():
    problems, _ = smooth(lambda x, _: x - 9 if x[0] <= 2 else 1 / 0, 1)
    with pytest.raises(CostError, match="ZeroDivisionError"):
        settled(problems, [0])


def test_a_cost_that_curves_downwards_is_refused_before_and_during_a_run():
    problems, cost = smooth(lambda x, _: -3 * x, 1, lower=-9, upper=9)
    with pytest.raises(CostError, match=r"player 'a'.*not convex"):
        settled(problems, [1])
    concave, made_up_for = (Player("a", 1, cost={"python": cost, "quadratic": q}) for q in (2, 4))
    with pytest.raises(CostError, match=r"player 'a'.*not convex"):
        try_cost(concave, NONE, np.ones(1), np.ones(1), {})
    try_cost(made_up_for, NONE, np.ones(1), np.ones(1), {})


def test_the_inner_point_of_a_python_cost_is_off_every_edge():
    player = Player("a", 2, lower=0, rows={"matrix": [[1, 9]], "upper": 1}, cost={"python": Gradient(None)})
    point = inner_point(player.model)
    assert (point > 0).all()
    assert point @ [1, 9] < 1 - 1e-4


class Bowl:
    """Solves `1/2 |x - 3|^2` over `x <= ceiling` itself, off by `error(accuracy)`, and says so."""

    def __init__(self, error=lambda _: 0.0, ceiling=np.inf):
        self.error, self.ceiling, self.problems = error, ceiling, []

    def value(self, own, others):
        return ((own - 3) ** 2).sum() / 2

    def gradient(self, own, others):
        return own - 3

    def solve(self, problem):
        self.problems.append(problem)
        exact, error = (3 + problem.weights * problem.center) / (1 + problem.weights), self.error(problem.accuracy)
        return np.clip(exact + error, problem.lower, np.minimum(problem.upper, self.ceiling)), error


def own(solver, centre=0.0, **fields):
    player = Player("a", 1, cost={"python": solver}, **fields)
    problems = LocalProblems([player], np.full(1, centre), SoftRows.none(1))
    problems.reweigh(np.ones(1), NONE)
    return problems


def test_an_own_solver_works_in_the_users_coordinates_and_keeps_its_set_though_it_has_a_gradient():
    solver = Bowl(ceiling=1.0)
    assert own(solver, centre=5.0, lower=-2).solve(np.array([1.0]), NONE, nobody) == pytest.approx([-4])
    (problem,) = solver.problems
    assert (problem.center, problem.weights, problem.lower) == ([4], [1], [-2])


@pytest.mark.parametrize("kind", ["separable", "polyhedral"])
def test_an_own_solver_meets_soft_rows_and_quadratics_and_admits_what_it_misses(kind):
    for seed in range(15):
        case = Case(seed, kind)
        case.rows, case.rows_lower, case.rows_upper, case.row_unit = case.rows[:0], NONE, NONE, NONE
        case.hinges, case.threshold, case.jump, case.hinge_unit = case.hinges[:0], NONE, NONE, NONE
        seat = case.seat(python=PythonCost(Bowl(), None, case.size, "p"))
        problems = LocalProblems([seat], case.centre, case.soft_rows())
        problems.reweigh(*case.weighing())
        linear, offset, expected = case.question()
        linear -= case.centre + expected - 3
        step = problems.solve(linear, offset, nobody)
        assert np.linalg.norm(step - expected) <= np.linalg.norm(error(problems)) + 1e-12  # the cost's curvature is 1
        assert settled(problems, linear, offset, solves=20) == pytest.approx(expected, abs=1e-6)


def test_an_inexact_solver_is_tightened_and_never_trusted():
    lazy, stuck = own(Bowl(lambda accuracy: accuracy)), own(Bowl(lambda _: 1e-3))
    assert settled(lazy, [0], solves=6) == pytest.approx([1.5], abs=1e-12)
    assert error(lazy) < 1e-11
    settled(stuck, [0])
    assert error(stuck) >= 2e-3


def test_an_own_solver_must_hold_rows_itself():
    player = Player("a", 1, rows={"matrix": [[1]], "upper": 1}, cost={"python": Bowl()})
    with pytest.raises(GameError, match=r"player 'a'.*must hold rows"):
        try_cost(player, NONE, np.zeros(1), np.ones(1), {})


def test_a_new_batch_starts_where_the_last_one_ended():
    cost = Gradient(lambda x, _: -1 / x)
    players, soft = [Player("a", 1, lower=0, cost={"python": cost})], SoftRows.none(1)
    first = LocalProblems(players, np.ones(1), soft)
    first.reweigh(np.full(1, 1e-9), NONE)
    decision = 1 + settled(first, [1e6])
    soft = replace(soft, matrix=sparse.csr_matrix((1, 1)), lower=np.zeros(1), upper=np.ones(1), stiffness=np.zeros(1))
    second = LocalProblems(players, np.full(1, 2.0), soft, first)
    second.reweigh(np.full(1, 1e-9), np.ones(1))
    cost.calls.clear()
    assert 2 + second.solve(np.array([1.001e6]), np.zeros(1), nobody) == pytest.approx(decision / 1.001, rel=1e-6)
    assert len(cost.calls) <= 8
