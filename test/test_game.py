"""A game takes the short forms that the format allows, and names player and field when it refuses."""

import math

import numpy as np
import pytest

from drgne_ros.game import limits, matrices, values
from drgne_ros.game.errors import GameError
from drgne_ros.game.game import Game
from drgne_ros.game.player import Player
from drgne_ros.game.result import Result


def game(mill=(), **fields):
    players = [{"name": "mill", "size": 2, **dict(mill)}, {"name": "farm", "size": 1}, {"name": "town", "size": 1}]
    return Game.from_data({"players": players, "shared": {"upper": [1, 2]}, "graph": {"kind": "path"}, **fields})


def refusal(mill=(), **fields):
    with pytest.raises(GameError) as caught:
        game(mill, **fields)
    return str(caught.value)


def test_short_forms_and_fields_left_out():
    mill, farm, _ = game({"lower": 0, "uses": [[1, 0], [0, 3]], "background": 2}, price={"slope": 1}).players
    assert (mill.lower.tolist(), mill.upper.tolist()) == ([0, 0], [math.inf, math.inf])
    assert mill.trades.tolist() == [[1, 0], [0, 3]]
    assert mill.background.tolist() == [2, 2]
    assert farm.uses.tolist() == farm.trades.tolist() == [[0], [0]]


@pytest.mark.parametrize(
    ("value", "rows", "columns", "expected"),
    [
        ("2", 1, 1, [[2]]),
        ([1, 2], None, 2, [[1, 2]]),
        ([1, 2], None, 1, [[1], [2]]),
        ([1, 2], 2, None, [[1], [2]]),
        ([["1", 2], (3.0, " 4 ")], 2, 2, [[1, 2], [3, 4]]),
        (np.array([[1, 2]], dtype=np.float32), 1, 2, [[1, 2]]),
    ],
)
def test_forms_of_a_matrix(value, rows, columns, expected):
    assert matrices.read(value, rows, columns).dense().tolist() == expected


@pytest.mark.parametrize(
    "entry",
    ["1_0", "", "e", "1e101", "0x10", "\N{ARABIC-INDIC DIGIT ONE}", True, None, 10**400],
    ids=lambda entry: ascii(entry)[:12],
)
def test_a_list_is_as_strict_as_a_single_number(entry):
    with pytest.raises(GameError) as alone:
        values.number(entry)
    with pytest.raises(GameError) as listed:
        matrices.read([["1" if isinstance(entry, str) else 1, entry]], 1, 2)
    assert (listed.value.cause, listed.value.path) == (alone.value.cause, (0, 1))


def test_the_cost_is_the_sum_of_its_terms():
    cost = {
        "quadratic": [[2, 2], [0, 4]],
        "linear": [1, -1],
        "coupling": {"farm": [1, 2], "town": None},
        "l1": 0.5,
        "piecewise": {"breaks": [-1, 2], "slopes": [-1, 1, 3]},
    }
    model = game({"cost": cost}).players[0].model
    terms = [9 - 6 + 8, 3 + 2, (3 - 4) * 5, 2.5, (2 + 3) + (-1 + 1)]
    assert model.value(np.array([3.0, -2.0]), {"farm": np.array([5.0])}) == pytest.approx(sum(terms))


@pytest.mark.parametrize(
    ("mill", "message"),
    [
        ({"upper": [1, 2, 3]}, "upper: wrong shape: expected 2 numbers, found 3"),
        ({"uses": [[1, 0]]}, "uses: wrong shape: expected one row for each shared row (2), found 1"),
        ({"uses": [[1, 0], [1]]}, "uses[1]: wrong shape: expected 2 numbers, found 1"),
        ({"uses": np.ones((2, 3))}, "uses: wrong shape: expected 2 columns, found 2x3"),
        ({"background": [1]}, "background: wrong shape: expected 2 numbers, found 1"),
        ({"uper": 1}, "uper: unknown key; did you mean 'upper'?"),
        ({"cost": {"Quadratic": 1}}, "cost.Quadratic: unknown key; did you mean 'quadratic'?"),
        ({"lower": [0, math.nan]}, "lower[1]: NaN is not allowed"),
        ({"uses": np.array([[1, 0], [math.nan, 0]])}, "uses[1][0]: NaN is not allowed"),
        ({"cost": {"linear": "inf"}}, "cost.linear: must be finite"),
        ({"lower": [0, 2], "upper": 1}, "lower[1]: 2 is above the upper bound 1"),
        ({"lower": math.inf}, "lower: a lower bound cannot be +inf"),
        ({"size": 1.5}, "size: expected a whole number of at least 1, found 1.5"),
        ({"size": 10**12}, "size: the limit is 1,000,000 decision variables"),
        ({"cost": {"quadratic": [1, -1]}}, "cost.quadratic: the cost is not convex"),
        ({"cost": {"quadratic": [[1, 2], [2, 1]]}}, "cost.quadratic: the cost is not convex"),
        ({"cost": {"quadratic": [[1e-12, 2], [2, 1e12]]}}, "cost.quadratic: the cost is not convex"),
        ({"cost": {"l1": -1}}, "cost.l1: a negative weight makes the cost not convex"),
        ({"cost": {"piecewise": {"breaks": 0, "slopes": [2, 1]}}}, "cost.piecewise.slopes: a slope below"),
        ({"cost": {"piecewise": [{"breaks": [1, 1], "slopes": 0}]}}, "cost.piecewise[0].breaks: must rise"),
        ({"size": 10**5, "cost": {"piecewise": {"breaks": range(10**4), "slopes": 0}}}, "cost.piecewise: this cost"),
        ({"cost": {"coupling": {"mill": [1, 1]}}}, "cost.coupling.mill: a player cannot be coupled to itself"),
        ({"cost": {"coupling": {"fram": [1, 1]}}}, "cost.coupling.fram: no player has this name; did you mean 'farm'"),
        ({"cost": {"coupling": {"farm ": [1, 1]}}}, "cost.coupling.farm : no player has this name; 'farm' differs"),
        ({"cost": {"coupling": {"farm": np.eye(2)}}}, "cost.coupling.farm: wrong shape: expected 2 rows and 1 column"),
        ({"cost": {"python": "costs.py"}}, "cost.python: expected module:Name"),
        ({"cost": {"args": {"k": 1}}}, "cost.args: belongs to a python cost"),
        ({"ball": {"radius": 0}}, "ball.radius: must be above 0"),
        ({"rows": {"upper": 1}}, "rows.matrix: is missing"),
    ],
)
def test_a_players_fault_names_player_and_field(mill, message):
    assert refusal(mill).startswith(f"player 'mill': {message}")


def test_convexity_counts_the_price():
    mill = {"uses": np.eye(2), "cost": {"quadratic": -1}}
    assert game(mill, price={"slope": 1}).players[0].model.quadratic.diagonal().tolist() == [-1, -1]
    assert "not convex" in refusal(mill, price={"slope": 0.4})


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"graph": {"edges": [["mill", "farm"]]}}, "graph.edges: the graph is not connected: no path joins 'mill' to"),
        ({"graph": {"edges": [["farm", "farm"]]}}, "graph.edges[0]: a self-loop at 'farm'"),
        ({"graph": {"edges": [["farm", "farm "]]}}, "graph.edges[0]: a self-loop at 'farm'"),
        ({"graph": {"edges": [["mill", "twon"]]}}, "graph.edges[0]: no player is named 'twon'; did you mean 'town'?"),
        ({"graph": {"edges": ["mill", "farm"]}}, "graph.edges[0]: expected [tail, head]"),
        ({"graph": {"kind": "ring", "edges": []}}, "graph: give either edges, or a kind"),
        ({"shared": {"upper": [1, 2], "names": ["a", "a"]}}, "shared.names[1]: the name 'a' is repeated"),
        ({"shared": {"upper": [1, 2], "tolerance": [1]}}, "shared.tolerance: wrong shape: expected 2 numbers"),
        ({"shared": {"upper": [1, 2], "tolerance": [1, 0]}}, "shared.tolerance[1]: must be above 0"),
        ({"shared": {"upper": [1, 2], "tolerance": math.inf}}, "shared.tolerance: must be finite"),
        ({"solver": {"handover": -1}}, "solver.handover: cannot be negative"),
        ({"solver": {"relaxation": 2}}, "solver.relaxation: must lie strictly between 0 and 2"),
        ({"format": 2}, "format: this release reads format 1"),
        ({"players": []}, "players: expected a list of at least one player"),
        ({"players": [{"name": 7, "size": 1}, {"name": "7", "size": 1}]}, "player '7': name: this name is repeated"),
    ],
)
def test_a_games_fault_names_the_field(fields, message):
    assert refusal(**fields).startswith(message)


def test_repeated_and_opposite_edges_count_once_and_are_noted():
    graph = game(graph={"edges": [["farm", "mill"], ["mill", "farm"], ["town", "farm"], ["town", "farm"]]}).graph
    assert graph.edges == [(1, 0), (2, 1)]
    assert [note.split(" is left out")[0] for note in graph.notes] == ["edge ['mill', 'farm']", "edge ['town', 'farm']"]
    assert graph.incidence().toarray().tolist() == [[1, 0], [-1, 1], [0, -1]]


@pytest.mark.parametrize(
    ("kind", "edges", "diameter"), [("ring", 7, 3), ("path", 6, 6), ("star", 6, 2), ("complete", 21, 1)]
)
def test_kinds_of_graph(kind, edges, diameter):
    graph = Game([Player(f"p{number}", 1) for number in range(7)]).with_graph({"kind": kind}).graph
    assert (len(graph.edges), graph.diameter()) == (edges, diameter)


@pytest.mark.parametrize("graph", [{"kind": "complete"}, {"edges": [["mill", "farm"]] * 3}])
def test_the_limit_on_edges(monkeypatch, graph):
    monkeypatch.setattr(limits, "EDGES", 2)
    assert "the limit is 2 edges" in refusal(graph=graph)


@pytest.mark.parametrize("none", [1e20, "1e30", 1e100])
def test_a_solver_files_missing_bound_is_infinite(none):
    def limited(far):
        sides = {"lower": [f"-{far}", -9e19], "upper": [far, 9e19]}
        return game({**sides, "rows": {"matrix": np.eye(2), **sides}}, shared=sides).to_data()

    assert limited(none) == limited("inf")
    assert limited(none)["shared"] == {"lower": [-math.inf, -9e19], "upper": [math.inf, 9e19]}


def test_a_range_that_lies_wholly_beyond_1e20_is_kept():
    mill = Player("mill", 2, lower=[1e21, -3e21], upper=[1e21, -2e21])
    assert (mill.lower.tolist(), mill.upper.tolist()) == ([1e21, -3e21], [1e21, -2e21])


def test_the_callers_arrays_stay_its_own():
    upper, uses = np.array([1e20, 2]), np.eye(2)
    mill = Player("mill", 2, upper=upper, uses=uses)
    upper[1] = uses[0, 0] = 7
    assert (upper[0], mill.upper[1], mill.uses[0, 0]) == (1e20, 2, 1)


@pytest.mark.parametrize(
    ("given", "held"), [(None, [math.nan] * 2), (0.01, [0.01, 0.01]), ([None, "5e-2"], [math.nan, 0.05])]
)
def test_a_tolerance_for_each_shared_row(given, held):
    first = game(shared={"upper": [1, 2], "tolerance": given})
    for shared in (first.shared, Game.from_data(first.to_data()).shared):
        np.testing.assert_array_equal(shared.tolerance, held)


@pytest.mark.parametrize(("stated", "trusted"), [(1e-3, 1e-3), (1, None), (1000, None), (None, None)])
def test_a_results_tolerance_counts_only_if_a_run_could_have_had_it(stated, trusted):
    assert Result.from_data({"decisions": {}, "tolerance": stated}).trusted_tolerance == trusted


def test_a_player_in_a_second_game_obeys_that_game():
    price = {"offset": [-9], "slope": [1]}
    players = [Player("a", 1, uses=2), Player("b", 1)]
    free = Game(players, price=price)
    limited = Game(free.players, price=price, shared={"upper": [1]})
    assert limited.to_data() == Game(players, price=price, shared={"upper": [1]}).to_data()
    assert [game.players[0].uses.tolist() for game in (free, limited)] == [[], [[2]]]
    assert Game(limited.players, shared={"upper": [1]}).players[0].trades.tolist() == []


def test_what_a_player_left_out_fits_each_game_anew():
    (seated,) = Game([Player("a", 1, background=2)], shared={"upper": [5]}).players
    (again,) = Game([seated], shared={"upper": [5, 5, 5]}).players
    assert (again.uses.shape, again.background.tolist()) == ((3, 1), [2, 2, 2])
    assert (seated.uses.shape, seated.background.tolist()) == ((1, 1), [2])


def test_a_message_holds_no_control_character():
    assert "a\\x1b[2J: unknown key" in refusal({"a\x1b[2J": 1})
