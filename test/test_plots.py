"""The curves have the paper's definitions, and the pictures show users' names as they are."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.text import Text

from drgne_ros.game.errors import GameError
from drgne_ros.game.game import Game
from drgne_ros.game.result import Result
from drgne_ros.plots import convergence, limits
from drgne_ros.plots.drawing import curves, draw
from drgne_ros.plots.record import Record


def game_of(names, graph=None, cost=None, rows=None):
    """Each player wants 1, and every row is slack there."""
    cost, uses = cost or {"quadratic": 1, "linear": -1}, np.ones((len(rows), 1)) if rows else None
    players = [{"name": name, "size": 1, "uses": uses, "cost": cost} for name in names]
    shared = {"upper": 2 * len(names), "names": rows} if rows else None
    return Game(players, name=names[0], shared=shared, graph=graph or {"kind": "ring"})


def run_of(game, method="full", decision=1.0):
    """A run in which the players' errors alternate in sign, and halve at each iteration."""
    count, rows = len(game.players), game.shared.count
    errors = 0.5 ** np.arange(1, 6)[:, None] * (-1) ** np.arange(count)
    estimates = 1 + errors[:, :, None] * np.ones(count if method == "full" else 0)
    record = Record(
        method, np.arange(1, 6), 1 + 2 * errors, estimates, errors[:, :, None] * np.ones(rows), errors[:, 0]
    )
    return Result("converged", method, 5, {name: np.full(1, decision) for name in game.sizes}, np.zeros(rows)), record


def texts(paint, *arguments):
    figure = Figure()
    paint(figure, *arguments)
    return " ".join(text.get_text() for text in figure.findobj(Text)).replace("\n", " ")


def test_curves():
    game, halving = game_of(["a", "b"], rows=["x", "y", "z"]), 0.5 ** np.arange(1, 6)
    found = curves(game, run_of(game)[1])
    expected = {"distance": halving, "step": halving, "estimates": 2 * halving, "multipliers": 3 * halving}
    assert found.keys() == expected.keys()
    for key, curve in expected.items():
        assert found[key] == pytest.approx(curve)
    assert curves(game, run_of(game, "aggregative")[1])["distance"] == pytest.approx(2 * halving)


def test_names_that_look_like_mathematics_are_drawn(tmp_path):
    names = [r"$\broken{$", "$a_1$", "_x", "Mühle 1", "水\n"]
    game = game_of(names, {"kind": "star"}, rows=names)
    paths = draw(game, *run_of(game), tmp_path / "new")
    assert [path.name for path in paths] == ["convergence.png", "graph.png", "limits.png"]
    assert all(imread(path)[..., :3].std() > 0.02 for path in paths)


@pytest.mark.parametrize(("count", "tree"), [(1, False), (12, True), (250, True), (1000, False)])
def test_graphs_of_any_size_without_a_record(tmp_path, count, tree):
    names = [f"p{index}" for index in range(count)]
    game = game_of(names, {"edges": [[names[at // 3], names[at]] for at in range(1, count)]} if tree else None)
    paths = draw(game, run_of(game)[0], None, tmp_path)
    assert sorted(tmp_path.iterdir()) == paths == [tmp_path / "graph.png", tmp_path / "limits.png"]


def test_an_empty_panel_says_why():
    game = game_of(["a", "b"], cost={"linear": 1})
    result, record = run_of(game, "aggregative")
    shown = texts(convergence.paint, game, result, record)
    for words in ("central solver found no equilibrium", "price estimates", "needs an estimate", "no shared rows"):
        assert words in shown
    assert "no shared rows" in texts(limits.paint, game, result)
    solo = game_of(["a"], rows=["x"])
    assert "nobody to disagree with" in texts(convergence.paint, solo, *run_of(solo))


@pytest.mark.parametrize(
    ("decision", "words"), [(1, "slack"), (2, "at a limit"), (3, "broken"), (np.nan, "not finite")]
)
def test_a_row_s_state_is_shown(decision, words):
    game = game_of(["a", "b"], rows=["x"])
    assert words in texts(limits.paint, game, run_of(game, decision=decision)[0])


def test_a_device_s_result_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(GameError, match="decisions are missing"):
        draw(game_of(["a", "b"]), run_of(game_of(["a"]))[0], None, tmp_path)
    assert not list(tmp_path.iterdir())
