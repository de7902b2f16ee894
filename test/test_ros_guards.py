"""What is not a game's own, or not well formed, does not reach its iterates."""

import math
from array import array

import pytest

from benchmarks.background import split
from drgne_ros import api

pytest_plugins = ["running"]
pytestmark = [pytest.mark.ros, pytest.mark.slow]


def test_malformed_and_foreign_messages_are_dropped_and_counted(start_run, three_parts, onlooker):
    from drgne_ros.msg import Estimate
    from rclpy.qos import qos_profile_sensor_data as best_effort

    clean = start_run(*three_parts, "--namespace=clean")
    run = start_run(*three_parts[1:])
    heard = []
    onlooker.node.create_subscription(Estimate, "/drgne/firm_2/estimate", heard.append, best_effort)
    publisher = onlooker.node.create_publisher(Estimate, "/drgne/firm_1/estimate", best_effort)
    onlooker.until(lambda: heard and publisher.get_subscription_count() == 2 and "/drgne/firm_2" in onlooker.health)

    size = len(heard[0].multiplier)
    good = {"game": heard[0].game, "round": 1, "pieces": 1, "estimate": heard[0].estimate}
    good["multiplier"] = array("d", [5.0] * size)
    faults = [
        {"multiplier": array("d", [5.0] * (size + 1))},
        {"multiplier": array("d")},
        {"multiplier": array("d", [math.nan] * size)},
        {"survey": array("d", [math.inf])},
        {"game": heard[0].game ^ 1},
        {"kind": 200},
        {"pieces": 0},
    ]
    assert onlooker.figure("firm_2", "drops") == 0
    for count, fault in enumerate(faults, 1):
        publisher.publish(Estimate(**{**good, **fault}))
        onlooker.until(lambda count=count: onlooker.figure("firm_2", "drops") == count)
    assert onlooker.figure("arbitrator_firm_1_to_firm_2", "drops") == len(faults)

    last = start_run(three_parts[0])
    decisions = {**last.result()["decisions"], **run.result()["decisions"]}
    assert {**run.answer(), "decisions": decisions} == clean.answer()
    assert clean.result()["status"] == "converged"


@pytest.mark.parametrize("as_parts", [False, True])
def test_two_games_with_the_same_names_on_the_same_topics_do_not_mix(start_run, drgne, tmp_path, onlooker, as_parts):
    scenarios = [tmp_path / f"{seed}.yaml" for seed in (1, 2)]
    for scenario in scenarios:
        drgne("generate", "cournot", "--players=3", "--markets=6", "--seed", scenario.stem, "--out", scenario)
    files = [split(each, tmp_path / each.stem) if as_parts else [each] for each in scenarios]
    started = [start_run(*each, "--set=rate=12", "--processes=2") for each in files]
    onlooker.until(lambda: onlooker.figure("firm_2", "drops"))
    for scenario, run in zip(scenarios, started, strict=True):
        assert run.result()["status"] == "converged"
        assert api.check(api.load(scenario), api.load_result(run.out)).passed


def test_two_runs_of_one_scenario_do_not_mix(start_run, three_firms, onlooker):
    twins = [start_run(three_firms, "--set=rate=40") for _ in range(2)]
    onlooker.until(lambda: onlooker.figure("firm_2", "drops"))
    assert twins[0].answer() == twins[1].answer() and twins[0].result()["status"] == "converged"
