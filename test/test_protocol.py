"""The state machines, wired together in memory on a simulated clock."""

from array import array

import numpy as np
import pytest

from drgne_ros.api import Game, Player, check, solve
from drgne_ros.protocol import health
from drgne_ros.protocol.pieces import PIECE
from drgne_ros.scenario.generate import cournot
from fault_schedules import try_schedule
from known_games import NAMES, distance, known
from simulation import Faults, Network, parts

BOTH = pytest.mark.parametrize("arbitrators", ["nodes", "folded"])


def network_of(settings=None, game=None, **options):
    return Network(parts((game or cournot(5, 3, seed=1)).with_settings(settings or {})), **options)


@BOTH
@pytest.mark.parametrize("name", NAMES)
def test_nodes_reach_the_answer_of_solve_all_on_one_iterate(name, arbitrators):
    game = known(name)[0]
    network = network_of({"arbitrators": arbitrators}, game)
    assert network.run()
    results = network.results().values()
    assert {(result.status, result.iterations) for result in results} == {("converged", network.result().iterations)}
    assert check(game, network.result())
    assert distance(network.result().decisions, solve(game).decisions) < 1e-4


@pytest.mark.parametrize("seed", range(60))
def test_schedules_of_faults(seed):
    assert try_schedule(seed)[0] is None


def test_a_player_on_its_own():
    network = network_of(game=Game([Player("a", 1, cost={"quadratic": 1, "linear": -2})]))
    assert network.run()
    assert network.result().decisions["a"] == pytest.approx([2], abs=1e-5)


@BOTH
def test_a_partition_heals_with_the_same_iterates_and_no_storm(arbitrators):
    network = network_of({"arbitrators": arbitrators}, faults=Faults(delay=0.01))
    network.wait(0.3)
    network.cut_off = {"firm_2"}
    network.wait(5)
    before = network.sent
    network.wait(10)
    assert network.sent - before <= 10 * 4.2 * len(network.nodes)
    waiting = [node.health(network.now) for node in network.nodes.values() if "firm_2" in node.peers]
    assert all(state.level == health.WARN and "firm_2" in state.figures["waiting_for"] for state in waiting)
    network.cut_off = set()
    clean = network_of({"arbitrators": arbitrators})
    assert network.run()
    assert clean.run()
    assert distance(network.result().decisions, clean.result().decisions) == 0


@BOTH
def test_silence_ends_every_node_naming_the_silent_peer(arbitrators):
    network = network_of({"arbitrators": arbitrators, "timeout": 3})
    network.wait(0.002)
    del network.nodes["firm_4"], network.parts["firm_4"]
    assert network.run(5)
    assert network.now > 3
    for result in network.results().values():
        assert result.status == "timeout"
        assert "firm_4" in result.message


def test_no_node_leaves_while_a_neighbour_lacks_the_ending():
    network = network_of({"arbitrators": "folded"})
    leaf = next(name for name, part in network.parts.items() if not part.children)
    network.run(until=lambda: any(node.ending for node in network.nodes.values()))
    network.cut_off = {leaf}
    network.wait(20)
    assert network.nodes[leaf].ending is None
    assert set(network.parts[leaf].neighbours) <= set(network.nodes)
    network.cut_off = set()
    assert network.run(3)
    assert network.result().converged


def test_rate_caps_the_iterations():
    network = network_of({"rate": 10})
    assert network.run()
    iterations = network.result().iterations_run
    assert (iterations - 2) / 10 <= network.now <= iterations / 10 + 1


@BOTH
def test_bad_messages_are_dropped_and_counted(arbitrators):
    network, clean = network_of({"arbitrators": arbitrators}), network_of({"arbitrators": arbitrators})
    deliver, spoilt = network.deliver, []

    def with_bad_copies(key, index, message):
        if message.step in (3, 4) and key in network.nodes:
            for change in (
                {"second": message.second[1:]},
                {"first": message.first + array("d", [1.0])},
                {"second": array("d", [np.nan]) + message.second[1:]},
                {"survey": array("d", [np.inf])},
                {"game": message.game ^ 1},
                {"kind": 1},
                {"kind": 9},
                {"pieces": 0},
                {"round": 2**64 - 1},
            ):
                deliver(key, index, message._replace(**change))
                spoilt.append(key)
        deliver(key, index, message)

    network.deliver = with_bad_copies
    assert network.run()
    assert clean.run()
    assert distance(network.result().decisions, clean.result().decisions) == 0
    assert {key: node.counters.drops for key, node in network.left.items()} == {
        key: spoilt.count(key) for key in network.peers
    }


def test_long_messages_travel_in_pieces_over_a_lossy_link():
    wants = {"lower": 0, "uses": np.ones((1, 1500)), "cost": {"quadratic": 1, "linear": -np.linspace(0, 1, 1500)}}
    game = Game([Player(name, 1500, **wants) for name in "ab"], shared={"upper": [100]}, graph={"kind": "path"})
    network, sizes = network_of({"method": "full"}, game, faults=Faults(loss=0.3, jitter=0.01)), []
    deliver = network.deliver
    network.deliver = lambda key, index, message: (
        sizes.append(sum(map(len, message[7:10]))),
        deliver(key, index, message),
    )
    assert network.run()
    assert max(sizes) <= PIECE + 3
    assert check(game, network.result())


def test_aggregative_messages_do_not_grow_with_the_players_and_hold_no_decision():
    sizes = []
    for count in (4, 30):
        network, seen = network_of(game=cournot(count, 3, seed=1)), []
        deliver = network.deliver
        network.deliver = lambda key, index, message: (seen.append(message), deliver(key, index, message))  # noqa: B023
        assert network.run()
        sizes.append({len(message.first) + len(message.second) for message in seen})
        sent = {number for message in seen for field in message[7:10] for number in field}
        decided = {x for decision in network.result().decisions.values() for x in decision if x}
        assert decided
        assert not decided & sent
    assert sizes[0] == sizes[1]


def test_other_settings_are_refused_by_name():
    game = known("fk_a11")[0]
    network = Network([parts(game)[0], parts(game.with_settings({"tolerance": 1e-4}))[1]])
    assert network.run(10)
    for name in network.parts:
        assert network.left[name].ending.status == "refused"
        assert "tolerance" in network.left[name].ending.note


@BOTH
def test_a_part_that_is_started_twice_is_named(arbitrators):
    network = network_of({"arbitrators": arbitrators}, faults=Faults(delay=0.002, jitter=0.002))
    network.parts["twin"], network.peers["twin"] = network.parts["firm_2"], network.peers["firm_2"]
    network.listeners["twin"] = network.listeners["firm_2"]
    for index, peer in enumerate(network.peers["twin"]):
        network.listeners[peer].append(("twin", index))
    network.unborn += 1
    network.at(0.05, network.boot, "twin")
    assert network.run(20)
    assert all("two nodes run as firm_2" in node.ending.note for node in network.left.values())
