"""Fixtures for tests that watch `drgne run` while it runs. Load them with `pytest_plugins = ["running"]`."""

import time
from contextlib import ExitStack

import pytest

from benchmarks.background import runs, split
from benchmarks.hosts import network, why_unavailable
from benchmarks.user_node import user_node
from drgne_ros.game.game import Game
from drgne_ros.scenario.generate import cournot
from drgne_ros.scenario.writing import write_scenario
from own_node import own_node


class Onlooker:
    """A user's own node in the test's domain. `health` has each node's last report, by full name."""

    def __init__(self, node, executor):
        from diagnostic_msgs.msg import DiagnosticArray

        self.node, self._executor, self.health = node, executor, {}
        node.create_subscription(DiagnosticArray, "/diagnostics", self._note, 100)

    def _note(self, report):
        for status in report.status:
            figures = {pair.key: pair.value for pair in status.values}
            self.health[status.name.removeprefix("drgne: ")] = {
                "level": status.level[0],
                "message": status.message,
                **figures,
            }

    def until(self, found, seconds=60):
        """Spin until `found` returns something true, and return that."""
        deadline = time.monotonic() + seconds
        while not (answer := found()):
            assert time.monotonic() < deadline, f"waited in vain; the last reports were {self.health}"
            self._executor.spin_once(timeout_sec=0.05)
        return answer

    def figure(self, player, key):
        """Return a count from a player's last report; 0 before the first."""
        return int(self.health.get(f"/drgne/{player}", {}).get(key, 0))

    def call(self, kind, service, **request):
        """Call a service. A reply is lost if the server has yet to discover the client, so ask until one comes."""
        client, asked = self.node.create_client(kind, service), {}

        def replied():
            if client.service_is_ready() and time.monotonic() > max(asked, default=0) + 1:
                asked[time.monotonic()] = client.call_async(kind.Request(**request))
            return next((future.result() for future in asked.values() if future.done()), None)

        return self.until(replied)

    def let_go(self, *runs):
        """Lift the cap on the rate of runs that hold firm_1, and wait for their end."""
        self.set_until_ended("firm_1", "rate", "auto", *runs)

    def set_until_ended(self, player, key, value, *runs):
        """Set a parameter that makes some runs end, and wait for that. A reply may never come."""
        from rcl_interfaces.srv import SetParameters
        from rclpy.parameter import Parameter

        client = self.node.create_client(SetParameters, f"/drgne/{player}/set_parameters")
        request = SetParameters.Request(parameters=[Parameter(key, value=value).to_parameter_msg()])
        timer = self.node.create_timer(0.5, lambda: client.call_async(request) and None)
        self.until(lambda: all(run.process.poll() is not None for run in runs))
        self.node.destroy_timer(timer)


@pytest.fixture
def onlooker(ros_domain):
    with own_node(ros_domain, "onlooker", enable_rosout=False, start_parameter_services=False) as (node, executor):
        yield Onlooker(node, executor)


@pytest.fixture
def start_run(ros_env, tmp_path):
    """Start `drgne run` in the background: `start_run(path, "--processes=2").result()`."""
    with runs(tmp_path, ros_env) as start:
        yield start


@pytest.fixture
def start_user(ros_env):
    """Start a user's node in a process of its own: `start_user(["p1", "p2"]).round()`."""
    with ExitStack() as cleanup:
        yield lambda players, host=None, **how: cleanup.enter_context(
            user_node(players, None if host else ros_env, host, **how)
        )


@pytest.fixture
def hosts():
    """Make hosts on a network of their own: `one, two = hosts(2)`."""
    if reason := why_unavailable():
        pytest.skip(reason)
    with ExitStack() as cleanup:
        yield lambda count: cleanup.enter_context(network(count))


@pytest.fixture(scope="session")
def three_firms(tmp_path_factory):
    """A scenario of firm_1 to firm_3 on a path, which takes some dozens of iterations."""
    data = {**cournot(3, 6, seed=0).to_data(), "graph": {"kind": "path"}, "solver": {"tolerance": 1e-9}}
    path = tmp_path_factory.mktemp("three-firms") / "game.yaml"
    write_scenario(Game.from_data(data), path)
    return path


@pytest.fixture(scope="session")
def three_parts(three_firms):
    """The parts of `three_firms`."""
    return split(three_firms, three_firms.parent / "parts")
