"""The launch files: their command lines everywhere, and the real `ros2 launch` where it is installed."""

import json
import os
import shutil
import sys
from functools import partial

import numpy as np
import pytest

from drgne_ros.game.errors import GameError
from drgne_ros.game.settings import KEYS
from drgne_ros.nodes.launch_arguments import COURNOT, GAME, cournot_command, game_command
from drgne_ros.scenario.generate import cournot
from drgne_ros.scenario.reading import load

AWKWARD = "my 'game' $(env HOME) {0}; \"#1\" ü"


def given(arguments, **changes):
    return {argument.name: argument.default for argument in arguments} | changes


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("arguments", [GAME, COURNOT], ids=["game", "cournot"])
def test_no_solver_key_is_missing_or_shares_a_name(arguments):
    names = [argument.name for argument in arguments]
    assert len(set(names)) == len(names)
    assert set(KEYS) < set(names)


def test_defaults_leave_the_scenario_in_charge():
    assert game_command(given(GAME, scenario="a.yaml")) == ["run", "a.yaml", "--processes=1"]


def test_each_argument_becomes_one_word():
    changes = {"out": AWKWARD, "plots": "p", "state_dir": "s", "processes": "3", "namespace": "/n", "live": "True"}
    assert game_command(given(GAME, scenario=AWKWARD, rho_mu="0", steps="paper", **changes)) == [
        "run",
        AWKWARD,
        f"--out={AWKWARD}",
        "--plots=p",
        "--state-dir=s",
        "--processes=3",
        "--namespace=/n",
        "--live",
        "--set=steps=paper",
        "--set=rho_mu=0",
    ]


def test_paths_expand_the_home_folder_and_never_look_like_options(monkeypatch):
    monkeypatch.setenv("HOME", "/home/me")
    command = game_command(given(GAME, scenario="--live", out="~/result.json"))
    assert command[1:3] == ["./--live", "--out=/home/me/result.json"]


@pytest.mark.parametrize("name", ["output", "out"])
def test_cournot_writes_the_game_that_it_runs(name):
    command = cournot_command(given(COURNOT, players="5", markets="3", seed="7", tolerance="1e-3", **{name: "a/b"}))
    assert command == ["run", "a/b/scenario.yaml", "--plots=a/b", "--processes=1", "--set=tolerance=1e-3"]
    assert load(command[1]).to_data() == cournot(5, 3, 7).to_data()


@pytest.mark.parametrize(("name", "text"), [("players", "many"), ("markets", "0"), ("seed", "-1"), ("live", "maybe")])
def test_a_bad_argument_is_named_and_nothing_is_written(name, text):
    with pytest.raises(GameError, match=f"^{name}: "):
        cournot_command(given(COURNOT, **{name: text}))
    assert os.listdir() == []


def test_an_output_folder_that_is_a_file_is_refused(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(GameError, match="output: cannot create the folder 'out'"):
        cournot_command(given(COURNOT))


@pytest.fixture
def ros2_launch(run_command, ros_env):
    if shutil.which("ros2") is None:
        pytest.skip("needs the ros2 command on PATH, which PyPI does not have")
    prefixes = os.pathsep.join(filter(None, [ros_env.get("AMENT_PREFIX_PATH"), sys.prefix]))  # pip installs there
    return partial(run_command, "ros2", "launch", "drgne_ros", env={"AMENT_PREFIX_PATH": prefixes})


@pytest.mark.ros
@pytest.mark.parametrize(("file", "arguments"), [("game", GAME), ("cournot", COURNOT)], ids=["game", "cournot"])
def test_ros2_launch_lists_every_argument(ros2_launch, file, arguments):
    listing = ros2_launch(f"{file}.launch.py", "--show-args").stdout
    for argument in arguments:
        assert f"'{argument.name}':\n        {argument.description}\n" in listing


@pytest.mark.ros
def test_ros2_launch_solves_a_scenario_with_an_awkward_name(ros2_launch, problems, tmp_path):
    shutil.copy(problems / "harker.yaml", f"{AWKWARD}.yaml")
    run = ros2_launch("game.launch.py", f"scenario:={AWKWARD}.yaml", f"out:={AWKWARD}.json", "processes:=2")
    assert run.returncode == 0, run.stdout
    decisions = json.loads((tmp_path / f"{AWKWARD}.json").read_text())["decisions"]
    for name, expected in json.loads((problems / "harker.expected.json").read_text())["decisions"].items():
        np.testing.assert_allclose(decisions[name], expected, rtol=1e-4)


@pytest.mark.ros
@pytest.mark.slow
def test_ros2_launch_solves_and_plots_the_case_study(ros2_launch, tmp_path):
    run = ros2_launch("cournot.launch.py", timeout=300)
    assert run.returncode == 0, run.stdout
    result = json.loads((tmp_path / "out" / "result.json").read_text())
    assert (result["status"], len(result["decisions"]), len(result["multiplier"])) == ("converged", 20, 10)
    assert list((tmp_path / "out").glob("*.png"))


@pytest.mark.ros
@pytest.mark.parametrize(("argument", "status"), [("max_iterations:=2", 1), ("relaxation:=5", 2)])
def test_ros2_launch_fails_when_the_run_does(ros2_launch, problems, argument, status):
    run = ros2_launch("game.launch.py", f"scenario:={problems / 'harker.yaml'}", argument)
    assert run.returncode != 0
    assert f"drgne ended with exit status {status}" in run.stdout
    assert "Traceback" not in run.stdout + run.stderr
