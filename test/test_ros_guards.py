"""What is not a game's own, or not well formed, does not reach its iterates."""

import re
from array import array

import pytest

from benchmarks.background import split
from drgne_ros import api
from pumps import HELD, pumps

pytest_plugins = ["running"]
pytestmark = [pytest.mark.ros, pytest.mark.slow]
OF_RELEASE = bytes.fromhex(  # what release 0.1 publishes first for the pump p1
    "000100001912d2f4f370d17c17fe959abb696d2f01000000000000000000000000000000"
    "000000000100000000000000010000000000000000000000000000000100000000000000"
)


def test_malformed_and_foreign_messages_are_dropped_and_counted(start_run, three_parts, onlooker):
    from drgne_ros.msg import Packet
    from rclpy.qos import qos_profile_sensor_data as best_effort

    clean = start_run(*three_parts, "--namespace=clean")
    run = start_run(*three_parts[1:], "--set=timeout=600")
    heard = []
    onlooker.node.create_subscription(Packet, "/drgne/firm_2/peer", heard.append, best_effort)
    publisher = onlooker.node.create_publisher(Packet, "/drgne/firm_1/peer", best_effort)
    onlooker.until(lambda: heard and publisher.get_subscription_count() == 2 and "/drgne/firm_2" in onlooker.health)

    good = bytes(heard[0].frame)
    other_game = good[:4] + bytes([good[4] ^ 1]) + good[5:]
    assert onlooker.figure("firm_2", "drops") == 0
    for fault in (b"", b"\xff" * 200, good[:20], good + b"odd", other_game):
        before = onlooker.figure("firm_2", "drops")
        timer = onlooker.node.create_timer(0.2, lambda fault=fault: publisher.publish(Packet(frame=array("B", fault))))
        onlooker.until(lambda before=before: onlooker.figure("firm_2", "drops") > before + 1)
        onlooker.node.destroy_timer(timer)
    onlooker.until(lambda: onlooker.figure("arbitrator_firm_1_to_firm_2", "drops"))

    last = start_run(three_parts[0])
    decisions = {**last.result()["decisions"], **run.result()["decisions"]}
    assert {**run.answer(), "decisions": decisions} == clean.answer()
    assert clean.result()["status"] == "converged"


def test_a_device_of_the_first_release_is_named_and_refused(start_run, onlooker, tmp_path):
    from drgne_ros.msg import Estimate
    from rclpy.qos import qos_profile_sensor_data as best_effort

    told, publisher = [], onlooker.node.create_publisher(Estimate, "/drgne/p1/estimate", best_effort)
    onlooker.node.create_subscription(Estimate, "/drgne/p2/estimate", told.append, best_effort)
    onlooker.node.create_timer(0.1, lambda: publisher.publish(OF_RELEASE))
    run = start_run(pumps(tmp_path, solver="{timeout: 600}")[1])
    onlooker.until(lambda: run.process.poll() is not None)
    assert run.process.returncode == 2 and re.search("error: .*p1 .*release", run.log()), run.log()
    assert any('"protocol": "2"' in message.note for message in told)


@pytest.mark.parametrize("as_parts", [False, True])
def test_two_games_with_the_same_names_on_the_same_topics_do_not_mix(start_run, drgne, tmp_path, onlooker, as_parts):
    scenarios = [tmp_path / f"{seed}.yaml" for seed in (1, 2)]
    for scenario in scenarios:
        drgne("generate", "cournot", "--players=3", "--markets=6", "--seed", scenario.stem, "--out", scenario)
    files = [split(each, tmp_path / each.stem) if as_parts else [each] for each in scenarios]
    started = [start_run(*each, HELD) for each in files]
    onlooker.until(lambda: onlooker.figure("firm_2", "drops"))
    onlooker.let_go(*started)
    for scenario, run in zip(scenarios, started, strict=True):
        assert run.result()["status"] == "converged"
        assert api.check(api.load(scenario), api.load_result(run.out)).passed


def test_two_runs_of_one_scenario_do_not_mix(start_run, three_firms, onlooker):
    twins = [start_run(three_firms, HELD) for _ in range(2)]
    onlooker.until(lambda: onlooker.figure("firm_2", "drops"))
    onlooker.let_go(*twins)
    assert twins[0].answer() == twins[1].answer() and twins[0].result()["status"] == "converged"
