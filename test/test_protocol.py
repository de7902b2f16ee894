"""A closed game's state machines, wired together in memory on a simulated clock."""

import dataclasses
from itertools import pairwise

import numpy as np
import pytest

from benchmarks.families import platoon
from drgne_ros.api import Game, Player, check, solve
from drgne_ros.protocol import frames, health, sealing, stream
from drgne_ros.protocol.phases import TRANSITIONS, Phase
from drgne_ros.protocol.sealing import Key
from drgne_ros.scenario.generate import cournot
from fault_schedules import try_schedule
from known_games import NAMES, distance, known
from simulation import Faults, Network, parts

BOTH = pytest.mark.parametrize("arbitrators", ["nodes", "folded"])
KEY, OTHER_KEY = Key(b"0123456789abcdef"), Key(b"0123456789abcdeg")


def network_of(settings=None, game=None, **options):
    return Network(parts((game or cournot(5, 3, seed=1)).with_settings(settings or {})), **options)


def clean_result(settings=None, game=None):
    network = network_of(settings, game)
    assert network.run()
    return network.result()


def iterating(network, iteration=3):
    assert network.run_until(
        lambda: len(network.nodes) > 1 and all(n.iteration >= iteration for n in network.nodes.values())
    )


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


@BOTH
@pytest.mark.parametrize("settings", [{}, {"method": "aggregative"}, {"method": "full"}, {"steps": "paper"}], ids=str)
@pytest.mark.parametrize("stop", [1, 7, 20])
def test_a_bad_network_gives_the_iterates_of_solve(settings, arbitrators, stop):
    game = cournot(5, 3, seed=1).with_settings({**settings, "arbitrators": arbitrators, "max_iterations": stop})
    network = Network(parts(game), Faults(loss=0.2, delay=0.005, jitter=0.03, repeat=0.1, straggle=0.02))
    assert network.run()
    found, expected = network.result(), solve(game)
    assert (found.status, found.iterations) == (expected.status, expected.iterations)
    assert distance(found.decisions, expected.decisions) < 1e-11


@pytest.mark.parametrize("seed", range(25))
def test_schedules_of_faults(seed):
    assert try_schedule(seed)[0] is None


def test_every_phase_can_be_reached_and_left():
    assert set(TRANSITIONS) == set(Phase) == {phase for row in TRANSITIONS.values() for phase in row.values()}


def test_a_player_on_its_own():
    game = Game([Player("a", 1, cost={"quadratic": 1, "linear": -2})])
    assert clean_result(game=game).decisions["a"] == pytest.approx([2], abs=1e-5)


@BOTH
def test_a_partition_heals_with_the_same_iterates_and_no_storm(arbitrators):
    network = network_of({"arbitrators": arbitrators}, faults=Faults(delay=0.01))
    iterating(network)
    network.cut(["firm_2"])
    network.wait(5)
    before = network.sent.total()
    network.wait(10)
    assert network.sent.total() - before <= 10 * 8 * len(network.nodes)
    waiting = [network.health(key) for key, node in network.nodes.items() if "firm_2" in node.sources]
    assert all(state.level == health.WARN and "firm_2" in state.figures["waiting_for"] for state in waiting)
    network.blocked.clear()
    assert network.run()
    assert distance(network.result().decisions, clean_result({"arbitrators": arbitrators}).decisions) == 0


@BOTH
@pytest.mark.parametrize("iteration", [0, 3])
def test_silence_ends_every_node_naming_the_silent_peer(arbitrators, iteration):
    network = network_of({"arbitrators": arbitrators, "timeout": 3})
    network.wait(0)
    iterating(network, iteration)
    network.kill("firm_4")
    del network.parts["firm_4"]
    assert network.run(5)
    assert network.now > 3
    for result in network.results().values():
        assert result.status == "timeout"
        assert "firm_4" in result.message


def test_no_node_leaves_while_a_neighbour_lacks_the_ending():
    network = network_of({"arbitrators": "folded"}, cournot(5, 3, seed=1).with_graph({"kind": "path"}))
    network.run_until(lambda: any(node.ending for node in network.nodes.values()))
    root = next(node for node in network.nodes.values() if node.ending)
    last = next(key for key in network.nodes if key not in (root.address, *root.sources))
    network.cut([last])
    network.wait(20)
    assert network.nodes[last].ending is None
    assert set(network.parts[last].neighbours) <= set(network.nodes)
    network.blocked.clear()
    assert network.run(3)
    assert network.result().converged


def test_rate_caps_the_iterations():
    network = network_of({"rate": 10})
    assert network.run()
    iterations = network.result().iterations_run
    assert (iterations - 2) / 10 <= network.now <= iterations / 10 + 1


@BOTH
def test_bad_messages_are_dropped_and_counted(arbitrators):
    network = network_of({"arbitrators": arbitrators})
    deliver, spoilt = network.deliver, []

    def with_bad_copies(key, address, data):
        if key in network.nodes and network.nodes[key].iteration in (3, 4):
            other_game = data[:4] + bytes([data[4] ^ 1]) + data[5:]
            for bad in (b"", data[:30], data + b"\0", b"DG\x07" + data[3:], b"DG\x02\x01" + data[4:], other_game):
                deliver(key, address, bad)
                spoilt.append(key)
        deliver(key, address, data)

    network.deliver = with_bad_copies
    assert network.run()
    assert distance(network.result().decisions, clean_result({"arbitrators": arbitrators}).decisions) == 0
    drops = {key: node.counters.drops for key, node in network.left.items()}
    assert drops == {key: spoilt.count(key) for key in network.addresses}
    assert min(drops.values()) > 0


@BOTH
@pytest.mark.parametrize("spoil", [lambda data: data[:-8] + np.array([np.nan]).tobytes(), lambda data: data + bytes(8)])
def test_a_step_that_does_not_fit_ends_the_round_and_names_its_sender(arbitrators, spoil):
    network = network_of({"arbitrators": arbitrators})
    iterating(network)
    deliver = network.deliver

    def spoiling(key, address, data):
        is_step = frames.read_frame(data[4:]).segment.first
        deliver(key, address, spoil(data) if address == "firm_2" and is_step else data)

    network.deliver = spoiling
    assert network.run(10)
    assert network.result().status == "diverged"
    assert "firm_2" in network.result().message


@pytest.mark.parametrize("settings", [{"method": "full"}, {"steps": "paper", "max_iterations": 5}], ids=str)
def test_long_messages_travel_in_pieces_over_a_lossy_link(settings):
    wants = {"lower": 0, "uses": np.ones((1, 3000)), "cost": {"quadratic": 1, "linear": -np.linspace(0, 1, 3000)}}
    game = Game([Player(name, 3000, **wants) for name in "ab"], shared={"upper": [100]}, graph={"kind": "path"})
    settings = {"max_iterations": 8, **settings}
    network = network_of(settings, game, faults=Faults(loss=0.3, jitter=0.01))
    network.tape = []
    assert network.run()
    assert stream.NETWORK_FRAME / 2 < max(len(data) for _, data in network.tape) <= stream.NETWORK_FRAME + 40
    assert distance(network.result().decisions, solve(game.with_settings(settings)).decisions) < 1e-11


def test_a_car_sends_no_more_numbers_when_the_platoon_doubles():
    def steps(count):
        network = Network(parts(Game.from_data(platoon(count, 10)).with_settings({"max_iterations": 30})), frame=10**6)
        network.tape = []
        assert network.run()
        sent = [(at, frames.read_frame(data[4:]).segment) for at, data in network.tape if at in network.parts]
        return max(len(each.first) for _, each in sent), max(network.sent[name] for name in network.parts)

    (numbers, messages), (numbers_doubled, messages_doubled) = steps(6), steps(12)
    assert 0 < numbers_doubled <= numbers
    assert messages_doubled <= 1.15 * messages


def test_other_settings_are_refused_by_name():
    game = known("fk_a11")[0]
    network = Network([parts(game)[0], parts(game.with_settings({"tolerance": 1e-4}))[1]])
    assert network.run(10)
    for name in network.parts:
        assert network.left[name].ending.status == "refused"
        assert "tolerance is" in network.left[name].ending.note


def test_another_game_on_the_same_topics_is_named_and_the_real_neighbour_is_awaited():
    ours = parts(known("fk_a11")[0].with_settings({"arbitrators": "folded"}))
    network = Network(ours, starts={"player_2": 8.0})
    network.parts["player_2"] = dataclasses.replace(
        ours[1], agreement=dataclasses.replace(ours[1].agreement, game_id="x")
    )
    network.add("stranger", network.endpoint("player_2"))
    network.parts["player_2"] = ours[1]
    network.wait(7)
    assert "player_2 belongs to a different game" in network.health("player_1").message
    assert network.run_until(lambda: set(network.parts) <= set(network.left), 10)
    assert network.result().converged


@pytest.mark.parametrize(
    ("mark", "words"), [(sealing.OF_RELEASE, "an earlier release"), (b"DG\x03\x00", "another version")]
)
def test_a_device_of_another_version_is_named_and_refused(mark, words):
    network = Network(parts(known("fk_a11")[0]), starts={"player_2": 1e6})
    network.wait(0)
    while "player_1" in network.nodes and network.now < 10:
        network.deliver("player_1", "player_2", mark)
        network.wait(0.5)
    ending = network.left["player_1"].ending
    assert network.now < 4 and ending.status == "refused"
    assert ending.note.startswith("player_2") and words in ending.note


@BOTH
def test_a_second_copy_is_refused_and_the_first_goes_on(arbitrators):
    network = network_of({"arbitrators": arbitrators, "rate": 5}, faults=Faults(delay=0.002, jitter=0.002))
    iterating(network)
    network.add("twin", network.endpoint("firm_2"))
    assert network.run(30)
    assert "two nodes run as firm_2" in network.left["twin"].ending.note
    assert not network.outcomes["twin"]
    assert distance(network.result().decisions, clean_result({"arbitrators": arbitrators}).decisions) == 0


@pytest.mark.parametrize("key", [None, OTHER_KEY])
def test_a_device_without_the_key_is_named_and_counted_and_ends_nothing(key):
    network = network_of({"arbitrators": "folded"}, key=KEY, starts={"firm_2": 6.0})
    network.keys["firm_2"] = key
    network.add("intruder", network.endpoint("firm_2"))
    network.keys["firm_2"] = KEY
    network.wait(5)
    state = network.health(network.parts["firm_2"].neighbours[0])
    assert state.level == health.ERROR and "firm_2 sends messages" in state.message
    assert int(state.figures["unauthenticated"]) > 0
    assert "key" in network.health("intruder").message
    assert network.run_until(lambda: set(network.parts) <= set(network.left), 10)
    assert distance(network.result().decisions, clean_result({"arbitrators": "folded"}).decisions) == 0


def test_a_signed_message_is_good_only_whole_and_on_its_own_topic():
    network = network_of({"arbitrators": "folded"}, key=KEY)
    network.tape = []
    iterating(network)
    node = next(node for node in network.nodes.values() if len(node.sources) > 1)
    data = next(data for address, data in reversed(network.tape) if address == node.sources[0])
    node.receive(node.sources[1], data, network.now)
    for at in range(4, len(data)):
        node.receive(node.sources[0], data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :], network.now)
    assert node.counters.unauthenticated == 1 + len(data) - 4


@BOTH
def test_replays_of_this_run_and_of_earlier_ones_change_nothing_and_are_counted(arbitrators):
    settings = {"arbitrators": arbitrators, "rate": 4, "timeout": 5}
    earlier, failed = (
        network_of(settings, key=KEY, seed=1),
        network_of(settings, key=KEY, seed=2, starts={"firm_1": 99}),
    )
    earlier.tape = failed.tape = recorded = []
    assert earlier.run()
    failed.wait(7)  # its tape ends with nodes that give up
    network = network_of(settings, key=KEY, seed=3)
    network.tape = []
    network.wait(0)
    for start, end in pairwise(np.linspace(0, len(recorded), 40).astype(int)):
        for address, data in recorded[start:end] + network.tape[:-200:7]:
            network.spread(None, list(network.listeners[address]), network.deliver, address, data)
        network.wait(0.1)
    assert network.run(60)
    assert {node.round for node in network.left.values()} == {1}
    assert all(node.counters.replays > 10 for node in network.left.values())
    assert distance(network.result().decisions, earlier.result().decisions) == 0


def test_slow_peers_get_no_repeats_and_lossy_ones_get_them_soon():
    def iterations(faults):
        network = network_of({"steps": "paper", "arbitrators": "folded"}, faults=faults)
        iterating(network, 5)
        began, before = network.now, sum(node.counters.resends for node in network.nodes.values())
        iterating(network, 45)
        return (network.now - began) / 40, sum(node.counters.resends for node in network.nodes.values()) - before

    assert iterations(Faults(delay=0.05))[1] == 0
    seconds, resends = iterations(Faults(loss=0.2))
    assert resends > 0
    assert seconds < 0.15


def test_a_timeout_names_the_player_although_its_arbitrator_fell_silent_first():
    network = network_of({"timeout": 3, "rate": 1, "steps": "paper"}, cournot(2, 2, seed=1))
    iterating(network, 1)
    (edge,) = (address for address in network.nodes if not isinstance(address, str))
    tail, head = edge
    network.kill(edge)
    network.run_until(lambda: False, 0.9)
    network.kill(head)
    node = network.nodes[tail]
    assert network.run_until(lambda: node.ending is not None)
    assert node.ending.note.startswith(f"no message from {head}, arbitrator")
