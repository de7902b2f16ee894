"""What a part holds, and parts that their owners write. No ROS is needed."""

import copy
import json
import re
from pathlib import Path

import pytest
import yaml

from drgne_ros import api
from drgne_ros.game.errors import GameError
from drgne_ros.game.game import Game
from drgne_ros.planning import plan
from drgne_ros.scenario.generate import cournot
from drgne_ros.scenario.part_file import part_from_data, part_to_data
from drgne_ros.scenario.parts import require_one_game, split
from simulation import Network

GUIDE = Path(__file__).resolve().parents[1] / "docs" / "parts.md"


class Square:
    def value(self, own, others):
        return float(own @ own)

    def gradient(self, own, others):
        return 2 * own


def documented():
    """Return the text of each example part in the guide, by file name."""
    return dict(re.findall(r"```yaml\n# (\w+\.yaml)\n(.*?)```", GUIDE.read_text(encoding="utf-8"), re.DOTALL))


def street():
    return [yaml.safe_load(text) for text in documented().values()]


def written(data):
    game = Game.from_data(data)
    return [part_to_data(part) for part in split(game, plan(game).terms)]


def outcome(files):
    network = Network([part_from_data(data) for data in files])
    network.run()
    return network.result()


def secretive(method, slope=False, python=False):
    """Return a game in which each of the last player's numbers stands out."""
    secrets = {
        "lower": -1.0101,
        "upper": 7.0202,
        "uses": [[1.0303, 1.0404]],
        "trades": [[1.0505, 1.0606]],
        "background": [0.0707],
        "rows": {"matrix": [[1.0808, 1.0909]], "upper": [9.1111]},
        "cost": {"quadratic": [[2.1212, 0.1313], [0.1313, 2.1414]], "linear": [-3.1515, -3.1616], "l1": 0.1717},
    }
    plain = {"size": 1, "lower": 0, "upper": 5, "uses": [[1]], "cost": {"quadratic": 1}}
    first = {**plain, "cost": {"python": f"{__name__}:Square"}} if python else plain
    return {
        "shared": {"upper": [4]},
        "price": {"offset": [-1], "slope": [0.25 * slope]},
        "players": [{"name": "a", **first}, {"name": "b", **plain}, {"name": "far_away", "size": 2, **secrets}],
        "graph": {"kind": "path"},
        "solver": {"steps": "paper"} if method == "paper" else {"method": method},
    }


@pytest.mark.parametrize("python", [False, True])
@pytest.mark.parametrize("slope", [False, True])
@pytest.mark.parametrize("method", ["sparse", "aggregative", "full", "paper"])
def test_a_part_holds_of_other_players_only_what_the_guide_states(method, slope, python):
    game = secretive(method, slope, python)
    part = written(game)[0]
    assert part["player"]["name"] == "a"
    public = {"name", "count", "method", "shared", "price"}
    if method == "paper":
        public |= {"sizes", "rho_mu", *["trades"] * slope, *["bounds"] * python}
        assert part["public"]["sizes"] == [["a", 1], ["b", 1], ["far_away", 2]]
    assert set(part["public"]) == public
    for stated in ("sizes", "trades", "bounds"):
        part["public"].pop(stated, None)
    secrets = re.findall(r"\d\.\d{4}", json.dumps(game["players"][2]))
    assert len(secrets) > 15
    assert not [secret for secret in [*secrets, "far_away"] if secret in json.dumps(part)]


@pytest.mark.parametrize("method", ["sparse", "aggregative", "full", "paper"])
def test_a_part_survives_its_file_and_a_second_split_fits_the_first(method):
    game = secretive(method, slope=True)
    assert written(game) == written(copy.deepcopy(game))
    assert [part_to_data(part_from_data(data)) for data in written(game)] == written(game)


def test_the_guides_parts_need_no_tree_and_no_tuning_and_give_the_guides_answer():
    assert all(set(data["public"]) == {"name", "shared"} and set(data["place"]) == {"edges"} for data in street())
    result = outcome(street())
    assert result.converged
    found = [*result.decisions["bakery"], *result.decisions["laundry"], *result.multiplier]
    assert found == pytest.approx([6, 4, 2], abs=1e-4)


@pytest.mark.parametrize("paper", [False, True])
def test_parts_by_hand_may_be_coupled_and_only_algorithm_2_needs_the_sizes(paper):
    bakery, laundry = files = street()
    for data in files * paper:
        data["public"].update(sizes=[["bakery", 1], ["laundry", 1]])
        data["solver"] = {"steps": "paper"}
    bakery["player"]["cost"]["coupling"] = {"laundry": [[0.5]]}
    game = Game([bakery["player"], laundry["player"]], shared={"upper": [10]}, graph={"kind": "path"})
    result = outcome(files)
    assert result.converged and api.check(game, result).passed


@pytest.mark.parametrize(
    ("name", "method"),
    [("cournot", "aggregative"), ("cournot", "full"), ("harker", "auto"), ("fk_a13_river_basin", "auto")],
)
def test_a_skeleton_that_each_owner_fills_in_converges(problems, name, method):
    game = cournot(5, 4) if name == "cournot" else api.load(problems / f"{name}.yaml")
    skeleton = game.with_settings({"method": method}).to_data()
    costs = [player.pop("cost") for player in skeleton["players"]]
    files = written(skeleton)
    for data, cost in zip(files, costs, strict=True):
        data["player"]["cost"] = cost
    result = outcome(files)
    assert result.converged and api.check(game, result).passed


def changed(data, path, value):
    *outer, last = path.split(".")
    for key in outer:
        data = data.setdefault(key, {})
    data[last] = value


@pytest.mark.parametrize(
    ("path", "value", "complaint"),
    [
        ("solver.tolerance", 1e-3, "has other settings: tolerance is 1e-06 here and 0.001 there"),
        ("public.shared.upper", [11], r"has other settings: shared is .*10.* here and .*11.* there"),
        ("id", "avenue", "belongs to a different game: id is 'street' here and 'avenue' there"),
        ("place.edges", [["laundry", "bakery"]], r"one has the edge \['bakery', 'laundry'\], and two does not"),
    ],
)
def test_parts_that_disagree_are_refused_with_the_difference(path, value, complaint):
    files = street()
    changed(files[1], path, value)
    with pytest.raises(GameError, match=complaint):
        require_one_game([part_from_data(data) for data in files], ["one", "two"])


@pytest.mark.parametrize("arbitrators", ["nodes", "folded"])
@pytest.mark.parametrize(
    "places",
    [
        ({}, {}),
        ({"children": ["laundry"]}, {}),
        ({}, {"parent": "bakery"}),
        ({"parent": "laundry"}, {"parent": "bakery"}),
    ],
)
def test_the_first_releases_tree_and_tuning_are_read_and_not_needed(places, arbitrators):
    files = street()
    for data, place in zip(files, places, strict=True):
        data.update(place={"edges": [["bakery", "laundry"]], **place}, solver={"arbitrators": arbitrators})
        data["public"].update(count=2, depth=1, method="aggregative", tuning={"rows": [0.5]})
    assert outcome(files).converged


@pytest.mark.parametrize(
    ("path", "value", "complaint"),
    [
        ("public.count", 3, "public.count is 3, but the edges join 2 players"),
        ("player.cost.coupling", {"dairy": [[1]]}, "cost.coupling.dairy: no player has this name"),
    ],
)
def test_what_only_the_elected_player_can_see_is_refused_by_all(path, value, complaint):
    files = street()
    for data in files:
        changed(data, path, value)
    network = Network([part_from_data(data) for data in files])
    assert network.run(5)
    assert all(node.ending.status == "refused" and complaint in node.ending.note for node in network.left.values())


@pytest.mark.parametrize(("arbitrators", "status"), [("nodes", "timeout"), ("folded", "refused")])
def test_devices_that_disagree_on_an_edges_direction_do_not_converge(arbitrators, status):
    files = street()
    files[0]["place"]["edges"], files[1]["place"]["edges"] = [["bakery", "laundry"]], [["laundry", "bakery"]]
    for data in files:
        data["solver"] = {"arbitrators": arbitrators, "timeout": 2}
    assert outcome(files).status == status


def test_devices_need_not_agree_on_rate_and_timeout():
    ours, theirs = street()
    local = part_from_data(theirs, {"rate": 5, "timeout": 3})
    assert local.agreement.fingerprint == part_from_data(ours).agreement.fingerprint
    assert (local.terms.settings.rate, local.terms.settings.timeout) == (5, 3)


@pytest.mark.parametrize(
    ("path", "value", "complaint"),
    [
        ("place.edges", [["laundry", "dairy"]], "place.edges: list each edge at 'bakery' once"),
        ("place.edges", [], "this player has no edge"),
        ("place.neighbours", ["laundry"], "place.neighbours: belongs to an open game"),
        ("solver.steps", "paper", "public.sizes: Algorithm 2 needs"),
        ("public.method", "dense", "public.method"),
        ("player.uses", [[1], [1]], "player 'bakery': uses"),
    ],
)
def test_a_faulty_part_is_refused_with_its_field(path, value, complaint):
    data = street()[0]
    changed(data, path, value)
    with pytest.raises(GameError, match=complaint):
        part_from_data(data)


def test_a_part_cannot_be_turned_to_algorithm_2():
    with pytest.raises(GameError, match=r"solver\.rho_z: is fixed for a part"):
        part_from_data(street()[0], {"rho_z": 2})


def test_the_aggregative_method_refuses_a_coupling():
    data = street()[0]
    data["public"]["method"], data["player"]["cost"]["coupling"] = "aggregative", {"laundry": [[1]]}
    with pytest.raises(GameError, match="set method: full"):
        part_from_data(data)


def test_one_command_refuses_parts_from_two_splits(drgne, problems, tmp_path):
    for folder, tolerance in (("old", 1e-6), ("new", 1e-8)):
        done = drgne("split", problems / "fk_a11.yaml", "--out", folder, f"--set=tolerance={tolerance}")
        assert done.returncode == 0
    assert drgne("check", "old/player_1.yaml").stdout.startswith("a valid part of fk-a11: player player_1")
    for second, complaint in (
        ("new/player_2.yaml", "tolerance is 1e-06 here and 1e-08 there"),
        ("old/player_1.yaml", "is in both"),
        (problems / "fk_a11.yaml", "give one scenario, or parts only"),
    ):
        done = drgne("run", "old/player_1.yaml", second)
        assert done.returncode == 2 and complaint in done.stderr
