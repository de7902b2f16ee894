"""Local problems with quadratic and piecewise costs, against known answers and an outside solver."""

import gc
import logging
import sys
import weakref
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from drgne_ros.game.player import Player
from drgne_ros.local import factors, library, multipliers, polyhedral
from drgne_ros.local.errors import EmptySetError
from drgne_ros.local.points import middle, nearest
from drgne_ros.local.problems import LocalProblems, SoftRows
from local_problems import KINDS, Case, batch, errors, nobody, stacked

NONE = np.zeros(0)


def allowed(kind, disguise):
    """An origin of 1e7 leaves nine digits, and a flat cost magnifies the rounding of its forces a millionfold."""
    return (1e-6 if disguise else 1e-10) if kind not in ("flat", "stiff") else (1e-4 if disguise else 1e-6)


@pytest.fixture
def without_library(monkeypatch):
    monkeypatch.setitem(sys.modules, "piqp", None)
    caches = library.piqp, polyhedral._suggest_the_library
    for cache in caches:
        cache.cache_clear()
    yield
    for cache in caches:
        cache.cache_clear()


@pytest.fixture
def calls(monkeypatch):
    """The names of the costly steps, as they are taken."""
    names = []

    def note(owner, name):
        function = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *args, **more: names.append(name) or function(*args, **more))

    for step in (factors.Pattern, "factor"), (library, "suggestion"), (multipliers, "search"):
        note(*step)
    return names


def alone(player, centre=0.0, weight=1.0, previous=None):
    problems = LocalProblems([player], np.zeros(player.size) + centre, SoftRows.none(player.size), previous)
    problems.reweigh(np.full(player.size, weight), NONE)
    return problems


def cart(horizon, step=0.2):
    """Positions, speeds and accelerations, with limits on the last two."""
    now, before = sparse.eye(horizon), sparse.eye(horizon, k=-1)
    matrix = sparse.bmat([[now - before, -step * before, -step * step / 2 * now], [None, now - before, -step * now]])
    bound, cost = np.repeat([np.inf, 1.5, 2], horizon), {"quadratic": np.repeat([1, 0.1, 0.1], horizon)}
    return Player(
        "a", 3 * horizon, lower=-bound, upper=bound, rows={"matrix": matrix, "lower": 0, "upper": 0}, cost=cost
    )


def towards(goal, horizon):
    return np.repeat([-goal, 0.0, 0.0], horizon)


@pytest.mark.parametrize("disguise", [False, True])
@pytest.mark.parametrize("kind", [*KINDS, "stiff"])
def test_known_answers_are_found_in_any_units(kind, disguise):
    for seed in range(25):
        assert max(errors([Case(seed, kind, disguise)])) < allowed(kind, disguise), seed


@pytest.mark.parametrize(
    ("seed", "kind", "disguise"),
    [
        (220, "polyhedral", False),  # the centre is a degenerate vertex, but for its rounding
        (681, "polyhedral", False),  # contradictory pieces leave huge forces behind
        (62, "flat", False),
        (403, "flat", False),  # a set of one point
        (345, "one row", True),  # Newton's step ends exactly on its bracket
        (53, "ball", True),  # the ball only touches the rest of the set
    ],
)
def test_hard_cases(seed, kind, disguise):
    assert max(errors([Case(seed, kind, disguise)])) < allowed(kind, disguise)


@pytest.mark.parametrize("installed", [True, False])
@pytest.mark.parametrize("kind", ["polyhedral", "flat"])
def test_larger_players_with_and_without_the_library(kind, installed, request, calls):
    pytest.importorskip("piqp") if installed else request.getfixturevalue("without_library")
    for seed in range(3):
        assert max(errors([Case(seed, kind, disguise=True, size=50)], solves=2)) < allowed(kind, True), seed
    assert ("suggestion" in calls) == installed


def test_players_of_all_kinds_and_units_share_a_batch():
    cases = [Case(seed, KINDS[seed % 3], disguise=seed % 2 == 0) for seed in range(40)] + [Case(0, "ball")]
    assert max(errors(cases)) < 1e-6


def outside_answer(case, linear, offset):
    """Return Clarabel's step for the undisguised problem, as its definition reads."""
    cp = pytest.importorskip("cvxpy")
    step = cp.Variable(case.size)
    point, rules = (case.centre - case.origin) / case.unit + step, []

    def keep(level, lower, upper):
        rules.extend(level[at] >= lower[at] for at in np.flatnonzero(np.isfinite(lower)))
        rules.extend(level[at] <= upper[at] for at in np.flatnonzero(np.isfinite(upper)))

    cost = cp.quad_form(step, cp.psd_wrap(case.quadratic + np.diag(case.weights))) / 2 + linear @ step
    keep(point, case.lower, case.upper)
    if len(case.rows):
        keep(case.rows @ point, case.rows_lower, case.rows_upper)
    if len(case.jump):
        cost += case.jump @ cp.pos(case.hinges @ point - case.threshold)
    if len(case.soft):
        share = cp.Variable(len(case.soft))
        keep(share, case.soft_lower, case.soft_upper)
        cost += case.stiffness / 2 @ cp.square(share) + 0.5 / case.give @ cp.square(case.soft @ step + offset - share)
    if case.ball:
        rules.append(cp.norm2(point - case.ball[0]) <= case.ball[1])
    cp.Problem(cp.Minimize(cost), rules).solve(solver="CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    return step.value


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("kind", ["separable", "one row", "polyhedral", "ball"])
def test_disguised_problems_agree_with_an_outside_solver_on_the_plain_ones(kind):
    for seed in range(100, 115):
        case = Case(seed, kind, disguise=True)
        if case.ball:
            case.ball = case.ball[0], 1.2 * case.ball[1]  # an interior-point method needs an interior
        linear, offset = 3 * case.rng.normal(size=case.size), case.rng.normal(size=len(case.soft))
        step = batch([case]).solve(case.money * linear / case.unit, case.soft_unit * offset, nobody)
        assert step / case.unit == pytest.approx(outside_answer(case, linear, offset), rel=1e-4, abs=1e-4), seed


def test_l1_is_soft_thresholding_and_a_tariff_rests_on_its_breaks():
    player = Player("a", 3, cost={"l1": 1})
    assert alone(player).solve(player.model.linear + np.array([3, -0.5, -2]), NONE, nobody) == pytest.approx([-2, 0, 1])
    for rows in ({}, {"rows": {"matrix": np.ones((2, 4)), "upper": 9}}):
        player = Player("a", 4, cost={"piecewise": {"breaks": [1, 2], "slopes": [0, 1, 3]}}, **rows)
        step = alone(player).solve(-np.array([0.5, 1.7, 2.5, 4.0]), NONE, nobody)
        assert step == pytest.approx([0.5, 1, 1.5, 2], abs=1e-14)


@pytest.mark.parametrize("origin", [0.0, 1e7])
@pytest.mark.parametrize("gap", [1.0, 1e-3])
def test_an_empty_set_is_found_and_its_player_named(origin, gap):
    sums = 2 * origin + np.array([1, 1 + gap])
    for limits in (
        {"rows": {"matrix": [[1, 1]], "lower": sums[1] + 1}},
        {"rows": {"matrix": [[1, 1], [2, 2]], "lower": sums * [1, 2], "upper": sums * [1, 2]}},
        {"rows": {"matrix": [[1, 1], [1, -1]], "lower": [sums[0] + 0.5, 0.5 + gap]}},
        {"ball": {"center": [origin + 2 + gap, origin], "radius": 1}},
    ):
        with pytest.raises(EmptySetError, match="player 'a'"):
            alone(Player("a", 2, lower=origin, upper=origin + 1, **limits), origin).solve(np.ones(2), NONE, nobody)


def test_random_sets_are_empty_exactly_when_a_row_is_contradicted():
    for seed in range(40):
        case = Case(seed, "polyhedral", disguise=True)
        bounded = np.flatnonzero(np.isfinite(case.rows_upper))[:3]
        if not len(bounded) or not case.rows[bounded].sum(axis=0).any():
            continue
        case.rows = np.vstack([case.rows, case.rows[bounded].sum(axis=0)])
        case.rows_lower = np.append(case.rows_lower, case.rows_upper[bounded].sum() + 0.01)
        case.rows_upper, case.row_unit = np.append(case.rows_upper, np.inf), np.append(case.row_unit, 1.0)
        with pytest.raises(EmptySetError):
            batch([case]).solve(*case.question()[:2], nobody)


@pytest.mark.parametrize("repeats", [1, 2])
def test_a_set_of_one_point(repeats):
    rows = {"matrix": np.full((repeats, 3), 0.1), "lower": 0.3, "upper": 0.3}
    model = Player("a", 3, lower=0, upper=[1, 2, 0], rows=rows).model
    assert nearest(model, np.array([5.0, -4.0, 1.0])) == pytest.approx([1, 2, 0], abs=1e-12)


@pytest.mark.parametrize("seed", [17, 39, 169, 263, 385])
def test_a_nearest_point_is_found_though_the_units_are_far_apart(seed):
    case = Case(seed, "polyhedral", disguise=True)
    level = case.rows @ ((nearest(case.seat().model, case.centre) - case.origin) / case.unit)
    assert (case.rows_lower - 1e-6 <= level).all()
    assert (level <= case.rows_upper + 1e-6).all()


def test_the_middle_of_a_box_is_inside_it_and_not_far_out():
    lower, upper = np.array([0, -np.inf, 5, -1e12, 2]), np.array([1, -3, np.inf, 1e12, 2])
    assert middle(lower, upper).tolist() == [0.5, -4, 6, 1, 2]


@pytest.mark.parametrize("kind", KINDS)
def test_a_blow_up_leaves_no_trace(kind):
    for seed in range(10):
        case = Case(seed, kind)
        problems, (linear, offset, expected) = batch([case]), case.question()
        assert np.isnan(problems.solve(np.nan * linear, offset, nobody)).all()
        problems.solve(1e14 * case.rng.normal(size=case.size), offset, nobody)
        assert problems.solve(linear, offset, nobody) == pytest.approx(expected, abs=allowed(kind, False)), seed


def test_cars_need_no_factors(calls):
    rows = {"matrix": np.ones((1, 24)), "lower": 10, "upper": 10}
    cars = [Player(f"car{index}", 24, lower=0, upper=1, rows=rows) for index in range(200)]
    problems = LocalProblems(cars, np.zeros(4800), SoftRows.none(4800))
    problems.reweigh(np.full(4800, 1e-6), NONE)
    calls.clear()
    prices = np.random.default_rng(0).permuted(np.tile(np.arange(24.0), (200, 1)), axis=1)
    assert problems.solve(prices.ravel(), NONE, nobody) == pytest.approx(1.0 * (prices.ravel() < 10), abs=1e-12)
    assert not calls


def test_an_active_set_that_holds_is_not_factored_again(calls):
    problems = alone(cart(30), weight=1e-6)
    problems.solve(towards(4.9999, 30), NONE, nobody)
    first = problems.solve(towards(5, 30), NONE, nobody)
    assert first[30:60].max() == 1.5
    calls.clear()
    assert (problems.solve(towards(5.0001, 30), NONE, nobody) != first).any()
    assert not calls


def test_changed_matrices_keep_the_active_set_and_nothing_else(calls):
    problems = alone(cart(30), weight=1e-6)
    decision = problems.solve(towards(5, 30), NONE, nobody)
    changed, earlier = cart(30, step=0.20001), weakref.ref(problems._exact[0])
    expected = alone(changed, weight=1e-6).solve(towards(5, 30), NONE, nobody)
    calls.clear()
    problems = alone(changed, decision, 1e-6, previous=problems)
    linear = towards(5, 30) + changed.model.quadratic @ decision + 1e-6 * decision
    assert decision + problems.solve(linear, NONE, nobody) == pytest.approx(expected, abs=1e-11)
    assert calls == ["factor"]
    gc.collect()
    assert earlier() is None


@pytest.mark.parametrize("kind", KINDS)
def test_any_earlier_batch_is_a_safe_start(kind):
    previous = None
    for seed in range(20):
        cases = [
            Case(10 * seed + index, kind if seed % 4 else "polyhedral", seed % 3 == 0, size=4) for index in range(2)
        ]
        previous, (linear, offset, expected) = batch(cases, previous), stacked(case.question() for case in cases)
        error = (previous.solve(linear, offset, nobody) - expected) / np.concatenate([case.unit for case in cases])
        assert np.abs(error).max() < allowed(kind, True), seed


def test_soft_rows_may_have_repeated_and_zero_entries():
    matrix = sparse.csr_matrix(([1.0, 1.0, 0.0], [0, 0, 1], [0, 2, 3]), shape=(2, 2))
    soft = replace(SoftRows.none(2), matrix=matrix, lower=np.zeros(2), upper=np.zeros(2), stiffness=np.zeros(2))
    problems = LocalProblems([Player("a", 2)], np.zeros(2), soft)
    problems.reweigh(np.ones(2), np.ones(2))
    assert problems.solve(np.array([0.0, -1.0]), np.array([5.0, 5.0]), nobody) == pytest.approx([-2, 1])


def test_a_large_player_without_the_library_is_solved_and_gets_the_pip_line(without_library, caplog):
    slots = 300
    rows = {"matrix": sparse.eye(slots - 1, slots, k=1) - sparse.eye(slots - 1, slots), "lower": -0.1, "upper": 0.1}
    wish = np.where(np.arange(slots) % 100 < 50, 1.0, -1.0)
    with caplog.at_level(logging.WARNING, "drgne"):
        step = alone(Player("a", slots, lower=-1, upper=1, rows=rows), weight=1e-6).solve(-wish, NONE, nobody)
    assert np.abs(np.diff(step)).max() < 0.1 + 1e-12
    assert wish @ step == pytest.approx(slots - 5 * 10)  # each of five ramps of 20 slots loses half of them
    assert caplog.text.count("pip install") == 1
