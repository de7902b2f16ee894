"""What an open game's scenario may hold, and what it is told if it holds more."""

import math

import pytest

from drgne_ros.game.errors import GameError
from drgne_ros.game.game import Game
from drgne_ros.game.market import Shared
from drgne_ros.game.openness import Open, require_own_cost, require_upper_limits_only
from drgne_ros.game.player import Player
from drgne_ros.scenario.reading import load
from drgne_ros.scenario.writing import write_scenario


def street(car=(), **fields):
    players = [{"name": "Zähler", "size": 1}, {"name": "car", "size": 1, "uses": [1, 1], **dict(car)}]
    return Game.from_data({"open": {"founder": "Zähler"}, "shared": {"upper": [22, 9]}, "players": players, **fields})


@pytest.mark.parametrize("suffix", [".yaml", ".json"])
def test_an_open_game_reads_back(tmp_path, suffix):
    car = {"lower": 1, "rows": {"matrix": 1, "lower": 2, "upper": 2}, "cost": {"coupling": {"Zähler": 0}}}
    game = street(car, price={"slope": 1}, solver={"handover": 0.2})
    write_scenario(game, path := tmp_path / f"street{suffix}")
    assert (load(path).open, load(path).settings.handover) == (Open("Zähler"), 0.2)
    assert load(path).to_data() == game.to_data()


def test_a_game_is_closed_unless_it_says_otherwise():
    closed = street(open=None, shared={"lower": [1, 1]})
    assert closed.open is None
    assert "open" not in closed.to_data()


def test_the_founder_is_found_however_its_accents_are_encoded():
    assert street(open={"founder": "Za\N{COMBINING DIAERESIS}hler"}).open == Open("Zähler")


def test_a_lower_limit_that_is_none_is_allowed():
    assert street(shared={"upper": [1, 1], "lower": [-math.inf, -1e20]}).open


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"shared": {"lower": [-math.inf, 0]}}, "shared.lower[1]: an open game cannot have a lower limit"),
        ({"shared": {"lower": 1, "upper": 1}}, "shared.lower[0]: an open game cannot have an equality"),
        ({"car": {"cost": {"coupling": {"Zähler": 1}}}}, "player 'car': cost.coupling: an open game cannot have a"),
        ({"open": {"founder": "cra"}}, "open.founder: no player is named 'cra'; did you mean 'car'?"),
        ({"open": {}}, "open.founder: is missing"),
        ({"open": True}, "open: expected a mapping of founder"),
    ],
)
def test_what_an_open_game_cannot_have(fields, message):
    with pytest.raises(GameError) as caught:
        street(**fields)
    assert str(caught.value).startswith(message)


def test_one_device_can_tell_from_its_part_alone():
    car = Player("car", 1, cost={"python": "costs:Envy"})
    require_own_cost(car)
    with pytest.raises(GameError, match=r"cost\.python: an open game cannot .* reads 'van': any member may be gone"):
        require_own_cost(car, python_reads=["van"])
    with pytest.raises(GameError, match="reads 'van'"):
        require_own_cost(Player("car", 1, cost={"coupling": {"van": 1}}))
    with pytest.raises(GameError, match="a lower limit, as shared row 'fuse' does: a member may leave"):
        require_upper_limits_only(Shared({"lower": 0, "names": "fuse"}))
