"""Parts as separate commands on one machine."""

import json

import pytest

from benchmarks.background import split
from drgne_ros import api
from drgne_ros.nodes.plan import merged
from drgne_ros.scenario.writing import write_scenario
from pumps import HELD
from test_parts import documented

pytest_plugins = ["running"]
pytestmark = [pytest.mark.ros, pytest.mark.slow]
COSTS = """
import numpy as np

class Crowded:
    def __init__(self, wish, rival=None):
        self.wish, self.rival = wish, rival

    def slope(self, others):
        return 0.3 * others[self.rival] if self.rival else 0.0

    def value(self, own, others):
        return float(np.sum(np.cosh(own - self.wish) + self.slope(others) * own))

    def gradient(self, own, others):
        return np.sinh(own - self.wish) + self.slope(others)
"""


def passes(scenario, devices):
    assert [device.result()["status"] for device in devices] == ["converged"] * len(devices)
    return api.check(api.load(scenario), merged([api.load_result(device.out) for device in devices])).passed


def test_a_timeout_names_the_silent_peer_on_every_device(start_run, three_parts, onlooker):
    devices = [start_run(part, HELD) for part in three_parts]
    devices[0].under_way()
    devices[2].process.terminate()
    onlooker.set_until_ended("firm_2", "timeout", 3, devices[1])
    for device in devices[:2]:
        result = device.result()
        assert (device.process.returncode, result["status"]) == (1, "timeout")
        assert result["message"].startswith("no message from firm_3") and result["message"] in device.log()


@pytest.mark.parametrize("processes", [1, 2])
def test_devices_with_other_settings_refuse_each_other(start_run, three_parts, processes):
    most = start_run(*three_parts[:2], f"--processes={processes}")
    odd = start_run(three_parts[2], "--set=tolerance=0.001")
    for device in (most, odd):
        assert device.process.wait(90) == 2 and not device.out.exists(), device.log()
    assert "firm_3 has other settings: tolerance is 1e-09 here and 0.001 there" in most.log()
    assert "firm_2 has other settings: tolerance is 0.001 here and 1e-09 there" in odd.log()


def test_devices_of_different_games_name_the_difference(start_run, three_firms, three_parts, tmp_path, onlooker):
    data = {**api.load(three_firms).to_data(), "name": "tomorrow"}
    (tmp_path / "other.json").write_text(json.dumps(data))
    other = split(tmp_path / "other.json", tmp_path / "other")
    ours, theirs = start_run(*three_parts[:2]), start_run(other[2])
    ours.until(lambda: all("different game" in run.log() for run in (ours, theirs)))
    onlooker.set_until_ended("firm_2", "timeout", 1, ours)
    assert ours.result()["status"] == "timeout"
    assert "belongs to a different game: name is 'cournot-3' here and 'tomorrow' there" in ours.result()["message"]
    assert "belongs to a different game: name is 'tomorrow' here and 'cournot-3' there" in theirs.log()


def test_names_that_ros_does_not_allow_keep_their_spelling(start_run, tmp_path):
    names = ["EV-3", "EV 3", "Mühle 1", "7", "a/b", "a__b", "_", "电站", "x" * 300]
    players = [api.Player(name, size=1, uses=[[1]], cost={"quadratic": 1, "linear": -1}) for name in names]
    scenario = tmp_path / "game.yaml"
    write_scenario(api.Game(players, shared={"upper": [1]}, graph={"kind": "ring"}), scenario)
    whole, parts = start_run(scenario, "--processes=2", "--namespace=whole"), split(scenario, tmp_path / "parts")
    assert passes(scenario, [start_run(*parts[:4]), start_run(*parts[4:])])
    assert passes(scenario, [whole]) and list(whole.result()["decisions"]) == names


@pytest.mark.parametrize(("rival", "method"), [(None, "aggregative"), ("b", "sparse")])
def test_python_costs_work_in_processes_and_in_parts(start_run, tmp_path, monkeypatch, rival, method):
    monkeypatch.syspath_prepend(tmp_path / "unused")  # so that the path is put back afterwards
    module = f"costs_{method}"
    limits = {"size": 1, "lower": 0, "upper": 3, "uses": [[1]]}
    players = [
        {"name": "a", **limits, "cost": {"python": f"{module}:Crowded", "args": {"wish": 2, "rival": rival}}},
        {"name": "b", **limits, "cost": {"quadratic": 1, "linear": -2}},
    ]
    scenario, device = tmp_path / "game" / "game.json", tmp_path / "device"
    for folder in (scenario.parent, device):
        folder.mkdir()
        (folder / f"{module}.py").write_text(COSTS)
    scenario.write_text(json.dumps({"players": players, "shared": {"upper": [2]}, "solver": {"method": method}}))
    whole, (a, b) = start_run(scenario, "--processes=2", "--namespace=whole"), split(scenario, tmp_path / "parts")
    assert passes(scenario, [start_run(a.rename(device / a.name)), start_run(b)])
    assert passes(scenario, [whole]) and whole.result()["method"] == method


def test_the_guides_parts_give_the_guides_answer(start_run, tmp_path):
    for name, text in documented().items():
        (tmp_path / name).write_text(text)
    bakery, laundry = start_run("bakery.yaml"), start_run("laundry.yaml")
    assert bakery.result()["decisions"] == {"bakery": pytest.approx([6], abs=1e-4)}
    assert laundry.result()["decisions"] == {"laundry": pytest.approx([4], abs=1e-4)}
    assert bakery.result()["multiplier"] == laundry.result()["multiplier"] == pytest.approx([2], abs=1e-4)
