"""What a release wrote must open in every later one. stored/N holds files of format N, and never changes."""

from pathlib import Path

import pytest

from drgne_ros.api import check, load, load_result
from drgne_ros.plots.record import Record
from drgne_ros.scenario.part_file import part_from_data
from drgne_ros.scenario.reading import read
from known_games import distance
from simulation import Network

FORMATS = pytest.mark.parametrize(
    "folder", sorted((Path(__file__).parent / "stored").iterdir()), ids=lambda path: path.name
)


@FORMATS
def test_a_scenario_its_result_and_its_record(folder):
    game, result = load(folder / "scenario.yaml"), load_result(folder / "result.json")
    assert check(game, result)
    record = Record.load(folder / "record.npz", game)
    stored = record.decisions[record.iterations.tolist().index(result.iterations)]
    assert stored.tolist() == [x for decision in result.decisions.values() for x in decision]


@FORMATS
@pytest.mark.parametrize("method", ["aggregative", "full"])
def test_parts(folder, method):
    network = Network([read(path, part_from_data) for path in sorted((folder / method).iterdir())])
    assert network.run()
    assert (network.result().status, network.result().method) == ("converged", method)
    assert distance(network.result().decisions, load_result(folder / "result.json").decisions) < 1e-5
