"""What is written reads back exactly, and never leaves half a file."""

import errno
import json
import math
import os
import stat
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from drgne_ros.game.errors import GameError
from drgne_ros.game.game import Game
from drgne_ros.game.result import Result
from drgne_ros.scenario import scalars, yaml_syntax
from drgne_ros.scenario.reading import load, load_result
from drgne_ros.scenario.writing import dump, require_writable, write_atomically, write_result, write_scenario

PROBLEMS = sorted(Path(__file__).parent.glob("problems/*.yaml"))
NAMES = ["no", "Y", "007", "1e3", "null", "~", "<<", "a: b", "a, b", " a", "#a", "1:30", "Mühle 1", "🚗\n", "x" * 2000]
CONTENT = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text() | st.sampled_from(NAMES),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text() | st.sampled_from(NAMES), inner, max_size=3),
    max_leaves=8,
)


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_the_layout_is_readable():
    data = {"players": [{"name": "EV-3", "upper": [1.0, math.inf], "uses": np.eye(2), "cost": {}}], "rate": 1e-6}
    assert dump(data) == (
        "players:\n- name: EV-3\n  upper: [1, .inf]\n  uses:\n  - [1, 0]\n  - [0, 1]\n  cost: {}\nrate: 1.0e-06\n"
    )


@pytest.mark.parametrize("name", ["y", "N", "Off", "0o7", "1e3", "1_000", "2024-01-02", "NULL", ".5", "="])
def test_names_that_some_reader_would_misread_are_quoted(name):
    assert dump([name]) == f'["{name}"]\n'


@settings(max_examples=200)
@given(CONTENT)
def test_args_read_back_with_their_types_in_both_readers(value):
    data = {"cost": {"args": {"value": value}}}
    text = dump(data)
    assert repr(scalars.settle(yaml_syntax.parse(text))) == repr(data)
    assert repr(yaml.safe_load(text)) == repr(data)


@pytest.mark.parametrize("suffix", [".yaml", ".JSON"])
@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda path: path.stem)
def test_known_games_read_back(tmp_path, problem, suffix):
    game, path = load(problem), tmp_path / f"game{suffix}"
    write_scenario(game, path)
    assert load(path).to_data() == game.to_data()


@pytest.mark.parametrize(("suffix", "other_reader"), [(".yaml", yaml.safe_load), (".json", strict)])
def test_every_field_and_awkward_name_reads_back(tmp_path, suffix, other_reader):
    cost = {
        "quadratic": [[2, 1 / 3], [1 / 3, 1e22]],
        "linear": [-0.0, 5e-324],
        "coupling": {name: [1, 2] for name in NAMES},
        "l1": 0.1,
        "piecewise": {"breaks": [1], "slopes": [0, 1], "of": [1, 1]},
        "python": "costs:Cost",
        "args": {"grid": np.array([1.0, 2.0]), "count": np.int64(3), "on": np.bool_(True), "pair": (1, "2")},
    }
    first = {"name": "a", "size": 2, "upper": [1, math.inf], "uses": [1, 1], "trades": [0, 0], "background": 2}
    first |= {"rows": {"matrix": [1, 1], "upper": 3}, "ball": {"radius": 2}, "cost": cost}
    players = [first, *({"name": name, "size": 1} for name in NAMES)]
    game = Game(players, shared={"lower": 1, "names": ["on"]}, price={"slope": 1}, graph={"kind": "ring"})
    write_scenario(game, path := tmp_path / f"game{suffix}")
    expected = game.to_data()
    expected["players"][0]["cost"]["args"] = {"grid": [1.0, 2.0], "count": 3, "on": True, "pair": [1, "2"]}
    assert repr(load(path).to_data()) == repr(expected)
    assert repr(Game.from_data(other_reader(path.read_text("utf-8"))).to_data()) == repr(expected)


@pytest.mark.parametrize(("value", "cause"), [({1, 2}, "type set cannot be written"), ({1: 2}, "keys are text")])
def test_args_that_no_file_can_hold(value, cause):
    with pytest.raises(GameError, match=f"cost.args.k: .*{cause}"):
        dump({"cost": {"args": {"k": value}}})


def test_a_result_reads_back(tmp_path):
    result = Result("converged", "full", np.int64(4), {"Mühle 1": np.array([0.1, 1 / 3])}, np.zeros(0), 8e-7, 1e-6, 9)
    write_result(result, path := tmp_path / "result.json")
    assert strict(path.read_text("utf-8")) == load_result(path).to_data() == result.to_data()


def test_a_diverged_result_is_still_strict_json(tmp_path):
    result = Result("diverged", "full", 4, {"a": np.array([math.nan, 1])}, np.array([math.inf]))
    write_result(result, path := tmp_path / "result.json")
    data = strict(path.read_text())
    assert (data["decisions"], data["multiplier"], data["residual"]) == ({"a": [None, 1]}, [None], None)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_atomically(path := tmp_path / "out", b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(GameError, match="out: cannot be written: No space left"):
        write_atomically(path, "new")
    assert [(entry.name, entry.read_text()) for entry in tmp_path.iterdir()] == [("out", "old")]


def test_a_new_file_follows_the_umask_and_an_old_one_keeps_its_permissions(tmp_path):
    before = os.umask(0o027)
    try:
        write_atomically(path := tmp_path / "out", "first")
    finally:
        os.umask(before)
    assert stat.S_IMODE(path.stat().st_mode) == 0o640
    path.chmod(0o600)
    write_atomically(path, "second")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_a_link_is_followed_whether_or_not_its_file_exists(tmp_path):
    (link := tmp_path / "latest").symlink_to("result")
    for content in ("first", "second"):
        write_atomically(link, content)
        assert link.is_symlink()
        assert (tmp_path / "result").read_text() == content


def test_a_pipe_is_written_through(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    require_writable(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(pipe, "through")
        assert reader.read() == b"through"
    assert pipe.is_fifo()


def test_standard_output_keeps_what_it_already_holds(capfd):
    os.write(1, b"before ")
    require_writable("/dev/stdout")
    write_atomically("/dev/stdout", "result")
    os.write(1, b" after")
    assert capfd.readouterr().out == "before result after"


def test_checking_a_path_changes_nothing(tmp_path):
    (tmp_path / "old").write_text("kept")
    for path in (tmp_path / "old", tmp_path / "new", os.devnull):
        require_writable(path)
    assert [(entry.name, entry.read_text()) for entry in tmp_path.iterdir()] == [("old", "kept")]


@pytest.mark.parametrize("act", [require_writable, lambda path: write_atomically(path, "text")])
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        (".", "this is a folder"),
        ("new/", "this is a folder"),
        ("a/b/out", "the folder .*/a/b does not exist"),
        ("file/a/out", ".*/file is not a folder"),
        ("loop", "symbolic links"),
        ("x" * 300, "name too long"),
        ("", "is not the name of a file"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_output_paths(tmp_path, monkeypatch, act, name, cause):
    monkeypatch.chdir(tmp_path)
    Path("file").touch()
    Path("loop").symlink_to("loop")
    with pytest.raises(GameError, match=cause):
        act(name)
    assert sorted(os.listdir()) == ["file", "loop"]


def test_a_read_only_file_is_refused(tmp_path, monkeypatch):
    (path := tmp_path / "out").touch(0o444)
    if os.geteuid() == 0:  # who may write anything
        monkeypatch.setattr(os, "access", lambda _, mode: mode != os.W_OK)
    with pytest.raises(GameError, match="the file is read-only"):
        require_writable(path)


def test_a_folder_that_takes_no_new_file_is_refused(tmp_path, monkeypatch):
    def denied(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch, pytest.raises(GameError, match="cannot be written: Permission denied"):
        patch.setattr(os, "open", denied)
        require_writable(tmp_path / "out")
