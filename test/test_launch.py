"""The launch files: their arguments everywhere, and the real `ros2 launch` where it is installed."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from benchmarks.background import Run
from drgne_ros.game.errors import GameError
from drgne_ros.game.settings import KEYS
from drgne_ros.nodes.launch_arguments import COURNOT, GAME, cournot_request, game_request
from drgne_ros.nodes.launch_plan import LaunchPlan
from drgne_ros.scenario.generate import cournot
from drgne_ros.scenario.reading import load
from pumps import flows, pumps

pytest_plugins = ["running"]
AWKWARD = "my 'game' $(env HOME) {0}; \"#1\" ü"
PARENT = """
from launch import LaunchDescription
from launch.actions import *
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import PushRosNamespace, SetParameter
from launch_ros.substitutions import FindPackageShare

def game(**arguments):
    file = PathJoinSubstitution([FindPackageShare("drgne_ros"), "launch", "game.launch.py"])
    return IncludeLaunchDescription(file, launch_arguments=arguments.items())

def generate_launch_description():
    return LaunchDescription([{}])
"""


def given(arguments, **changes):
    return {argument.name: argument.default for argument in arguments} | changes


def result(name):
    return json.loads(Path(name).read_text())


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("arguments", [GAME, COURNOT], ids=["game", "cournot"])
def test_no_solver_key_is_missing_or_shares_a_name(arguments):
    names = [argument.name for argument in arguments]
    assert len(set(names)) == len(names)
    assert set(KEYS) < set(names)


def test_defaults_leave_the_scenario_in_charge_and_paths_expand_the_home_folder(monkeypatch):
    monkeypatch.setenv("HOME", "/home/me")
    request = game_request(given(GAME, scenario="~/a.yaml", out="~/result.json"))
    assert (request.scenario, request.out) == ("/home/me/a.yaml", "/home/me/result.json")
    assert (request.settings, request.graph, request.processes, request.live) == ({}, None, 1, False)


@pytest.mark.parametrize("name", ["output", "out"])
def test_cournot_writes_the_game_that_it_runs(name):
    request = cournot_request(given(COURNOT, players="5", markets="3", seed="7", **{name: "a/b"}))
    assert (request.scenario, request.plots) == ("a/b/scenario.yaml", "a/b")
    assert load(request.scenario).to_data() == cournot(5, 3, 7).to_data()


@pytest.mark.parametrize(
    ("changes", "steps"),
    [
        ({}, "paper"),
        ({"players": "30", "tolerance": "1e-3"}, "paper"),
        ({"players": "31"}, None),
        ({"method": "full"}, None),
        ({"steps": "auto"}, "auto"),
        ({"live": "true"}, None),
    ],
)
def test_cournot_runs_algorithm_2_unless_told_otherwise(changes, steps):
    assert cournot_request(given(COURNOT, **changes)).settings.get("steps") == steps


@pytest.mark.parametrize(
    ("name", "text"),
    [("players", "many"), ("markets", "0"), ("seed", "-1"), ("live", "maybe"), ("graph", "rings"), ("rate", "-1")],
)
def test_a_bad_argument_is_named_and_nothing_is_written(name, text):
    with pytest.raises(GameError, match=f"^{name}: "):
        cournot_request(given(COURNOT, **{name: text}))
    assert os.listdir() == []


def test_an_output_folder_that_is_a_file_is_refused(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(GameError, match="output: cannot create the folder 'out'"):
        cournot_request(given(COURNOT))


def test_the_plan_hands_each_process_its_own_parts_and_prints_the_edges(tmp_path):
    pumps(tmp_path, 4)
    told = []
    plan = LaunchPlan(
        game_request(given(GAME, scenario="game.yaml", graph="star", processes="9", out="r.json")), told.append
    )
    assert [[part.player.name for part in job.parts({})] for job in plan.jobs] == [["p1"], ["p2"], ["p3"], ["p4"]]
    assert told[1:] == ["3 edges, tail -> head:", "  p1 -> p2, p1 -> p3, p1 -> p4"]
    folder = plan.jobs[0].folder
    assert plan.finish() == 1 and result("r.json")["status"] == "interrupted" and not folder.parent.exists()


@pytest.fixture
def launch(ros_env, tmp_path):
    """Start `ros2 launch` on one of the package's files, or on a parent file with these actions."""
    if shutil.which("ros2") is None:
        pytest.skip("needs the ros2 command on PATH, which PyPI does not have")
    prefixes = os.pathsep.join(filter(None, [ros_env.get("AMENT_PREFIX_PATH"), sys.prefix]))  # pip installs there
    runs = []

    def start(file, *arguments):
        words, log = ["drgne_ros", file], tmp_path / f"launch-{len(runs)}.log"
        if not file.endswith(".launch.py"):
            words = [log.with_suffix(".launch.py")]
            words[0].write_text(file if "generate_launch_description" in file else PARENT.format(file))
        with log.open("w") as out:
            how = {"stdin": subprocess.DEVNULL, "stdout": out, "stderr": out, "start_new_session": True}
            environment = {**ros_env, "AMENT_PREFIX_PATH": prefixes, "PYTHONUNBUFFERED": "1"}
            process = subprocess.Popen(["ros2", "launch", *words, *arguments], env=environment, **how)
        runs.append(Run(process, log, tmp_path / "result.json"))
        return runs[-1]

    yield start
    for run in runs:
        run.close()
        assert "Traceback" not in run.log(), run.log()


def ends(run, status=0):
    assert run.process.wait(300) == status, run.log()
    return run.log()


def ctrl_c(run):
    os.killpg(run.process.pid, signal.SIGINT)
    return ends(run)


@pytest.mark.ros
@pytest.mark.slow
class TestRos2Launch:
    @pytest.mark.parametrize(("file", "arguments"), [("game", GAME), ("cournot", COURNOT)], ids=["game", "cournot"])
    def test_it_lists_every_argument(self, launch, file, arguments):
        listing = ends(launch(f"{file}.launch.py", "--show-args"))
        for argument in arguments:
            assert f"'{argument.name}':\n        {argument.description}\n" in listing

    def test_it_solves_a_scenario_with_an_awkward_name(self, launch, problems):
        shutil.copy(problems / "harker.yaml", f"{AWKWARD}.yaml")
        ends(launch("game.launch.py", f"scenario:={AWKWARD}.yaml", f"out:={AWKWARD}.json", "processes:=2"))
        for name, expected in result(problems / "harker.expected.json")["decisions"].items():
            np.testing.assert_allclose(result(f"{AWKWARD}.json")["decisions"][name], expected, rtol=1e-4)

    def test_it_solves_the_case_study_by_algorithm_2_and_plots_it(self, launch, onlooker, drgne):
        from drgne_ros.msg import Estimate
        from rclpy.qos import qos_profile_sensor_data as best_effort

        heard = []
        onlooker.node.create_subscription(Estimate, "/drgne/firm_1/estimate", heard.append, best_effort)
        run = launch("cournot.launch.py", "players:=6")
        step = onlooker.until(lambda: next((message for message in heard if message.step > 1), None))
        assert (len(step.estimate), len(step.multiplier)) == (sum(cournot(6).sizes.values()), 10)
        assert "edges, tail -> head" in ends(run)
        found = result("out/result.json")
        in_memory = json.loads(drgne("solve", "out/scenario.yaml", "--set=steps=paper").stdout)
        assert (found["status"], found["iterations"]) == ("converged", in_memory["iterations"])
        assert {"convergence.png", "graph.png", "limits.png"} < set(os.listdir("out"))

    def test_it_starts_a_process_for_each_player_and_respawns_a_live_one(self, launch, start_user):
        run = launch("cournot.launch.py", "players:=4", "processes:=4", "live:=true", "graph:=ring")
        user = start_user([f"firm_{number}" for number in range(1, 5)])
        before = user.round()
        started = dict(re.findall(r"\[(firm_\d)-\d\]: process started with pid \[(\d+)\]", run.log()))
        assert set(map(int, started.values())) == {child.pid for child in psutil.Process(run.process.pid).children()}
        assert sorted(started) == user.players
        os.kill(int(started["firm_2"]), signal.SIGKILL)
        after = user.round(before["firm_2"].round + 1)
        assert after["firm_2"].decision == pytest.approx(before["firm_2"].decision, abs=1e-4)
        assert ctrl_c(run).count("process started") == 5
        assert list(result("out/result.json")["decisions"]) == user.players

    @pytest.mark.parametrize(("argument", "status"), [("max_iterations:=2", 1), ("relaxation:=5", 2)])
    def test_it_fails_when_the_run_does(self, launch, problems, argument, status):
        run = launch("game.launch.py", f"scenario:={problems / 'harker.yaml'}", argument)
        assert f"drgne ended with exit status {status}" in ends(run, 1)

    def test_it_ends_when_a_process_refuses_its_job_even_if_live(self, launch, tmp_path):
        pumps(tmp_path)
        run = launch("game.launch.py", "scenario:=game.yaml", "live:=true", "processes:=2", "key_file:=no-key")
        assert "no-key" in ends(run, 1)

    def test_namespaces_combine(self, launch, start_user, tmp_path):
        pumps(tmp_path)
        plain, named = (f'game(scenario="game.yaml", live="true", {more})' for more in ("", 'namespace="water"'))
        run = launch(f'GroupAction([PushRosNamespace("site"), {plain}, {named}])')
        for namespace in ("/site/drgne", "/site/water"):
            assert flows(start_user(["p1", "p2"], namespace=namespace).round()) == [5, 5]
        ctrl_c(run)

    def test_an_include_takes_only_what_it_is_handed(self, launch, tmp_path):
        pumps(tmp_path)
        actions = """
            DeclareLaunchArgument("timeout", default_value="soon"), DeclareLaunchArgument("rate"),
            SetParameter("wheel_radius", 0.1), SetParameter("tolerence", 0.1), SetParameter("use_sim_time", True),
            game(scenario="game.yaml", tolerance="1e-3", out="first.json", namespace="first"),
            game(scenario="game.yaml", plots="second"),
            DeclareLaunchArgument("processes", default_value="mine"),
            LogInfo(msg=["got ", LaunchConfiguration("processes")])
        """
        log = ends(launch(actions, "rate:=0.00001"))
        assert (result("first.json")["tolerance"], result("second/result.json")["tolerance"]) == (1e-3, 1e-6)
        assert "did you mean 'tolerance'" in log and "got mine" in log
        assert not re.search("warning.*wheel_radius", log)

    def test_a_failed_game_does_not_stop_a_sibling(self, launch, tmp_path):
        pumps(tmp_path)
        driver = 'ExecuteProcess(cmd=["sh", "-c", "until [ -e stop ]; do sleep 0.1; done; touch stopped"])'
        games = 'game(scenario="game.yaml", max_iterations="1"), game(scenario="missing.yaml")'
        run = launch(f"{driver}, {games}")
        run.until(lambda: all(f"exit status {status}" in run.log() for status in (1, 2)))
        Path("stop").touch()
        assert "sending signal" not in ends(run, 1) and Path("stopped").exists()

    def test_the_manuals_file_places_one_player_on_each_robot(self, launch, start_user, tmp_path):
        pumps(tmp_path)
        page = (Path(__file__).parents[1] / "docs" / "deployment.md").read_text(encoding="utf-8")
        file = re.search(r"```python\n(# robot.launch.py\n.*?)```", page, re.S)[1]
        robots = [launch(file, f"player:={name}") for name in ("p1", "p2")]
        assert flows(start_user(["p1", "p2"]).round()) == [5, 5]
        assert [ctrl_c(robot).count("process started") for robot in robots] == [1, 1]
