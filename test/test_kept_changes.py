"""A live player never runs on older data than it accepted without saying so."""

import errno
import os
from dataclasses import replace

import numpy as np
import pytest

from drgne_ros.api import Game, GameError, Player
from drgne_ros.protocol.health import OK, WARN
from drgne_ros.protocol.part import digest
from drgne_ros.scenario import state_folder
from drgne_ros.scenario.devices import player_endpoint
from simulation import Network, parts


def pumps(upper=9):
    players = [
        Player(name, 1, lower=0, upper=upper, uses=1, cost={"quadratic": 1, "linear": -8}) for name in ("p1", "p2")
    ]
    return parts(Game(players, shared={"upper": 10}, graph={"kind": "path"}))


def running(folder=None):
    network = Network(pumps(), live=True, folder=folder)
    network.settle()
    return network


def restarted(network, *names):
    for name in names or ["p1"]:
        network.restart(name)
    outcome = network.settle()["p1"]
    return outcome, network.health("p1")


def kept_file(folder):
    return folder / f"updates-{digest(['game', 'p1'])[:12]}.yaml"


def fail_writes(patch):
    def refuse(path, content):
        raise GameError(f"cannot be written: {os.strerror(errno.ENOSPC)}")

    patch.setattr(state_folder, "write_atomically", refuse)


def test_changes_their_ids_and_their_cycles_outlast_a_restart(tmp_path):
    network = running(tmp_path)
    network.change("p1", {"uses": [[2]], "upper": [np.inf]}, id=2**64 - 1, stamp=-5)
    network.change("p1", {"cost.linear": [-1]}, id=8, cycle=3)
    before = network.settle()["p1"]
    outcome, state = restarted(network, "p1", "p2")
    assert (outcome.id, outcome.stamp) == (2**64 - 1, -5) and outcome.decision == pytest.approx(
        before.decision, abs=1e-4
    )
    assert "upper, uses from --state-dir" in state.message
    network.change("p1", {"cost.linear": [-3]}, id=8)
    network.change("p2", cycle=3)
    outcome = network.settle()["p1"]
    assert (outcome.id, outcome.cycle) == (8, 3) and outcome.decision == pytest.approx([1], abs=1e-4)
    assert network.health("p1").level == OK


def test_updates_that_the_first_release_kept_are_restored(tmp_path):
    kept_file(tmp_path).write_text("format: 1\nname: p1\nupdate:\n  upper: [1]\n  lower: [-.inf]\n  linear: [-7]\n")
    network = running(tmp_path)
    assert network.outcomes["p1"][-1].decision == pytest.approx([1])
    outcome, state = restarted(network)
    assert outcome.decision == pytest.approx([1]) and state.level == OK


def test_a_field_that_the_owner_has_since_changed_in_the_file_wins(tmp_path):
    network = running(tmp_path)
    network.update("p1", upper=[8], background=[3])
    network.parts["p1"] = replace(network.parts["p1"], player=pumps(upper=2)[0].player)
    outcome, state = restarted(network)
    assert outcome.decision == pytest.approx([2]) and network.outcomes["p2"][-1].decision == pytest.approx(
        [5], abs=1e-4
    )
    assert "overrules the kept upper" in state.message and "background from --state-dir" in state.message
    network.parts["p1"] = pumps()[0]  # the kept value does not come back with the old file
    assert "upper" not in restarted(network)[1].message


def test_a_kept_field_that_no_longer_fits_the_file_is_named(tmp_path):
    network = running(tmp_path)
    network.update("p1", lower=[3], linear=[-1])
    network.parts["p1"] = replace(network.parts["p1"], player=pumps(upper=2)[0].player)
    outcome, state = restarted(network)
    assert outcome.decision == pytest.approx([1], abs=1e-4)
    assert state.level == WARN and "an older value is in use for lower" in state.message


@pytest.mark.parametrize("both", [False, True])
def test_a_full_disk_is_reported_before_and_after_a_restart_field_by_field(tmp_path, monkeypatch, both):
    network = running(tmp_path)
    network.update("p1", upper=[8], linear=[-7])
    with monkeypatch.context() as patch:
        fail_writes(patch)
        network.change("p1", {"upper": [1]}, id=4)
        assert network.settle()["p1"].decision == pytest.approx([1])
        assert network.health("p1").level == WARN and "a restart would lose upper" in network.health("p1").message
        outcome, state = restarted(network, "p1", *["p2"] * both)
    assert outcome.id == 0 and state.level == WARN and "an older value is in use for upper;" in state.message
    network.update("p1", background=[0])
    assert restarted(network, "p1", "p2")[1].level == WARN
    network.change("p1", {"upper": [1]}, id=4)
    assert network.settle()["p1"].decision == pytest.approx([1]) and network.health("p1").level == OK
    assert restarted(network)[1].level == OK


def test_a_disk_that_has_room_again_catches_up_by_itself(tmp_path, monkeypatch):
    network = running(tmp_path)
    with monkeypatch.context() as patch:
        fail_writes(patch)
        network.update("p1", upper=[1])
    network.wait(2)
    assert network.health("p1").level == OK
    outcome, state = restarted(network)
    assert outcome.decision == pytest.approx([1]) and state.level == OK


def test_the_neighbours_remember_what_a_read_only_disk_could_not_even_mark(tmp_path, monkeypatch):
    network = running(tmp_path)
    network.update("p1", upper=[8])
    with monkeypatch.context() as patch:
        fail_writes(patch)
        patch.setattr("drgne_ros.scenario.kept_updates.KeptUpdates.mark", lambda self, lacking: None)
        network.change("p1", {"upper": [1]}, id=4)
        network.settle()
        network.restart("p1")
    state = restarted(network)[1]
    assert state.level == WARN and "an older value is in use for upper" in state.message


@pytest.mark.parametrize(
    "content",
    [b"", b"\xff\x00\x01", b"{", b"[]", b'{"fields": 3}', b"update: {upper: [x]}", b'{"format": 9}', b"[" * 10**5],
)
def test_a_damaged_file_is_set_aside_and_reported(tmp_path, content):
    kept_file(tmp_path).write_bytes(content)
    network = running(tmp_path)
    assert network.outcomes["p1"][-1].decision == pytest.approx([5], abs=1e-4)
    assert network.health("p1").level == WARN and "set aside" in network.health("p1").message
    assert [path.read_bytes() for path in tmp_path.glob("*.damaged")] == [content]
    network.update("p1", linear=[-8], lower=[0], upper=[9], background=[0])
    network.settle()
    assert network.health("p1").level == OK


def test_a_refusal_stands_until_each_of_its_fields_is_given_again():
    network = running()
    network.update("p1", upper=[0], linear=[np.nan])
    for fields in ({"background": [0]}, {"linear": [-8]}, {"upper": [0]}):
        assert network.health("p1").level == WARN
        network.update("p1", **fields)
        network.settle()
    assert network.health("p1").level == OK


def test_a_refusal_of_a_field_that_the_player_lacks_ends_with_the_next_change():
    network = running()
    network.update("p1", rows_upper=[1])
    assert network.health("p1").level == WARN
    network.update("p1", upper=[1])
    network.settle()
    assert network.health("p1").level == OK


def test_with_no_state_folder_a_restart_names_the_fields_that_were_lost():
    network = running()
    network.update("p1", upper=[1])
    network.settle()
    for _ in range(2):
        assert "lacks any earlier update: an older value is in use for upper" in restarted(network)[1].message
    assert network.health("p2").level == OK
    network.update("p1", background=[0])
    network.settle()
    assert network.health("p1").level == WARN
    network.update("p1", upper=[1])
    network.settle()
    assert network.health("p1").level == OK


def test_one_state_folder_serves_several_players_but_each_only_once(tmp_path):
    first, second = (player_endpoint(part, live=True, state_dir=tmp_path / "new") for part in pumps())
    with pytest.raises(GameError, match="'p1': is running already"):
        player_endpoint(pumps()[0], live=True, state_dir=tmp_path / "new")
    first.close()
    player_endpoint(pumps()[0], live=True, state_dir=tmp_path / "new").close()
    second.close()
