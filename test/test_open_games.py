"""Open games in memory. The site's observer checks the limit after every allowance, in every test."""

import json
import logging
import re
from pathlib import Path

import numpy as np
import pytest
import yaml

from drgne_ros.api import Game, GameError, check
from drgne_ros.game.result import Result
from drgne_ros.protocol.health import ERROR, OK, WARN
from drgne_ros.protocol.open.handover import Handover
from drgne_ros.protocol.open.neighbourhood import ring_neighbours
from drgne_ros.protocol.phases import Phase
from drgne_ros.protocol.sealing import Key
from drgne_ros.scenario.devices import player_endpoint, read_key
from drgne_ros.scenario.part_file import part_from_data, part_to_data
from open_schedules import try_open_schedule
from open_site import OPERATOR, LimitBroken, Site, car
from simulation import Faults, parts

KEY = Key(b"0123456789abcdef")
METER = car("meter", [0.0], upper=0, background=2.0)
STREET = ["meter", "car_1", "car_2", "car_3"]
QUICK_SHARE = range(40)
ONCE_FAILED = (83, 256, 260, 262, 299, 1618, 2065, 18000)


def street(cars=3, **options):
    site = Site(tick=0.02, **options)
    site.join(METER)
    for number in range(1, cars + 1):
        site.join(car(f"car_{number}", [7.0 + number]))
    assert site.settles(list(site.nodes))
    return site


def held_by(site, names):
    return sum(site.allowance(name) for name in names)


@pytest.mark.parametrize("seed", [*QUICK_SHARE, *ONCE_FAILED])
def test_schedules_of_faults(seed):
    assert try_open_schedule(seed)[0] is None


def test_the_schedules_fail_without_the_wait_for_step_2(monkeypatch):
    fallen = Handover.fallen

    def hasty(self):
        self._unfallen.clear()
        return fallen(self)

    monkeypatch.setattr(Handover, "fallen", hasty)
    monkeypatch.setattr(Site, "RAMPS", False)  # so that only the bare sum can fail
    assert any("limit broken" in (try_open_schedule(seed)[0] or "") for seed in QUICK_SHARE)


def test_the_founder_starts_with_all_and_a_newcomer_with_nothing():
    site = Site()
    site.join(car("car_1", [9.0]))
    site.wait(10)
    assert not site.allowances and "no member of meter's game" in site.health("car_1").message
    site.blocked = {("meter", "car_1"), ("car_1", "meter")}
    site.join(METER)
    assert site.settles(["meter"]) and site.allowance("meter") == [22]
    site.blocked.clear()
    assert site.run_until(lambda: site.allowances["car_1"]) and site.allowance("car_1") == [0]
    assert site.settles(["meter", "car_1"])
    assert [site.allowance(name)[0] for name in ("meter", "car_1")] == pytest.approx([2 + 5.5, 9 + 5.5], abs=1e-4)


def test_every_decision_keeps_its_allowance():
    site = street()
    for step in range(8):
        site.outcomes.clear()
        site.change("car_1", {"cost.linear": [-9.0 - step]})
        assert site.run_until(lambda: all(site.outcomes[name] for name in STREET))
        assert all(site.outcomes[name][-1].decision <= site.allowance(name) + 1e-13 for name in STREET[1:])
        assert site.allowance("meter") >= 2


@pytest.mark.parametrize("name", STREET)
def test_any_member_may_die_and_be_released_and_come_back(name):
    site = street()
    site.wait(0.1)
    others, started = [other for other in STREET if other != name], site.now
    site.kill(name)
    assert site.settles(others, 22 - site.allowance(name), [name])
    assert 2 < site.now - started < 3 + 1
    figures = site.health(others[0]).figures
    assert figures["absent"] == name and figures["reserved"] == f"{name}: {site.allowance(name)[0]:.6g}"
    assert site.release(others[0]) == (False, f"{others[0]} is present; only an absent member can be released")
    assert site.release("nobody")[0] is False
    assert site.release(name) == (True, f"{name} is released")
    assert site.settles(others)
    site.restart(name)
    assert site.settles(STREET)


@pytest.mark.parametrize("both_ways", [True, False])
def test_each_side_of_a_partition_goes_on_within_its_own(both_ways):
    site = street()
    sides = STREET[:2], STREET[2:]
    budgets = [held_by(site, side) for side in sides]
    site.cut(sides[0], both_ways=both_ways)
    site.parts["car_2"] = car("car_2", [1.0])
    site.change("car_2", {"cost.linear": [-1.0]})
    for side, budget, other in zip(sides, budgets, reversed(sides), strict=True):
        assert site.settles(side, budget, sorted(other), seconds=6)
    site.blocked.clear()
    assert site.settles(STREET, seconds=3)


def test_an_allowance_outlasts_a_restart_out_of_reach():
    site = street()
    held = site.allowance("car_2")
    site.cut(["car_2"])
    site.restart("car_2")
    site.outcomes["car_2"].clear()
    assert site.settles(["car_2"], held, ["car_1", "car_3", "meter"], seconds=4)


def test_a_released_founder_that_never_stored_the_others_does_not_take_the_limit_again():
    site = street(0)
    alone = site.drawers["meter"].deed
    site.join(car("car_1", [9.0]))
    assert site.run_until(lambda: site.drawers["car_1"].deed.roster)
    site.kill("meter")
    site.drawers["meter"].deed = alone
    site.wait(4)
    assert site.release("meter")[0] and site.settles(["car_1"])
    site.restart("meter")
    assert site.settles(["meter", "car_1"])


def test_a_leaver_hands_back_what_it_held_even_while_another_is_absent():
    site = street()
    site.kill("car_3")
    assert site.settles(STREET[:3], 22 - site.allowance("car_3"), ["car_3"])
    site.leave("car_1")
    assert site.allowance("car_1") == [0]
    assert site.settles(["meter", "car_2"], 22 - site.allowance("car_3"), ["car_3"], seconds=1)
    assert site.run_until(lambda: "car_1" in site.left, 0.5)


def test_a_member_that_leaves_right_after_a_restart_takes_back_its_earlier_allowance():
    site = street()
    site.restart("car_1")
    site.leave("car_1")
    assert site.allowance("car_1") == [0]


def test_all_may_leave_at_once_and_come_back():
    site = street()
    for name in STREET:
        site.leave(name)
    assert site.run_until(lambda: not site.nodes, 3) and held_by(site, STREET) == [0]
    for name in STREET:
        site.restart(name)
    assert site.settles(STREET, seconds=3)


def test_two_may_leave_at_once():
    site = street()
    site.leave("car_1")
    site.leave("meter")
    assert site.settles(["car_2", "car_3"], seconds=1)


@pytest.mark.parametrize("needed", [False, True])
def test_a_duty_to_export_stands_until_a_round_has_lifted_it(needed):
    site = Site(tick=0.02)
    site.join(METER)
    site.join(car("battery", [-4.0], lower=-4, upper=4))
    site.join(car("furnace", [30.0], lower=22 * needed, upper=30))
    assert site.settles(["meter", "battery", "furnace"]) and site.allowance("battery") < -3.9
    site.leave("battery")
    assert site.allowance("battery") < -3.9
    assert site.run_until(lambda: "battery" in site.left, 6)
    if needed:
        assert site.settles(["meter", "furnace"], 22 - site.allowance("battery"), ["battery"])
        assert site.allowance("battery") < -3.9
    else:
        assert site.settles(["meter", "furnace"]) and site.allowance("battery") == [0]


def test_a_newcomer_that_does_not_fit_waits_with_nothing_and_stalls_nobody():
    site = street(2)
    site.join(car("furnace", [30.0], lower=21, upper=30))
    site.join(car("car_3", [10.0]))
    assert site.settles(STREET, seconds=5)
    site.wait(2)
    assert site.allowance("furnace") == [0] and site.outcomes["furnace"][-1].status == "infeasible"
    assert site.health("furnace").level == ERROR and "shared row 0 cannot be met" in site.health("furnace").message
    assert all(each.status == "converged" for name in STREET for each in site.outcomes[name])
    assert {site.health(name).level for name in STREET} == {OK}
    for name in STREET:
        site.change(name, id=9, cycle=1)
    assert site.run_until(lambda: site.outcomes["meter"][-1].cycle == 1, 2)
    site.parts["furnace"] = car("furnace", [30.0], lower=5, upper=30)
    site.change("furnace", {"lower": [5]})
    assert site.settles([*STREET, "furnace"]) and site.health("furnace").level == OK


@pytest.mark.parametrize("name", ["car_4", "meter"])
def test_a_newcomer_with_other_terms_is_told_which(name):
    site = street()
    site.join(car(name, [9.0], limit=[40.0]), "stranger")
    site.wait(10)
    assert site.health("stranger").level == ERROR and "has other settings: shared is" in site.health("stranger").message
    assert not site.outcomes["stranger"] and site.answers(STREET)


@pytest.mark.parametrize("name", ["car_1", "meter"])
def test_a_name_that_is_taken_waits_until_its_holder_is_released(name):
    site = street()
    held, rounds = site.allowance(name), site.nodes["car_2"].round
    site.join(site.parts[name], "second")
    site.wait(8)
    assert site.health("second").level == ERROR and "name is taken" in site.health("second").message
    assert site.answers(STREET) and site.nodes["car_2"].round == rounds
    site.kill(name)
    others = [other for other in STREET if other != name]
    site.wait(10)
    assert site.answers(others, 22 - held, [name]) and site.allowance(name) is held
    assert f"drgne release {name}" in site.health("second").message and not site.outcomes["second"]
    assert site.release(name)[0]
    assert site.settles([*others, "second"])


def test_two_newcomers_of_one_name_that_cannot_hear_each_other():
    site = street()
    site.blocked = {("one", "two"), ("two", "one")}
    for key, neighbour in (("one", "car_1"), ("two", "car_2")):
        site.join(car("car_9", [5.0], reach=[neighbour]), key)
    site.wait(8)
    (admitted,) = [key for key in ("one", "two") if site.outcomes[key]]
    assert site.settles([*STREET, admitted])


def test_a_member_that_cannot_store_keeps_its_allowance_and_stalls_nobody():
    site = street()
    held, site.drawers["car_1"].broken = site.allowance("car_1"), True
    site.join(car("car_4", [9.0]))
    assert site.settles(["meter", "car_2", "car_3", "car_4"], 22 - held, ["car_1"], seconds=3)
    assert site.health("car_1").level == ERROR and "No space left" in site.health("car_1").message
    site.drawers["car_1"].broken = False
    assert site.settles([*STREET, "car_4"], seconds=4)


def test_members_keep_to_their_neighbours():
    site, chain = Site(Faults(loss=0.1), tick=0.02), ["meter", "a", "b", "c", "d"]
    site.blocked = {(one, other) for one in chain for other in chain if abs(chain.index(one) - chain.index(other)) > 1}
    for at, name in enumerate(chain):
        site.join(car(name, [5.0 + at], reach=[each for each in chain[max(at - 1, 0) : at + 2] if each != name]))
    assert site.settles(chain, seconds=60) and site.nodes["b"].sources == ("a", "c")


def test_the_graph_is_mended_around_a_link_that_works_one_way():
    site = street(7)
    site.wait(2)
    site.blocked = {("meter", name) for name in site.nodes["meter"].sources[:3]}
    site.wait(8)
    assert site.settles(list(site.nodes))
    rounds = site.nodes["meter"].round
    site.wait(10)
    assert site.nodes["meter"].round == rounds


@pytest.mark.parametrize(("count", "diameter"), [(20, 4), (200, 7)])
def test_the_graph_has_a_low_degree_and_a_small_diameter(count, diameter):
    names = {f"car_{number}" for number in range(count)}
    graph = {name: ring_neighbours(name, names - {name}) for name in names}
    assert all(len(near) <= 4 and all(name in graph[other] for other in near) for name, near in graph.items())
    for start in names:
        reached = {start}
        for _ in range(diameter):
            reached = reached.union(*(graph[name] for name in reached))
        assert reached == names


@pytest.mark.parametrize("key", [None, Key(b"another key, long enough")])
def test_a_device_without_the_key_gets_nothing_and_releases_nobody(key):
    site = street(key=KEY)
    site.kill("car_3")
    site.key = key
    site.join(car("intruder", [9.0]))
    assert site.settles(STREET[:3], 22 - site.allowance("car_3"), ["car_3"])
    rounds, held = site.nodes["meter"].round, list(site.allowances["car_3"])
    verdict = site.release("car_3")
    assert not verdict[0] and "key" in verdict[1] and site.allowances["car_3"] == held
    assert site.nodes["meter"].round == rounds and not site.allowances["intruder"]
    assert site.health("intruder").level == ERROR and "key" in site.health("intruder").message
    assert site.health("meter").level == WARN and int(site.health("meter").figures["unauthenticated"]) > 0


def test_a_replayed_day_releases_nobody_and_hands_over_nothing():
    site = street(key=KEY)
    site.lobby_tape = recorded = []
    site.leave("car_2")
    site.kill("car_3")
    site.wait(4)
    assert site.release("car_3")[0]
    site.lobby_tape = None
    for name in STREET:
        site.restart(name)
    assert site.settles(STREET)
    site.kill("car_3")
    budget = 22 - site.allowance("car_3")
    assert site.settles(STREET[:3], budget, ["car_3"])
    rounds = site.nodes["meter"].round
    for _ in range(2):
        site.announce(OPERATOR, list(recorded))
        site.wait(5)
    assert site.answers(STREET[:3], budget, ["car_3"]) and site.nodes["meter"].round == rounds
    assert int(site.health("meter").figures["replays"]) >= len(recorded) / 2


def test_a_release_also_vouches_for_those_whom_only_the_released_member_knew():
    """This is the assumption that docs/open.md states. No rule could avoid it and still admit during an absence."""
    site = street(1)
    site.cut(["meter", OPERATOR], ["car_1", "car_2"])
    site.join(car("car_2", [9.0]))
    site.wait(6)
    site.kill("car_1")
    with pytest.raises(LimitBroken):
        site.release("car_1")
        site.wait(2)


def test_a_scenario_with_a_price_and_a_row_with_no_limit_splits_and_runs():
    entry = {"size": 2, "lower": 0, "upper": 9, "uses": np.eye(2), "cost": {"quadratic": 1, "linear": -12}}
    game = Game(
        [{"name": name, **entry} for name in STREET],
        shared={"upper": [10, np.inf]},
        price={"offset": 1, "slope": [0.1, 0.2]},
        open={"founder": "meter"},
        solver={"timeout": 3},
    )
    site = Site(tick=0.02)
    for part in parts(game):
        data = part_to_data(part)
        assert not [name for name in STREET[1:] if name != part.player.name and name in json.dumps(data)]
        site.join(part_from_data(data))
    site.wait(6)
    last = {name: site.outcomes[name][-1] for name in STREET}
    assert check(
        game, Result("converged", "", 1, {name: each.decision for name, each in last.items()}, last["meter"].multiplier)
    )
    assert held_by(site, STREET) == pytest.approx([10, np.inf])


def test_a_real_state_folder_keeps_the_allowance_and_a_damaged_one_founds_no_second_game(tmp_path):
    def allowances():
        site = Site()
        site.parts["meter"], site.limit, site.handover = METER, [22], 0.2
        site.add("meter", player_endpoint(METER, live=True, state_dir=tmp_path))
        site.wait(5)
        state, node = site.health("meter"), site.kill("meter")
        return [upper.tolist() for _, upper in site.allowances["meter"][-1:]], node.round, state

    assert allowances()[:2] == ([[22]], 1)
    assert allowances()[:2] == ([[22]], 2)
    (file,) = tmp_path.glob("allowance-*")
    file.write_text(file.read_text()[:40])
    found, _, state = allowances()
    assert not found and "set aside" in state.message
    assert not allowances()[0]


class Nosy:
    def value(self, own, others):
        return float(own @ own + others["car_2"][0])

    def gradient(self, own, others):
        return 2 * own


@pytest.mark.parametrize(
    ("section", "fields", "options", "cause"),
    [
        ("public", {"shared": {"upper": [22], "lower": [1]}}, {}, "cannot have a lower limit"),
        ("public", {"shared": {"upper": [22], "lower": [22]}}, {}, "cannot have an equality"),
        ("public", {"method": "full"}, {}, "cannot have the full method"),
        ("player", {"cost": {"coupling": {"car_2": [[1]]}}}, {}, "cannot have a cost that reads another"),
        ("player", {"cost": {"python": f"{__name__}:Nosy"}}, {}, "reads 'car_2'"),
        ("place", {"edges": [["meter", "car_1"]]}, {}, "chooses its own edges"),
        ("place", {}, {"state_dir": None}, "--state-dir: an open game cannot run without"),
        ("place", {}, {"live": False}, "--live"),
    ],
)
def test_what_an_open_game_cannot_have_is_refused_with_the_reason(tmp_path, section, fields, options, cause):
    data = part_to_data(METER)
    data[section].update(fields)
    with pytest.raises(GameError, match=cause):
        player_endpoint(part_from_data(data), **{"live": True, "state_dir": tmp_path, **options})


def test_a_change_cannot_add_a_coupling():
    site = street(1)
    site.change("car_1", {"cost.coupling.meter": [[1]]})
    assert (
        site.outcomes["car_1"][-1].status == "refused" and "an open game cannot" in site.outcomes["car_1"][-1].message
    )
    assert site.nodes["car_1"].phase is Phase.RESTING


def test_key_files(tmp_path, caplog):
    path, secret = tmp_path / "key", "correct horse battery staple"
    with pytest.raises(GameError, match="cannot be read: No such file"):
        read_key(path)
    path.write_text(secret[:15] + "\n")
    with pytest.raises(GameError, match="too short") as refusal:
        read_key(path)
    path.write_text(secret + "\r\n")
    path.chmod(0o600)
    with caplog.at_level(logging.WARNING, "drgne"):
        assert read_key(path).sign(b"x") == Key(secret.encode()).sign(b"x") and not caplog.text
        path.chmod(0o644)
        key = read_key(path)
    assert "readable by others" in caplog.text
    assert "horse" not in f"{caplog.text} {key!r} {vars(key)} {refusal.value}"


def test_the_manuals_street():
    page = (Path(__file__).parents[1] / "docs" / "open.md").read_text(encoding="utf-8")
    site = Site(tick=0.02)
    for text in re.findall(r"```yaml\n(.*?)```", page, re.DOTALL):
        site.join(part_from_data(yaml.safe_load(text)))
    site.wait(3)
    assert site.outcomes["car_7"][-1].decision == pytest.approx([11])
    assert [*site.allowance("car_7"), *site.allowance("meter")] == pytest.approx([14.5, 7.5])
