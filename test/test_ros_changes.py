"""An outside node that knows only the public topics changes matrices, and each outcome names what it answers."""

import copy
from functools import reduce

import numpy as np
import pytest

from benchmarks.background import split
from drgne_ros import api
from drgne_ros.check.reference import equilibrium
from known_games import distance
from pumps import flows, pumps

pytest_plugins = ["running"]
pytestmark = [pytest.mark.ros, pytest.mark.slow]
NAMES = ["a", "b", "c"]
OUTAGE = 30  # seconds: longer than DDS remembers a silent peer, and with it what the peer has yet to get


def player(name, partner, linear):
    return {
        "name": name,
        "size": 2,
        "lower": -5,
        "upper": 5,
        "rows": {"matrix": [[1, 1]], "upper": [3]},
        "uses": [[1, 0], [0, 0]] if name == "a" else [[1, 0], [0, 1]],
        "cost": {"quadratic": [[2, 0], [0, 2]], "linear": linear, "coupling": {partner: [[0.2, 0], [0, 0.1]]}},
    }


START = {
    "shared": {"upper": [3, 2]},
    "players": [player("a", "b", [-6, -4]), player("b", "c", [-5, -5]), player("c", "a", [-4, -7])],
    "graph": {"kind": "path"},
}
CHANGES = [
    ("a", {"uses": [[1, 0.5], [0.5, 1]]}),  # a row that it did not use before
    ("b", {"cost.quadratic": [[3, 1], [1, 1.5]]}),
    ("c", {"cost.coupling.a": [[-0.3, 0.1], [0, 0.4]]}),
    ("b", {"rows.matrix": [[4, 3]]}),
]


class Central:
    """The game with every change that the test has sent."""

    def __init__(self):
        self.data, self.answer = copy.deepcopy(START), {}

    def apply(self, name, fields):
        for field, value in fields.items():
            *sections, key = field.split(".")
            reduce(dict.get, sections, self.data["players"][NAMES.index(name)])[key] = value

    def require_new_answer(self, outcomes):
        before, self.answer = self.answer, equilibrium(api.Game.from_data(self.data))[0]
        assert not before or distance(before, self.answer) > 1e-2  # or the change would prove nothing
        assert [outcome.status for outcome in outcomes.values()] == ["converged"] * 3
        assert distance({name: outcome.decision for name, outcome in outcomes.items()}, self.answer) < 1e-4


def change_one_by_one(user, central):
    for name, fields in CHANGES:
        outcome = user.ask(name, fields)
        assert (outcome.stamp, outcome.cycle) == (-outcome.id, 0)
        central.apply(name, fields)
        central.require_new_answer(user.round(outcome.round))


def change_in_cycles(user, central):
    """All turn the first row together. One player runs a cycle ahead, and its later change must wait."""
    turned = {
        cycle: {name: {"uses": [[np.cos(cycle / 3), np.sin(cycle / 3)], [0, 1]]} for name in NAMES} for cycle in (1, 2)
    }
    turned[1]["a"] |= {"cost.quadratic": [[1, 0], [0, 4]], "cost.coupling.b": [[0, 0.3], [0.3, 0]]}
    turned[2]["b"] = {}
    turned[2]["c"] |= {"rows.matrix": [[1, 5]]}
    waiting = [user.change(name, turned[1][name], 1) for name in "ab"]
    user.until(lambda: [answer() for answer in waiting] and "c" in user.last("health", "a").figures["lagging"])
    ahead = user.change("a", turned[2]["a"], 2)
    assert not any(answer() for answer in waiting)
    for cycle, late in ((1, "c"), (2, "bc")):
        waiting += [user.change(name, turned[cycle][name], cycle) for name in late]
        user.until(lambda waiting=waiting: all([answer() for answer in waiting]))  # noqa: C419 - each must be repeated
        outcomes = user.round(max(answer().round for answer in waiting))
        assert {outcome.cycle for outcome in outcomes.values()} == {cycle}
        for name, fields in turned[cycle].items():
            central.apply(name, fields)
        central.require_new_answer(outcomes)
        waiting = [ahead]


@pytest.fixture
def scenario(tmp_path):
    api.write_scenario(api.Game.from_data(START), tmp_path / "game.yaml")
    return tmp_path / "game.yaml"


@pytest.mark.parametrize("arbitrators", ["nodes", "folded"])
def test_changes_in_one_process(start_run, start_user, scenario, arbitrators):
    start_run(scenario, "--live", f"--set=arbitrators={arbitrators}")
    user, central = start_user(NAMES), Central()
    central.require_new_answer(user.round())
    user.health("a")
    change_one_by_one(user, central)
    change_in_cycles(user, central)


def test_changes_on_devices_that_lose_a_fifth_of_their_packets(hosts, start_run, start_user, scenario, tmp_path):
    *devices, laptop = machines = hosts(4)
    for machine in machines:
        machine.lose(0.2)
    for part, device in zip(split(scenario, tmp_path / "parts", arbitrators="folded"), devices, strict=True):
        start_run(part, "--live", host=device)
    user, central = start_user(NAMES, laptop), Central()
    central.require_new_answer(user.round())
    user.health("a")
    change_one_by_one(user, central)
    change_in_cycles(user, central)
    assert all(machine.packets()["dropped"] > 0.1 * machine.packets()["arrived"] for machine in machines)


def test_a_change_sent_in_an_outage_arrives_by_being_repeated_and_counts_once(hosts, start_run, start_user, tmp_path):
    (device, laptop), (first, second) = hosts(2), pumps(tmp_path)
    start_run(first, "--live", host=device)
    start_run(second, "--live", host=laptop)
    user = start_user(["p1", "p2"], laptop)
    assert flows(user.round()) == [5, 5]
    device.ignore(laptop)
    laptop.ignore(device)
    answer = user.change("p1", {"upper": 1})
    with pytest.raises(TimeoutError):
        user.until(answer, OUTAGE)
    device.heal()
    laptop.heal()
    outcome = user.until(answer)
    assert flows(user.round(outcome.round)) == [1, 8]
    user.publish("change", "p1", id=outcome.id, fields=[{"name": "upper", "values": [7.0]}])
    assert flows(user.round(user.ask("p1", {"cost.linear": -9}).round)) == [1, 8]
    assert user.health("p1").figures["updates"] == "2"


def test_a_refused_change_and_a_failed_round_are_answered(start_run, start_user, tmp_path):
    pumps(tmp_path)
    start_run("game.yaml", "--live")
    user = start_user(["p1", "p2"])
    settled = user.round()["p1"].round
    for fields, cause in (({"upper": 1, "cost.quadratic": -1}, "convex"), ({"cost.liner": 1}, "cost.linear")):
        refusal = user.ask("p1", fields)
        assert (refusal.status, refusal.decision) == ("refused", []) and cause in refusal.message
    failed = user.round(user.ask("p1", {"background": 11}).round)
    assert [(outcome.status, outcome.decision) for outcome in failed.values()] == [("infeasible", [])] * 2
    assert user.last("decision", "p1").round == settled
    assert flows(user.round(user.ask("p1", {"background": 2}).round)) == [4, 4]
