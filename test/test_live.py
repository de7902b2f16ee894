"""Live updates, in memory on a simulated clock."""

import numpy as np
import pytest

from drgne_ros.api import Game, GameError, check
from drgne_ros.check.reference import equilibrium
from drgne_ros.game.update import updated
from drgne_ros.protocol import health
from drgne_ros.scenario.generate import cournot
from known_games import distance, known
from simulation import Faults, Network, parts

EVERY_WAY = pytest.mark.parametrize("settings", [{}, {"method": "full"}, {"arbitrators": "folded"}], ids=str)


class Live:
    """A running game, beside the same game with every update applied."""

    def __init__(self, settings=None, faults=None, game=None):
        self.game = (game or cournot(5, 3, seed=1)).with_settings(settings or {})
        self.network = Network(parts(self.game), faults or Faults(delay=0.002), live=True)
        self.network.wait(0)

    def update(self, name, **fields):
        self.network.update(name, **fields)
        players = [updated(player, fields) if player.name == name else player for player in self.game.players]
        self.game = Game.from_data({**self.game.to_data(), "players": players})

    def size(self, name):
        return self.game.sizes[name]

    def assert_settles_right(self):
        result = self.network.round_result(self.network.settle())
        assert check(self.game, result)
        assert distance(result.decisions, equilibrium(self.game)[0]) < 1e-4
        return result

    def state(self, name):
        return self.network.nodes[name].health(self.network.now)


@EVERY_WAY
def test_each_round_answers_the_changed_game(settings):
    live = Live(settings)
    live.assert_settles_right()
    assert "uses the data in its file" in live.state("firm_2").message
    for name, fields in (
        ("firm_2", {"linear": [0.01] * live.size("firm_2")}),
        ("firm_4", {"upper": [0.05] * live.size("firm_4")}),
        ("firm_1", {"background": [0.2, 0.0, 0.1]}),
        ("firm_1", {"background": [-2.0, 0.0, 0.0]}),
    ):
        live.update(name, **fields)
        live.assert_settles_right()
    assert list(live.network.decisions) == [1, 2, 3, 4, 5]


def test_own_rows_can_be_updated():
    live = Live(game=known("fk_a18_electricity")[0])
    live.update("firm_1", rows_upper=[60, 20], rows_lower=[60, -np.inf])
    result = live.network.round_result(live.network.settle())
    assert check(live.game, result)
    assert result.decisions["firm_1"][:3].sum() == pytest.approx(60)


@EVERY_WAY
def test_a_flood_of_updates_neither_starves_the_output_nor_gets_lost(settings):
    live, random = Live(settings, Faults(loss=0.1, delay=0.001, jitter=0.002)), np.random.default_rng(0)
    for _ in range(300):
        name = f"firm_{random.integers(1, 6)}"
        live.update(name, linear=random.uniform(0.1, 0.6, live.size(name)).tolist())
        live.network.wait(0.1)
    assert 3 <= len(live.network.decisions) < 300
    live.assert_settles_right()
    assert list(live.network.decisions) == list(range(1, len(live.network.decisions) + 1))
    for number in live.network.decisions:
        result = live.network.round_result(number)
        assert result.converged
        assert (live.game.use(result.decisions) <= live.game.shared.upper + 1e-6).all()


@pytest.mark.parametrize(
    "fields",
    [
        {"linear": [1.0] * 9},
        {"background": [np.nan] * 3},
        {"rows_upper": [1.0]},
        {"background": [0.1] * 3, "lower": [9.0] * 3},
    ],
)
def test_a_malformed_update_is_refused_and_changes_nothing(fields):
    live = Live()
    live.assert_settles_right()
    with pytest.raises(GameError, match="firm_1"):
        live.network.update("firm_1", **fields)
    assert live.network.settle() == 1
    assert live.state("firm_1").level == health.WARN
    assert "refused" in live.state("firm_1").message
    live.update("firm_1", linear=[0.3] * live.size("firm_1"))
    live.assert_settles_right()


@EVERY_WAY
def test_an_infeasible_update_leaves_the_last_decision_and_a_good_one_recovers(settings):
    live = Live(settings)
    live.assert_settles_right()
    live.update("firm_3", background=[0.0, 5.0, 0.0])
    assert live.network.settle() == 2
    assert list(live.network.decisions) == [1]
    for name in live.game.sizes:
        assert live.state(name).level == health.ERROR
        assert "infeasible: the limits of shared row 1 cannot" in live.state(name).message
        assert "round 1 stands" in live.state(name).message
    live.update("firm_3", background=[0.0, 0.1, 0.0])
    live.assert_settles_right()
    assert live.state("firm_1").level == health.OK


def test_an_update_that_empties_a_players_own_set():
    live = Live(game=known("fk_a18_electricity")[0])
    live.network.settle()
    live.update("firm_1", rows_upper=[-1, 50])
    assert live.network.settle() == 2
    assert "infeasible: player 'firm_1'" in live.state("firm_2").message
    live.update("firm_1", rows_upper=[80, 50])
    assert check(live.game, live.network.round_result(live.network.settle()))


def test_a_missed_deadline_is_reported_and_does_not_starve_the_output():
    live = Live({"deadline": 0.2, "rate": 50})
    live.assert_settles_right()
    late = 0
    for step in range(100):
        live.update("firm_1", linear=[0.1 + 0.4 * (step % 2)] * live.size("firm_1"))
        live.network.wait(0.1)
        late += "deadline" in live.state("firm_1").message
    assert late
    assert len(live.network.decisions) > 2
    live.assert_settles_right()


@EVERY_WAY
@pytest.mark.parametrize("rounds", [0, 2])
def test_a_restarted_player_says_that_it_lacks_its_updates(settings, rounds):
    live = Live(settings)
    for _ in range(rounds):
        live.network.settle()
        live.update("firm_2", linear=[0.01] * live.size("firm_2"))
    before = live.network.settle()
    live.network.restart("firm_2", after=4)
    live.network.wait(3.9)
    assert any("firm_2" in live.state(name).message for name in live.network.parts["firm_2"].neighbours)
    assert live.network.settle() > before
    assert "lacks" in live.state("firm_2").message
    assert not any("lacks" in live.state(name).message for name in live.game.sizes if name != "firm_2")
    live.update("firm_2", linear=[0.02] * live.size("firm_2"))
    live.assert_settles_right()
    assert live.state("firm_2").level == health.OK
