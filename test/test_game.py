"""A game takes the short forms that the format allows, and names player and field when it refuses."""

import math

import numpy as np
import pytest

from drgne_ros.game import limits, values
from drgne_ros.game.errors import GameError
from drgne_ros.game.game import Game
from drgne_ros.game.player import Player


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
    assert values.matrix(value, rows, columns).tolist() == expected


@pytest.mark.parametrize("entry", ["1_0", "", "e", "1e101", "0x10", "\N{ARABIC-INDIC DIGIT ONE}", True, None, 10**400])
def test_a_list_is_as_strict_as_a_single_number(entry):
    with pytest.raises(GameError) as alone:
        values.number(entry)
    with pytest.raises(GameError) as listed:
        values.matrix([["1" if isinstance(entry, str) else 1, entry]], 1, 2)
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
    assert game(mill, price={"slope": 1}).players[0].hessian(np.array([2.0, 2.0])).tolist() == [1, 1]
    assert "not convex" in refusal(mill, price={"slope": 0.4})


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"graph": {"edges": [["mill", "farm"]]}}, "graph.edges: the graph is not connected: no path joins 'mill' to"),
        ({"graph": {"edges": [["farm", "farm"]]}}, "graph.edges[0]: a self-loop at 'farm'"),
        ({"graph": {"edges": [["farm", "farm "]]}}, "graph.edges[0]: a self-loop at 'farm'"),
        ({"graph": {"edges": [["mill", "twon"]]}}, "graph.edges[0]: no player is named 'twon'; did you mean 'town'?"),
        ({"graph": {"edges": ["mill", "farm"]}}, "graph.edges[0]: expected [tail, head]"),
        ({"graph": None}, "graph: give either edges, or a kind"),
        ({"shared": {"upper": [1, 2], "names": ["a", "a"]}}, "shared.names[1]: the name 'a' is repeated"),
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
    ("kind", "edges", "diameter", "depth"),
    [("ring", 7, 3, 3), ("path", 6, 6, 3), ("star", 6, 2, 1), ("complete", 21, 1, 1)],
)
def test_kinds_of_graph(kind, edges, diameter, depth):
    graph = Game([Player(f"p{number}", 1) for number in range(7)], graph={"kind": kind}).graph
    assert (len(graph.edges), graph.diameter(), graph.tree[1]) == (edges, diameter, depth)


@pytest.mark.parametrize("graph", [{"kind": "complete"}, {"edges": [["mill", "farm"]] * 3}])
def test_the_limit_on_edges(monkeypatch, graph):
    monkeypatch.setattr(limits, "EDGES", 2)
    assert "the limit is 2 edges" in refusal(graph=graph)


def test_a_message_holds_no_control_character():
    assert "a\\x1b[2J: unknown key" in refusal({"a\x1b[2J": 1})
