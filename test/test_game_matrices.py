"""A matrix is the same in every spelling, stays sparse, and is written in its shorter form."""

import array
import json
import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import sparse

from drgne_ros.game import convexity, matrices
from drgne_ros.game.errors import GameError
from drgne_ros.game.game import Game
from drgne_ros.game.player import Player
from drgne_ros.scenario.reading import load
from drgne_ros.scenario.writing import write_scenario

MATRIX = np.array([[2.0, 0, 0], [0, 0, 0], [0, 0, 0.5]])
SCIPY_KINDS = [f"{form}_{kind}" for form in ("csr", "csc", "coo", "lil", "dok", "dia") for kind in ("matrix", "array")]


def entries(matrix):
    rows, columns = np.nonzero(matrix)
    listed = [[int(row), int(column), float(matrix[row, column])] for row, column in zip(rows, columns, strict=True)]
    return {"shape": list(matrix.shape), "entries": listed[::-1]}


def with_everywhere(matrix):
    tariff = {"breaks": [1], "slopes": [0, 1], "of": matrix}
    cost = {"quadratic": matrix, "coupling": {"farm": matrix}, "piecewise": tariff}
    mill = Player("mill", 3, rows={"matrix": matrix, "upper": 1}, uses=matrix, trades=matrix, cost=cost)
    return Game([mill, Player("farm", 3)], shared={"upper": 1}, price={"slope": 1})


@pytest.mark.parametrize(
    "spelt", [entries, *(getattr(sparse, kind) for kind in SCIPY_KINDS)], ids=["entries", *SCIPY_KINDS]
)
def test_every_matrix_takes_every_spelling(spelt):
    assert with_everywhere(spelt(MATRIX)).to_data() == with_everywhere(MATRIX.tolist()).to_data()


def test_a_ros_messages_array_is_a_list():
    numbers = array.array("d", [1, 2])
    mill = Player("mill", 2, upper=numbers, uses=[numbers], rows={"matrix": numbers})
    assert [mill.upper.tolist()] == mill.uses.tolist() == mill.model.rows.toarray().tolist() == [[1, 2]]


def test_scipys_repeated_entries_add_up_and_its_stored_zeros_go():
    given = sparse.coo_matrix(([1, 2, 0, 5, -5], ([0, 0, 1, 1, 1], [1, 1, 0, 1, 1])), shape=(2, 2))
    uses = Player("mill", 2, uses=given).model.uses
    assert (uses.toarray().tolist(), uses.nnz, given.nnz) == ([[0, 3], [0, 0]], 1, 5)


@given(arrays(float, array_shapes(min_dims=2, max_dims=2), elements=st.sampled_from([0, 0, 1, -2.5])))
def test_compressed_matrices_are_those_that_scipy_would_build(dense):
    read = matrices.read(entries(dense), *dense.shape)
    for ours, theirs in ((read.csr(), sparse.csr_matrix(dense)), (read.csc(), sparse.csc_matrix(dense))):
        ours.check_format(full_check=True)
        assert (ours.format, ours.shape) == (theirs.format, theirs.shape)
        for name in ("data", "indices", "indptr"):
            assert getattr(ours, name).tolist() == getattr(theirs, name).tolist()
    assert matrices.zero_csr(*dense.shape).nnz == matrices.zero_csc(*dense.shape).nnz == 0


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ({"shape": [2, 2], "entries": [[0, 0, 1], [2, 0, 1]]}, ".entries[1]: row 2, column 0 is outside the shape 2x2"),
        ({"shape": [2, 2], "entries": [[0, -1, 1]]}, ".entries[0]: row 0, column -1 is outside"),
        ({"shape": [2, 2], "entries": [[0, 1e30, 1]]}, ".entries[0]: row 0, column 1e+30 is outside"),
        ({"shape": [2, 2], "entries": [[1, 1, 0], [0, 0, 1], [1, 1, 2]]}, ".entries[2]: row 1, column 1 is repeated"),
        ({"shape": [2, 2], "entries": [[0, 0, 1], [0, 0.5, 1]]}, ".entries[1]: row 0, column 0.5 is no place"),
        ({"shape": [2, 2], "entries": [[0, 1]]}, ".entries[0]: expected [row, column, value], found 2 values"),
        ({"shape": [2, 2], "entries": [0, 1, 1]}, ".entries[0]: expected [row, column, value]"),
        ({"shape": [2, 2], "entries": [[0, 1, math.nan]]}, ".entries[0][2]: NaN is not allowed"),
        ({"shape": [2, 2], "entries": [[0, 1, math.inf]]}, ".entries[0][2]: must be finite"),
        ({"shape": [2, 2]}, ".entries: is missing"),
        ({"entries": []}, ".shape: is missing"),
        ({"shape": [2], "entries": []}, ".shape: expected [rows, columns]"),
        ({"shape": [-1, 2], "entries": []}, ".shape: expected a whole number"),
        ({"shape": [10**12, 2], "entries": []}, ".shape: the limit is 1,000,000 rows and as many columns"),
        ({"shape": [2, 3], "entries": []}, ": wrong shape: expected 2 columns, found 2x3"),
    ],
)
def test_bad_entries_name_the_file_the_player_and_the_field(tmp_path, matrix, message):
    (path := tmp_path / "game.json").write_text(json.dumps({"players": [{"name": "mill", "size": 2, "uses": matrix}]}))
    with pytest.raises(GameError) as caught:
        load(path)
    assert str(caught.value).startswith(f"{path}:1: player 'mill': uses{message}")


def test_entries_reach_the_solver_and_a_bad_one_ends_the_command_with_2(tmp_path, drgne):
    pump = "{name: %s, size: 1, uses: {shape: [3, 1], entries: [[%d, 0, 1]]}, cost: {quadratic: 1, linear: %d}}"
    for name, row in (("good.yaml", 2), ("bad.yaml", 3)):
        players = f"[{pump % ('a', 2, -8)}, {pump % ('b', row, -6)}]"
        (tmp_path / name).write_text(f"shared: {{upper: [1e20, 0, 10]}}\nplayers: {players}\n")
    assert drgne("solve", "good.yaml", "--out", "result.json").returncode == 0
    decisions = json.loads((tmp_path / "result.json").read_text())["decisions"]
    assert decisions["a"] + decisions["b"] == pytest.approx([6, 4], abs=1e-4)
    refused = drgne("solve", "bad.yaml")
    assert refused.returncode == 2
    assert "bad.yaml:2: player 'b': uses.entries[0]: row 3, column 0 is outside" in refused.stderr


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (sparse.csr_matrix([[0, math.nan]]), r"uses\[0\]\[1\]: NaN is not allowed"),
        (sparse.csr_matrix([[0, 1j]]), "uses: expected real numbers"),
        (sparse.coo_matrix((10**12, 2)), "uses: the limit is 1,000,000 rows"),
    ],
)
def test_bad_scipy_matrices(matrix, message):
    with pytest.raises(GameError, match=f"player 'mill': {message}"):
        Player("mill", 2, uses=matrix)


def test_shapes_that_are_only_stated_are_refused_before_they_take_memory():
    rows = {"matrix": {"shape": [10**6, 1], "entries": []}}
    with pytest.raises(GameError, match="GiB of memory"):
        Game([{"name": f"p{number}", "size": 1, "rows": rows} for number in range(100)])


@pytest.mark.parametrize("suffix", [".json", ".yaml"])
def test_a_large_sparse_game_is_never_dense_on_its_way_through_a_file(tmp_path, suffix):
    size = 2000
    steps = sparse.eye(size) - sparse.eye(size, k=1)
    tracemalloc.start()
    try:
        mill = Player("mill", size, uses=sparse.eye(size), cost={"quadratic": steps.T @ steps})
        write_scenario(Game([mill], shared={"upper": 1}, price={"slope": 1}), path := tmp_path / f"game{suffix}")
        (read,) = load(path).players
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (read.model.quadratic != steps.T @ steps).nnz == (read.model.trades != sparse.eye(size)).nnz == 0
    assert peak < 8 * size**2 / 2


def test_files_get_the_shorter_form_and_programs_get_rows():
    player = Player("mill", 30, uses=np.eye(30), trades=np.ones((2, 30)))
    assert player.to_data(compact=True)["uses"] == {"shape": [30, 30], "entries": [[at, at, 1] for at in range(30)]}
    assert player.to_data(compact=True)["trades"] == np.ones((2, 30)).tolist()
    assert player.to_data()["uses"] == np.eye(30).tolist()


@pytest.mark.parametrize("size", [20, 2 * convexity.DENSE_SIZE])
@pytest.mark.parametrize(("shift", "convex"), [(0, True), (1e-3, True), (-1e-3, False)])
def test_convexity_is_told_in_any_units(size, shift, convex):
    bends = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(size - 2, size))  # straight lines cost nothing
    units = sparse.diags(10 ** np.random.default_rng(0).uniform(-4, 4, size))
    quadratic = units @ (bends.T @ bends + shift * sparse.eye(size)) @ units
    assert convexity.is_semidefinite(sparse.csr_matrix(quadratic)) == convex
