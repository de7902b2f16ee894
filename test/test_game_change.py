"""A changed player is the one that a file with the new values would give, or the change is refused whole."""

import array
import copy
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from drgne_ros.game.change import FIELDS, changed, field_of, field_value, from_update
from drgne_ros.game.errors import GameError
from drgne_ros.game.game import Game

MILL = {
    "name": "mill",
    "size": 2,
    "lower": 0,
    "upper": 9,
    "rows": {"matrix": [[1, 1]], "lower": [0], "upper": [5]},
    "ball": {"center": 1, "radius": 4},
    "uses": [[1, 0], [0, 0], [0, 0]],
    "trades": [[1, 0]],
    "cost": {"quadratic": 2, "linear": 1, "l1": 1, "coupling": {"farm": [[1], [0]]}},
}
NEW = {
    "uses": [[0, 0], [2, 0], [0, 3]],
    "trades": [[0, 2]],
    "rows.matrix": [[1, -1]],
    "cost.quadratic": [[3, 1], [1, 3]],
    "lower": [-1, -math.inf],
    "upper": [4, 1e20],
    "background": [1, 0, 2],
    "rows.lower": [-2],
    "rows.upper": [2],
    "ball.center": [0, 2],
    "ball.radius": 7,
    "cost.linear": [-1, 2],
    "cost.l1": [0, 3],
    "cost.coupling.farm": [[0], [0.5]],
    "cost.coupling.no.7": [[0, 1, 0], [0, 0, 2]],
}


def game_with(fields=(), mill=MILL):
    mill = copy.deepcopy(mill)
    for name, value in dict(fields).items():
        *sections, key = name.split(".", 2)
        node = mill
        for section in sections:
            node = node[section]
        node[key] = value
    players = [mill, {"name": "farm", "size": 1}, {"name": "no.7", "size": 3}]
    return Game(players, shared={"upper": [1, 2, 3]}, price={"slope": [1]})


def apply(fields, game=None):
    game = game or game_with()
    return changed(game.players[0], fields, game.shared, game.price, game.sizes)


def numbers(player):
    """Return all that solvers see of a player."""

    def plain(value):
        if isinstance(value, dict):
            return {key: plain(entry) for key, entry in value.items()}
        if isinstance(value, tuple):
            return list(map(plain, value))
        return (value.toarray() if sparse.issparse(value) else np.asarray(value)).tolist()

    return plain({**vars(player.model), "ball": vars(player.model.ball)})


def test_every_field_is_tried_here():
    assert set(NEW) > set(FIELDS)


@pytest.mark.parametrize("name", NEW)
def test_a_field_changes_as_in_a_file_and_the_old_player_stays(name):
    game = game_with()
    assert numbers(apply({name: NEW[name]}, game)) == numbers(game_with({name: NEW[name]}).players[0])
    assert numbers(apply({name: NEW[name]}, game)) != numbers(game.players[0]) == numbers(game_with().players[0])


@given(st.lists(st.sets(st.sampled_from(sorted(NEW))), max_size=4))
def test_changes_add_up(steps):
    game = game_with()
    player = game.players[0]
    for names in steps:
        player = changed(player, {name: NEW[name] for name in names}, game.shared, game.price)
    expected = game_with({name: NEW[name] for names in steps for name in names}).players[0]
    assert (numbers(player), player.to_data()) == (numbers(expected), expected.to_data())


@pytest.mark.parametrize("name", NEW)
def test_a_message_gives_the_whole_value_or_a_matrixs_entries(name):
    game, value = game_with(), np.array(NEW[name], dtype=float)
    spellings = [[array.array("d", value.ravel())]]
    if value.ndim == 2:
        spellings.append([value[value != 0], *(array.array("I", places) for places in value.nonzero())])
    for spelling in spellings:
        read = field_value(game.players[0], name, *spelling, sizes=game.sizes)
        assert numbers(apply({name: read})) == numbers(apply({name: NEW[name]}))


def test_a_message_may_give_a_diagonal_or_a_matrix_of_zeros():
    mill = game_with().players[0]
    new = apply({"cost.quadratic": field_value(mill, "cost.quadratic", [3, 4]), "uses": field_value(mill, "uses", [])})
    assert (new.model.quadratic.toarray().tolist(), new.uses.tolist()) == ([[3, 0], [0, 4]], [[0, 0]] * 3)
    assert apply({"uses": []}).uses.tolist() == [[0, 0]] * 3


@pytest.mark.parametrize("name", NEW)
def test_a_fields_value_can_be_kept_and_applied_again(name):
    new = apply({name: NEW[name]})
    assert numbers(apply({name: json.loads(json.dumps(field_of(new, name)))})) == numbers(new)


def test_an_update_replaces_the_fields_that_it_fills():
    update = {"linear": array.array("d", [1, 2]), "lower": [], "rows_upper": [3]}
    assert from_update(update) == {"cost.linear": [1, 2], "rows.upper": [3]}


def test_trades_that_were_left_out_follow_uses():
    game = Game([{"name": "a", "size": 1, "uses": 1}], shared={"upper": 1}, price={"slope": 1})
    assert apply({"uses": 3}, game).trades.tolist() == [[3]]


def test_fields_are_judged_together():
    assert apply({"lower": 10, "upper": 12}).lower.tolist() == [10, 10]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"lower": 10}, "lower[0]: 10 is above the upper bound 9"),
        ({"rows.upper": [-1]}, "rows.lower[0]: 0 is above the upper bound -1"),
        ({"cost.linear": [1, math.nan]}, "cost.linear[1]: NaN is not allowed"),
        ({"cost.linear": [1, 2, 3]}, "cost.linear: wrong shape: expected 2 numbers, found 3"),
        ({"cost.linear": None}, "cost.linear: expected a value"),
        ({"background": []}, "background: wrong shape: expected 3 numbers, found 0"),
        ({"cost.quadratic": [1, -1]}, "cost.quadratic: the cost is not convex"),
        ({"cost.quadratic": [[1, 3], [3, 1]]}, "cost.quadratic: the cost is not convex"),
        ({"cost.quadratic": [-1, 1], "trades": [[0, 1]]}, "cost.quadratic: the cost is not convex"),
        ({"cost.l1": -1}, "cost.l1: a negative weight"),
        ({"uses": [[1, 1]]}, "uses: wrong shape: expected one row for each shared row (3), found 1"),
        ({"rows.matrix": np.eye(2)}, "rows.matrix: wrong shape: expected 1 row and 2 columns"),
        ({"ball.radius": 0}, "ball.radius: must be above 0"),
        ({"cost.coupling.farm": np.eye(2)}, "cost.coupling.farm: wrong shape"),
        ({"cost.coupling.fram": [1, 1]}, "cost.coupling.fram: no player has this name; did you mean 'farm'?"),
        ({"cost.coupling.mill": np.eye(2)}, "cost.coupling.mill: a player cannot be coupled to itself"),
        ({"cost.liner": 1}, "'cost.liner' is not a field that can change; did you mean 'cost.linear'?"),
        ({"cost.python": "os:getcwd"}, "'cost.python' is not a field that can change"),
        ({"size": 3}, "'size' is not a field that can change"),
    ],
)
def test_a_bad_field_refuses_the_whole_change(fields, message):
    game = game_with()
    with pytest.raises(GameError) as caught:
        apply({"ball.center": 0, **fields}, game)
    assert str(caught.value).startswith(f"player 'mill': {message}")
    assert numbers(game.players[0]) == numbers(game_with().players[0])


@pytest.mark.parametrize(
    ("field", "message"),
    [
        (("uses", [1, 2]), "uses: wrong shape: expected 3 rows of 2 numbers, found 2 numbers in all"),
        (("uses", [1], [3], [0]), "uses.entries[0]: row 3, column 0 is outside the shape 3x2"),
        (("uses", [1, 2], [0, 0], [1, 1]), "uses.entries[1]: row 0, column 1 is repeated"),
        (("uses", [1, 2], [0], [1, 1]), "uses: values, rows and columns must be equally long, found 2, 1 and 2"),
        (("lower", [1], [0], [0]), "lower: is not a matrix"),
        (("ball.radius", [1, 2]), "ball.radius: wrong shape"),
        (("cost.coupling.no.7", [1], [0], [0]), "cost.coupling.no.7: the size of a new partner is not known here"),
    ],
)
def test_a_bad_message(field, message):
    with pytest.raises(GameError) as caught:
        apply({field[0]: field_value(game_with().players[0], *field)})
    assert str(caught.value).startswith(f"player 'mill': {message}")


class Solver:
    value = solve = print


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"rows.upper": [1]}, "this player has no rows"),
        ({"ball.center": 1}, "ball.radius: is missing"),
        ({"ball.radius": 1}, "a cost with its own solver keeps this in its own model"),
        ({"cost.l1": 1}, "a cost with its own solver keeps this in its own model"),
        ([1, 2], "expected a value for each field's name"),
    ],
)
def test_what_a_player_lacks_and_cannot_get(fields, message):
    with pytest.raises(GameError, match=message):
        apply(fields, game_with(mill={"name": "mill", "size": 2, "cost": {"python": Solver}}))
