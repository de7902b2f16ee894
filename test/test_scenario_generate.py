"""The generated Cournot game follows the paper, and the shipped ones are the known game."""

from pathlib import Path

import numpy as np
import pytest

from drgne_ros.game.errors import GameError
from drgne_ros.scenario.generate import cournot
from drgne_ros.scenario.reading import load

ROOT = Path(__file__).parents[1]


def test_every_parameter_fills_the_papers_interval():
    game = cournot(300, 300, seed=1)
    models = [player.model for player in game.players]
    for draws, low, high in [
        (game.shared.upper, 0.5, 1),
        (-game.price.offset, 2, 4),
        (game.price.slope, 0.5, 0.7),
        (np.concatenate([model.quadratic.diagonal() for model in models]) / 2, 1, 1.5),
        (np.concatenate([model.linear for model in models]), 0.1, 0.6),
        (np.concatenate([model.upper for model in models]), 0.2, 0.5),
    ]:
        assert low <= draws.min() <= draws.max() <= high
        assert np.quantile((draws - low) / (high - low), [0, 0.5, 1]) == pytest.approx([0, 0.5, 1], abs=0.08)
    assert set(game.sizes.values()) == {2, 3, 4, 5, 6}
    assert not any(model.lower.any() for model in models)


@pytest.mark.parametrize("markets", [1, 2, 10])
@pytest.mark.parametrize(("players", "edges"), [(1, 0), (2, 1), (3, 3), (4, 6), (5, 7), (20, 30)])
def test_firms_supply_distinct_markets_on_a_ring_with_chords(players, edges, markets):
    game = cournot(players, markets)
    assert list(game.sizes) == [f"firm_{number + 1}" for number in range(players)]
    assert (len(game.graph.edges), game.graph.notes) == (edges, [])
    assert game.graph.edges[:players] == [(node, (node + 1) % players) for node in range(min(players, edges))]
    for player in game.players:
        assert np.array_equal(player.uses.T @ player.uses, np.eye(player.size))
        assert np.array_equal(player.trades, player.uses)


def test_a_seed_means_one_game():
    assert cournot(seed=3).to_data() == cournot(seed=3).to_data() != cournot(seed=4).to_data()
    assert cournot().shared.upper[:2].tolist() == [0.9222, 0.879]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"players": 0}, "players: expected a whole number of at least 1"),
        ({"markets": 2.5}, "markets: expected a whole number"),
        ({"seed": -1}, "seed: expected a whole number of at least 0"),
        ({"players": 10**9}, "limit of 1,000,000 edges"),
        ({"markets": 10**9}, "GiB of memory"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(GameError, match=message):
        cournot(**arguments)


@pytest.mark.parametrize(
    ("name", "solver"),
    [
        ("cournot", ("auto", "auto", "a")),
        ("cournot_condition_a", ("full", "paper", "a")),
        ("cournot_condition_b", ("full", "paper", "b")),
    ],
)
def test_shipped_scenarios(name, solver):
    game, known = load(ROOT / f"config/{name}.yaml"), load(ROOT / "test/problems/cournot_20.yaml").to_data()
    assert (game.settings.method, game.settings.steps, game.settings.condition) == solver
    assert {**game.to_data(), "name": "", "solver": {}} == {**known, "name": "", "solver": {}}
