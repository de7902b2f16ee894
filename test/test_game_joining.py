"""The graph of a game that gives none."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import families
from drgne_ros.game.game import Game
from drgne_ros.game.joining import FEW, joined
from drgne_ros.game.player import Player


def chosen(scenario):
    return Game.from_data({**scenario, "graph": None}).graph


@pytest.mark.parametrize("spacing", [0, 1])
def test_a_platoon_talks_along_its_lane(spacing):
    assert chosen(families.platoon(12, 3, spacing=spacing)).edges == [(car, car + 1) for car in range(11)]


def test_robots_that_keep_apart_talk_directly():
    assert chosen(families.robots(6, 2)).edges == list(itertools.combinations(range(6), 2))


def test_a_coupling_joins_reader_and_owner():
    players = [Player("hub", 1), *(Player(name, 1, cost={"coupling": {"hub": 1}}) for name in "abc")]
    assert Game(players).graph.edges == [(0, 1), (0, 2), (0, 3)]


@pytest.mark.parametrize("count", [5, 20, 101, 1000])
@pytest.mark.parametrize("fields", [{"shared": {"upper": 1}}, {"price": {"slope": 1}}], ids=["row", "market"])
def test_many_who_share_one_number_get_few_edges_and_stay_close(count, fields):
    graph = Game([Player(f"p{number}", 1, uses=1) for number in range(count)], **fields).graph
    assert graph.degrees.max() <= 3
    assert graph.diameter() <= 1.5 * math.log2(count)


def test_a_street_whose_cars_come_and_go_gets_few_edges_too():
    arrivals = np.random.default_rng(0).integers(0, 24, 200)
    stays = [(np.arange(48) >= start) & (np.arange(48) < start + 20) for start in arrivals]
    players = [Player(f"car{number}", 1, uses=stay.astype(float)) for number, stay in enumerate(stays)]
    graph = Game(players, shared={"upper": 1}).graph
    assert len(graph.edges) <= 3 * len(players)
    assert graph.diameter() <= 1.5 * math.log2(len(players))


def test_players_who_share_nothing_are_still_connected():
    assert Game([Player(f"p{number}", 1) for number in range(50)]).graph.diameter() <= 1.5 * math.log2(50)


@given(st.lists(st.sets(st.integers(0, 29), min_size=2).map(sorted).map(tuple), max_size=8))
def test_each_group_is_connected_with_no_relay(groups):
    graph = nx.Graph(edges := joined(30, groups))
    assert edges == joined(30, groups[::-1])
    assert len(graph) == 30
    assert nx.is_connected(graph)
    for group in groups:
        assert nx.diameter(graph.subgraph(group)) <= (1 if len(group) <= FEW else len(group) - 1)


def test_a_graph_that_was_left_out_stays_out_of_the_file():
    game = Game([Player(f"p{number}", 1, uses=1) for number in range(9)], shared={"upper": 1})
    assert "graph" not in game.to_data()
    assert Game.from_data(game.to_data()).graph.edges == game.graph.edges
    assert len(game.with_graph({"kind": "star"}).to_data()["graph"]["edges"]) == 8
