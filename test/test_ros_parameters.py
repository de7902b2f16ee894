"""The solver keys as ROS parameters."""

import time

import pytest

from drgne_ros.game.settings import KEYS, LOCAL_KEYS
from pumps import HELD

pytest_plugins = ["running"]
pytestmark = [pytest.mark.ros, pytest.mark.slow]


def get(onlooker, player, *names):
    from rcl_interfaces.srv import GetParameters

    reply = onlooker.call(GetParameters, f"/drgne/{player}/get_parameters", names=list(names))
    return [value.string_value or value.double_value or value.integer_value for value in reply.values]


def put(onlooker, player, name, value):
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import Parameter

    change = [Parameter(name, value=value).to_parameter_msg()]
    return onlooker.call(SetParameters, f"/drgne/{player}/set_parameters", parameters=change).results[0]


def test_every_key_is_a_described_parameter_that_shows_the_value_in_force(start_run, three_firms, onlooker):
    from rcl_interfaces.srv import DescribeParameters

    start_run(three_firms, "--live", "--ros-args", "-p", "tolerance:=5e-06", "-p", "rate:=50", "-p", "relaxation:=1")
    described = onlooker.call(DescribeParameters, "/drgne/firm_2/describe_parameters", names=list(KEYS)).descriptors
    assert [each.description for each in described] == [key.metadata["meaning"] for key in KEYS.values()]
    assert {each.name for each in described if not each.read_only} == set(LOCAL_KEYS)
    assert get(onlooker, "firm_2", "tolerance", "rate", "relaxation", "tau1") == [5e-06, 50, 1, "auto"]


@pytest.mark.parametrize(("nodes", "processes"), [("/**", 2), ("/drgne/firm_1", 1), ("/drgne/firm_3", 1)])
def test_a_parameter_file_sets_keys(start_run, three_firms, tmp_path, nodes, processes):
    (tmp_path / "solver.yaml").write_text(f"{nodes}:\n  ros__parameters:\n    tolerance: 5e-06\n    method: full\n")
    result = start_run(three_firms, f"--processes={processes}", "--ros-args", "--params-file", "solver.yaml").result()
    assert (result["status"], result["tolerance"], result["method"]) == ("converged", 5e-06, "full")


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["-p", "tolerance:=7"], "tolerance: must lie strictly between 0 and 1"),
        (["--params-file", "missing.yaml"], "ROS could not start"),
        (["--no-such-flag"], "ROS could not start"),
        (["--params-file", "two.yaml"], "rate: is 5 for firm_1 and 6 for firm_2"),
    ],
)
def test_bad_ros_arguments_are_bad_input(drgne, three_firms, tmp_path, words, complaint):
    (tmp_path / "two.yaml").write_text(
        "/drgne/firm_1: {ros__parameters: {rate: 5}}\n/drgne/firm_2: {ros__parameters: {rate: 6}}\n"
    )
    done = drgne("run", three_firms, "--ros-args", *words)
    assert done.returncode == 2 and complaint in done.stderr and "Traceback" not in done.stderr, done.stderr


def test_other_parameters_are_ignored_and_a_near_miss_gets_a_warning(drgne, three_firms):
    done = drgne("run", three_firms, "--ros-args", "-p", "tolerence:=1e-3", "-p", "wheel_radius:=0.1")
    assert done.returncode == 0 and "did you mean 'tolerance'" in done.stderr and "wheel_radius" not in done.stderr


def test_a_node_name_goes_to_a_lone_player_and_never_to_every_node(start_run, three_parts, onlooker):
    start_run(*three_parts[:2], HELD, "--ros-args", "-r", "__node:=all", "-r", "__ns:=/site")
    start_run(three_parts[2], HELD, "--namespace=site", "--ros-args", "-r", "__node:=last")
    wanted = ["arbitrator_firm_1_to_firm_2", "arbitrator_firm_2_to_firm_3", "firm_1", "firm_2", "last"]
    nodes = onlooker.node.get_node_names_and_namespaces
    onlooker.until(lambda: sorted(name for name, space in nodes() if space == "/site") == wanted)
    onlooker.until(lambda: int(onlooker.health.get("/site/firm_3", {}).get("iteration", 0)))


def test_the_rate_is_a_cap(start_run, three_firms, onlooker):
    began = time.monotonic()
    start_run(three_firms, "--set=rate=4")
    onlooker.until(lambda: onlooker.figure("firm_1", "iteration") >= 12)
    assert onlooker.figure("firm_1", "iteration") <= 4 * (time.monotonic() - began) + 1


def test_the_rate_can_be_changed_during_a_run(start_run, three_firms, onlooker):
    run = start_run(three_firms, HELD)
    refused = put(onlooker, "firm_1", "rate", -1)
    assert not refused.successful and "rate" in refused.reason
    assert not put(onlooker, "firm_1", "tolerance", 0.1).successful
    assert put(onlooker, "firm_1", "rate", 0.002).successful
    onlooker.until(lambda: get(onlooker, "firm_3", "rate") == [0.002])
    assert run.process.poll() is None and run.iteration() <= 3
    onlooker.set_until_ended("firm_2", "rate", "auto", run)
    assert run.result()["status"] == "converged"


def test_the_timeout_can_be_changed_during_a_run_for_the_arbitrators_too(start_run, three_parts, onlooker):
    run = start_run(three_parts[2], "--set=timeout=1000")
    onlooker.set_until_ended("firm_3", "timeout", 2, run)
    result = run.result()
    assert (result["status"], result["message"]) == ("timeout", "no message from firm_2 for 2 s")
