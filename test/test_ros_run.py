"""`drgne run` on real nodes: right answers, the paper's iterates, and live updates from an outside node."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from benchmarks import families
from drgne_ros.api import Game, check, load_result, solve, write_scenario
from drgne_ros.check.reference import equilibrium
from drgne_ros.scenario.generate import cournot
from known_games import NAMES, distance, known
from own_node import own_node
from paper_matrices import Paper
from pumps import HELD

pytest_plugins = ["running"]
pytestmark = pytest.mark.ros


def run(drgne, folder, game, *flags):
    write_scenario(game, folder / "game.yaml")
    costs = {"PYTHONPATH": os.pathsep.join([str(Path(__file__).parent), os.environ["PYTHONPATH"]])}
    done = drgne("run", "game.yaml", "--out", "result.json", *flags, env=costs)
    assert "Traceback" not in done.stderr and done.returncode != 2, done.stderr
    return done.returncode, load_result(folder / "result.json")


@pytest.mark.parametrize("name", NAMES)
def test_known_games(drgne, tmp_path, name):
    game, answer = known(name)
    status, result = run(drgne, tmp_path, game)
    assert (status, result.status) == (0, "converged")
    assert check(game, result)
    assert not answer["unique"] or distance(result.decisions, answer["decisions"]) < 1e-4


@pytest.mark.parametrize("flags", [[], ["--processes", "3"], ["--set", "arbitrators=folded"]], ids=str)
def test_the_papers_iterates(drgne, tmp_path, flags):
    game = cournot(5, 3, seed=4)
    paper = Paper(game, rho_mu=2)
    *_, (y, multiplier) = paper.iterates(23)
    status, result = run(
        drgne, tmp_path, game.with_settings({"steps": "paper", "rho_mu": 2, "max_iterations": 23}), *flags
    )
    assert (status, result.status, result.iterations) == (1, "iteration_limit", 23)
    assert distance(result.decisions, paper.decisions(y)) < 1e-10
    np.testing.assert_allclose(result.multiplier, multiplier.mean(axis=0), rtol=0, atol=1e-10)


def test_every_cost_and_set_on_nodes_with_pictures(drgne, tmp_path):
    common = {"size": 2, "uses": [[1, 1]], "lower": -3}
    smooth = {"python": "random_games:Softplus", "args": {"height": 1, "width": 1, "shift": [0, 1]}}
    players = [
        {"name": "$a_1$", **common, "ball": {"radius": 1}, "cost": {"linear": [-4, -3], "l1": 0.5}},
        {
            "name": "EV-3",
            **common,
            "rows": {"matrix": [[1, -1]], "lower": 1, "upper": 1},
            "cost": {"linear": -3, "piecewise": {"breaks": [1], "slopes": [0, 4]}},
        },
        {"name": "7", **common, "cost": {"quadratic": 1, "linear": -3, **smooth}},
    ]
    game = Game(players, shared={"upper": [3]}, graph={"kind": "ring"})
    status, result = run(drgne, tmp_path, game, "--processes", "2", "--plots", "run")
    assert status == 0
    assert distance(result.decisions, equilibrium(game)[0]) < 1e-4
    assert {"convergence.png", "graph.png", "limits.png", "record.npz"} <= set(os.listdir(tmp_path / "run"))


class Outsider:
    """A node that knows only the public topics."""

    def __init__(self, node, executor, names):
        from diagnostic_msgs.msg import DiagnosticArray
        from drgne_ros.msg import Decision, Update
        from rclpy.qos import DurabilityPolicy, QoSProfile

        self.executor, self.names, self.rounds, self.reports = executor, names, {}, []
        latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        for name in names:
            node.create_subscription(
                Decision, f"/drgne/{name}/decision", lambda got, name=name: self.hear(name, got), latched
            )
        node.create_subscription(
            DiagnosticArray,
            "/diagnostics",
            lambda got: self.reports.extend(status.message for status in got.status),
            10,
        )
        self.publishers = {name: node.create_publisher(Update, f"/drgne/{name}/update", 10) for name in names}

    def hear(self, name, decision):
        self.rounds.setdefault(decision.round, {})[name] = list(decision.decision)

    def wait(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            self.executor.spin_once(0.05)

    def next_round(self, after):
        self.wait(lambda: max(self.rounds, default=0) > after and len(self.rounds[max(self.rounds)]) == len(self.names))
        return max(self.rounds), self.rounds[max(self.rounds)]

    def update(self, name, **fields):
        publisher = self.publishers[name]
        self.wait(publisher.get_subscription_count)
        publisher.publish(publisher.msg_type(**fields))

    def wait_for_report(self, words):
        self.reports.clear()
        self.wait(lambda: any(words in report for report in self.reports))


@pytest.fixture
def outsider(ros_domain):
    with own_node(ros_domain, "outsider") as (node, executor):
        yield lambda names: Outsider(node, executor, list(names))


@pytest.fixture
def background(ros_env, tmp_path):
    @contextmanager
    def start(*words):
        with subprocess.Popen(
            [sys.executable, "-m", "drgne_ros.cli", "run", *words], cwd=tmp_path, env=ros_env
        ) as process:
            try:
                yield process
            finally:
                process.terminate()

    return start


def test_no_callback_of_discovery_runs_once_a_process_is_about_to_leave(ros_domain, onlooker):
    from rclpy.utilities import get_rmw_implementation_identifier
    from std_msgs.msg import Empty

    from drgne_ros.nodes.fast_dds import stop_discovery

    if get_rmw_implementation_identifier() != "rmw_fastrtps_cpp":
        pytest.skip("only Fast DDS hangs on such a callback")
    with own_node(ros_domain, "leaving") as (leaving, executor):
        onlooker.node.create_publisher(Empty, "before", 1)
        onlooker.until(lambda: leaving.count_publishers("before"))
        heard = []
        leaving.create_subscription(Empty, "after", heard.append, 1)
        stop_discovery(leaving)
        after = onlooker.node.create_publisher(Empty, "after", 1)
        onlooker.until(lambda: after.publish(Empty()) or executor.spin_once(timeout_sec=0) or heard)
        assert leaving.count_publishers("after") == 0  # though DDS itself has found it


def test_a_one_off_run_publishes_its_decision_and_its_outcome(start_run, start_user, three_firms, onlooker):
    run, user = start_run(three_firms, HELD), start_user(["firm_1", "firm_2", "firm_3"])
    user.health("firm_1", lambda report: int(report.figures["iteration"]))
    onlooker.let_go(run)
    for name, outcome in user.round().items():
        decision = user.until(partial(user.last, "decision", name))
        assert decision.decision == outcome.decision == run.result()["decisions"][name]


@pytest.mark.parametrize(("family", "arbitrators"), [(families.robots, "folded"), (families.platoon, "nodes")])
def test_real_games_take_the_same_steps_as_in_memory(drgne, tmp_path, family, arbitrators):
    game = Game.from_data(family(4, 8)).with_settings({"arbitrators": arbitrators})
    status, result = run(drgne, tmp_path, game)
    assert status == 0 and check(game, result)
    assert result.iterations == solve(game).iterations


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags", [["--set", "method=aggregative"], ["--set", "method=full", "--processes", "3"]], ids=str
)
def test_an_outside_node_changes_the_game(outsider, background, tmp_path, flags):
    data = cournot(3, 3, seed=1).to_data()
    write_scenario(Game.from_data(data), tmp_path / "game.yaml")
    first, second, third = data["players"]
    user = outsider(player["name"] for player in data["players"])

    def assert_right(after):
        number, decisions = user.next_round(after)
        assert distance(decisions, equilibrium(Game.from_data(data))[0]) < 1e-4
        return number

    with background("game.yaml", "--live", "--out", "result.json", *flags):
        number = assert_right(0)
        for player, entry, key, value in (
            (first, first["cost"], "linear", [0.01] * first["size"]),
            (second, second, "upper", [0.05] * second["size"]),
            (third, third, "background", [0.4, 0.0, 0.3]),
        ):
            entry[key] = value
            user.update(player["name"], **{key: value})
            number = assert_right(number)
        user.update(first["name"], linear=[float("nan")] * first["size"])
        user.wait_for_report("update refused")
        user.update(third["name"], background=[9.0, 0.0, 0.0])
        user.wait_for_report("infeasible")
        assert max(user.rounds) == number
        third["background"] = [0.1, 0.0, 0.0]
        user.update(third["name"], background=third["background"])
        number = assert_right(number)
    left = json.loads((tmp_path / "result.json").read_text())
    assert (left["status"], left["decisions"]) == ("interrupted", user.rounds[number])


@pytest.mark.slow
def test_a_restarted_device_keeps_its_updates(outsider, background, drgne, problems):
    assert drgne("split", problems / "fk_a11.yaml", "--out", ".").returncode == 0
    user, wanted = outsider(["player_1", "player_2"]), {"player_1": [1.25], "player_2": [-0.25]}
    device = ("player_1.yaml", "--live", "--state-dir", "state")
    with background("player_2.yaml", "--live"):
        with background(*device):
            number, _ = user.next_round(0)
            user.update("player_1", linear=[-4.0])
            number, decisions = user.next_round(number)
            assert distance(decisions, wanted) < 1e-4
        with background(*device):
            assert distance(user.next_round(number)[1], wanted) < 1e-4
