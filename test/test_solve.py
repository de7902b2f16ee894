"""`solve` with default settings: right answers in any units, and honest ends."""

import json
import logging

import numpy as np
import pytest

from drgne_ros.api import CostError, Game, GameError, Player, check, solve
from drgne_ros.check.reference import equilibrium
from drgne_ros.planning import plan
from drgne_ros.protocol.in_memory import iterate
from drgne_ros.scenario.generate import cournot
from known_games import NAMES, distance, known
from random_games import random_game

METHODS = ("sparse", "aggregative", "full")
PATH = {"kind": "path"}


def solved(game, **settings):
    result = solve(game, **settings)
    assert result.converged, result.message
    verdict = check(game, result)
    assert verdict, verdict.summary()
    return result


def pair(first, second=None, **fields):
    """Two players with one variable each, given by their fields."""
    return Game([Player("a", 1, **first), Player("b", 1, **(second or first))], graph=PATH, **fields)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("settings", [{}, {"method": "full"}, {"acceleration": "none"}])
def test_known_games(name, settings):
    game, answer = known(name)
    result = solved(game, **settings)
    use = game.use(result.decisions)
    kept = np.clip(use, game.shared.lower, game.shared.upper)
    assert (np.abs(use - kept) <= 1e-6 * np.maximum(1, np.abs(kept))).all()
    if answer["unique"]:
        assert distance(result.decisions, answer["decisions"]) < 1e-4
    if answer["multiplier_unique"]:
        assert result.multiplier == pytest.approx(answer["multiplier"], rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("name", NAMES)
def test_the_default_is_never_slower_than_the_papers_settings(name):
    game = known(name)[0]
    assert solve(game, steps="paper", max_iterations=solve(game).iterations).status == "iteration_limit"


def in_units(game, decision=1.0, cost=1.0, row=1.0):
    data = game.to_data()
    data["shared"]["upper"] = np.multiply(data["shared"]["upper"], row)
    for player in data["players"]:
        terms = player["cost"]
        player["uses"] = np.multiply(player["uses"], row / decision)
        terms["linear"] = np.multiply(terms["linear"], cost / decision)
        terms["quadratic"] = np.multiply(terms["quadratic"], cost / decision**2)
        terms["coupling"] = {name: np.multiply(block, cost / decision**2) for name, block in terms["coupling"].items()}
    return Game.from_data(data)


@pytest.mark.parametrize("what", ["decision", "cost", "row"])
@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_units_do_not_matter(what, factor):
    game, answer = known("fk_a13_river_basin")
    result = solved(in_units(game, **{what: factor}))
    back = {name: decision / (factor if what == "decision" else 1) for name, decision in result.decisions.items()}
    assert distance(back, answer["decisions"]) < 1e-4
    assert result.iterations <= 2 * solve(game).iterations


@pytest.mark.parametrize("seed", range(40))
def test_random_monotone_games(seed):
    assert solved(random_game(seed), max_iterations=20_000).residual <= 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_one_player_an_idle_player_and_an_unused_row(method):
    wants = {"cost": {"quadratic": 1, "linear": -3}}
    alone = solved(Game([Player("a", 1, uses=1, **wants)], shared={"upper": [2]}), method=method)
    assert (alone.decisions["a"], alone.multiplier) == (pytest.approx([2], abs=1e-5), pytest.approx([1], abs=1e-5))
    assert solved(Game([Player("a", 2, **wants)]), method=method).decisions["a"] == pytest.approx([3, 3], abs=1e-5)
    result = solved(pair({"uses": [[1], [0]], **wants}, wants, shared={"upper": [2, 0]}), method=method)
    assert distance(result.decisions, {"a": [2], "b": [3]}) < 1e-5
    assert result.multiplier == pytest.approx([1, 0], abs=1e-5)


def test_auto_picks_the_sparse_method():
    assert {solve(known(name)[0]).method for name in ("cournot_20", "fk_a11", "harker", "fk_a16_75")} == {"sparse"}
    with pytest.raises(GameError, match=r"player 'player_1': cost.coupling: .*method: full"):
        solve(known("harker")[0], method="aggregative")


@pytest.mark.parametrize("trades", [None, [[2.0]]])
def test_background_fills_a_row_but_does_not_move_the_price(trades):
    players = {"uses": 1, "trades": trades, "cost": {"quadratic": 1}}
    for upper in (3, 100):
        game = pair(
            {**players, "background": 2}, players, shared={"upper": [upper]}, price={"offset": [-9], "slope": [1]}
        )
        assert distance(solved(game).decisions, equilibrium(game)[0]) < 1e-5


def test_a_game_that_no_rho_mu_makes_monotone():
    box = {"lower": -5, "upper": 5}
    game = pair(
        {**box, "cost": {"linear": -1, "coupling": {"b": 1}}}, {**box, "cost": {"linear": 2, "coupling": {"a": -1}}}
    )
    assert "no rho_mu" in check(game).facts["Condition A"]
    assert "damp" in check(game).facts["convergence"]
    for acceleration in ("auto", "none"):
        assert distance(solved(game, acceleration=acceleration).decisions, {"a": [2], "b": [1]}) < 1e-4


@pytest.mark.parametrize("gap", [1e-2, 1e-4])
def test_a_game_at_the_edge_of_monotonicity(gap):
    first = {"cost": {"quadratic": 1, "linear": -1, "coupling": {"b": 1 - gap}}}
    second = {"cost": {"quadratic": 1, "linear": -1 - gap / 2, "coupling": {"a": 1 - gap}}}
    exact = np.linalg.solve([[1, 1 - gap], [1 - gap, 1]], [1, 1 + gap / 2])
    assert distance(solved(pair(first, second), max_iterations=500).decisions, {"a": exact[:1], "b": exact[1:]}) < 1e-4


def test_large_players_need_no_dense_matrix():
    random = np.random.default_rng(0)
    players = [
        Player(
            name,
            4000,
            lower=0,
            upper=1,
            uses=np.ones((1, 4000)),
            cost={"quadratic": random.uniform(1, 2, 4000), "linear": -random.uniform(0, 2, 4000)},
        )
        for name in "ab"
    ]
    game = Game(players, shared={"upper": [900]}, price={"offset": [0], "slope": [1e-4]}, graph=PATH)
    assert distance(solved(game, method="full").decisions, solved(game).decisions) < 1e-4


def test_a_thousand_players():
    assert solved(cournot(1000, 10, seed=3)).iterations_run <= 400


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-9])
def test_the_promise_holds_at_any_tolerance(tolerance):
    game = known("cournot_20")[0]
    assert (game.use(solved(game, tolerance=tolerance).decisions) <= game.shared.upper + tolerance).all()


TIGHT = {"upper": [100, 1, 5], "names": ["roomy", "feeder", "other"]}
NEEDY = {"lower": 1, "uses": [[1], [1], [0]], "cost": {"quadratic": 1}}


def test_limits_that_cannot_be_met():
    result = solve(pair(NEEDY, shared=TIGHT))
    assert result.status == "infeasible"
    assert "feeder" in result.message
    assert "roomy" not in result.message


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("player", "shared", "named"),
    [
        (NEEDY, TIGHT, ["feeder"]),
        (
            {"uses": [[1], [2]], "cost": {"quadratic": 1}},
            {"upper": [1, "inf"], "lower": ["-inf", 3], "names": ["x", "y"]},
            ["x", "y"],
        ),
        ({"rows": {"matrix": 2, "lower": 3}, "uses": 1}, {"upper": [2], "names": ["x"]}, ["x"]),
        ({"ball": {"center": 3, "radius": 1}, "uses": 1}, {"upper": [3.9], "names": ["x"]}, ["x"]),
    ],
)
def test_the_iteration_proves_infeasibility_by_itself(player, shared, named, method):
    game = pair(player, shared=shared, solver={"method": method, "max_iterations": 3000})
    result = iterate(game, plan(game).terms)
    assert result.status == "infeasible"
    assert [name for name in shared["names"] if repr(name) in result.message] == named


@pytest.mark.parametrize("settings", [{}, {"steps": "paper"}])
def test_a_game_with_no_equilibrium_is_warned_of_and_not_converged(settings, caplog):
    players = [{"cost": {"quadratic": 1, "linear": -1, "coupling": {other: -3}}, "lower": 0} for other in "ba"]
    with caplog.at_level(logging.WARNING, "drgne"):
        result = solve(pair(*players), max_iterations=5000, **settings)
    assert "not monotone" in caplog.text
    assert result.status in ("diverged", "iteration_limit")
    json.dumps(result.to_data(), allow_nan=False)


def test_a_cost_that_falls_for_ever_is_not_converged():
    assert solve(pair({"cost": {"linear": -1}}), max_iterations=3000).status in ("diverged", "iteration_limit")


class Bowl:
    """`1/2 |x - 3|^2`, times `sign`. Beyond `edge` it does what `fault` does."""

    def __init__(self, sign=1, edge=np.inf, fault=None):
        self.sign, self.edge, self.fault = sign, edge, fault

    def value(self, own, others):
        return self.sign * ((own - 3) ** 2).sum() / 2

    def gradient(self, own, others):
        return self.fault() if own[0] > self.edge else self.sign * (own - 3)


@pytest.mark.parametrize(("fault", "cause"), [(lambda: 1 / 0, "ZeroDivisionError"), (lambda: [np.nan], "NaN")])
def test_a_faulty_cost_names_its_player(fault, cause):
    with pytest.raises(CostError, match=f"player 'b'.*{cause}"):
        solve(pair({"cost": {"python": Bowl()}}, {"cost": {"python": Bowl(edge=-np.inf, fault=fault)}}))
    for method in METHODS:
        late = solve(pair({"cost": {"python": Bowl()}}, {"cost": {"python": Bowl(edge=2, fault=fault)}}), method=method)
        assert late.status == "diverged"
        assert "player 'b'" in late.message
        assert cause in late.message


def test_a_python_cost_that_is_not_convex_is_bad_input():
    with pytest.raises(GameError, match=r"player 'a'.*not convex"):
        solve(pair({"lower": 0, "upper": 9, "cost": {"python": Bowl(sign=-1)}}))


def test_stated_constants_prove_convergence_for_python_costs():
    game = pair({"uses": 1, "cost": {"python": Bowl()}}, shared={"upper": [2]})
    assert check(game.with_settings({"steps": "paper"})).facts["convergence"].startswith("only hoped for")
    stated = game.with_settings({"eta": 1, "theta1": 1})
    assert check(stated).facts["convergence"].startswith("proven")
    assert distance(solved(stated).decisions, {"a": [1], "b": [1]}) < 1e-5


class Rival:
    """Coupled weakly near 0, where the game is first examined, and strongly at the equilibrium."""

    def __init__(self, other, sign):
        self.other, self.sign = other, sign

    def _slope(self, others):
        return self.sign * 20 * np.logaddexp(0, others[self.other] - 12) - 20

    def value(self, own, others):
        return float(own @ (own / 2 + self._slope(others)))

    def gradient(self, own, others):
        return own + self._slope(others)


def test_the_damping_rises_when_the_first_is_too_small():
    solved(pair({"cost": {"python": Rival("b", 1)}}, {"cost": {"python": Rival("a", -1)}}), max_iterations=10_000)


class Solver:
    """Solves `1/2 |x - 3|^2` itself, off by `error(accuracy)`, and says so."""

    def __init__(self, error):
        self.error, self.asked = error, []

    def value(self, own, others):
        return ((own - 3) ** 2).sum() / 2

    def solve(self, problem):
        self.asked.append(problem.accuracy)
        exact, error = (3 + problem.weights * problem.center) / (1 + problem.weights), self.error(problem.accuracy)
        return np.clip(exact + error, problem.lower, problem.upper), error


@pytest.mark.parametrize("method", METHODS)
def test_an_inexact_solver_is_tightened_and_never_trusted(method):
    lazy, stuck = Solver(lambda accuracy: accuracy), Solver(lambda _: 1e-3)
    result = solved(pair({"uses": 1, "cost": {"python": lazy}}, shared={"upper": [2]}), method=method)
    assert distance(result.decisions, {"a": [1], "b": [1]}) < 1e-5
    assert min(lazy.asked) < 1e-4 * max(lazy.asked)
    assert solve(pair({"cost": {"python": stuck}}), method=method, max_iterations=500).status == "iteration_limit"


def test_a_cost_that_starts_to_read_the_others_is_not_solved_wrongly():
    class Shy:
        """Reads `b` only from 20 on, far from where the game is first examined."""

        def value(self, own, others):
            ramp = np.clip(own - 20, 0, 1) ** 2 / 2 + np.maximum(own - 21, 0)
            return float((own - 30) @ (own - 30) / 2 + (others["b"] @ ramp if own[0] > 20 else 0))

        def gradient(self, own, others):
            return own - 30 + (others["b"] * np.clip(own - 20, 0, 1) if own[0] > 20 else 0)

    game = pair({"lower": 0, "cost": {"python": Shy()}}, {"cost": {"quadratic": 1, "linear": 1}})
    assert distance(solved(game).decisions, {"a": [31], "b": [-1]}) < 1e-6
    result = solve(game, method="aggregative")
    assert result.status == "diverged"
    assert "method: full" in result.message
