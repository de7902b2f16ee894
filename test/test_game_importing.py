"""Each scenario gets the Python cost that lies beside it."""

import os
import pickle
import sys

import numpy as np
import pytest

from drgne_ros.game.errors import CostError
from drgne_ros.game.player import Player
from drgne_ros.scenario.reading import load

COST = """\
from dataclasses import dataclass
{early}

@dataclass
class Cost:
    def value(self, own, others):
        {late}
        return {value}

    gradient = value
"""


def cost_beside(folder, files, module="cost"):
    for name, text in {
        **files,
        "game.yaml": f"players: [{{name: p, size: 1, cost: {{python: '{module}:Cost'}}}}]",
    }.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return load(folder / "game.yaml").players[0].model.python


def source(value, early="", late=""):
    return COST.format(value=value, early=early, late=late)


def value_of(cost):
    return cost.value(np.zeros(1), {})


@pytest.fixture(autouse=True)
def forget_plain_modules():
    yield
    sys.modules.pop("cost", None)


@pytest.mark.parametrize(
    ("module", "text"),
    [
        ("cost", source("helper.K", early="import helper")),
        ("cost", source("K", late="from helper import K")),
        ("cost", source("site_data.limits.K", early="import site_data.limits")),
        ("cost", source("helper.K", early="import importlib; helper = importlib.import_module('helper')")),
        ("site_data.cost", source("K", early="from .limits import K")),
    ],
    ids=["import", "late", "package", "importlib", "relative"],
)
def test_two_scenarios_get_their_own_modules(tmp_path, module, text):
    path, costs = sys.path.copy(), []
    for number in (1, 7):
        files = {"helper.py": f"K = {number}", "site_data/limits.py": f"K = {number}"}
        costs.append(cost_beside(tmp_path / str(number), {**files, f"{module.replace('.', '/')}.py": text}, module))
    assert [value_of(cost) for cost in costs * 2] == [1, 7, 1, 7]
    assert sys.path == path
    assert {"cost", "helper", "site_data"}.isdisjoint(sys.modules)


def test_a_scenario_without_its_module_does_not_get_anothers(tmp_path):
    assert value_of(cost_beside(tmp_path / "a", {"cost.py": source(1)})) == 1
    with pytest.raises(CostError, match="No module named 'cost'"):
        value_of(cost_beside(tmp_path / "b", {}))


def test_the_programs_own_module_is_shared_with_it_and_yields_to_one_beside_a_scenario(tmp_path, monkeypatch):
    own = cost_beside(tmp_path / "a", {"cost.py": source(1)})
    monkeypatch.syspath_prepend(tmp_path / "a")
    assert type(own.target) is __import__("cost").Cost
    assert value_of(cost_beside(tmp_path / "b", {"cost.py": source(7)})) == 7
    assert value_of(cost_beside(tmp_path / "c", {})) == 1


def test_the_working_folder_comes_last(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if os.path.isabs(entry)])
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cost.py").write_text(source(3))
    assert value_of(cost_beside(tmp_path / "a", {})) == 3
    assert value_of(cost_beside(tmp_path / "b", {"cost.py": source(7)})) == 7
    assert value_of(Player("p", 1, cost={"python": "cost:Cost"}).model.python) == 3


def test_a_stray_file_does_not_replace_a_library(tmp_path):
    files = {"cost.py": source("numpy.ones(1) * len(json.dumps([]))", early="import json, numpy")}
    assert value_of(cost_beside(tmp_path, {**files, "numpy.py": "1 / 0", "json.py": "1 / 0"})) == 2


def test_a_cost_can_be_pickled(tmp_path):
    target = cost_beside(tmp_path, {"cost.py": source(1)}).target
    assert pickle.loads(pickle.dumps(target)) == target


def test_a_solver_beats_a_gradient_which_knows_no_set():
    class Smooth:
        value = gradient = print

    class Both(Smooth):
        solve = print

    assert [Player("p", 1, cost={"python": kind}).model.python.solves for kind in (Smooth, Both)] == [False, True]
