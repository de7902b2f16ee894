"""A player inside the user's own node and executor."""

import re
import signal
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from drgne_ros import api
from own_node import own_node
from pumps import flows, pumps

pytest_plugins = ["running"]
pytestmark = pytest.mark.ros


class Program:
    """A user's program with one node. `heard[name]` lists what each attached player's callback got."""

    def __init__(self, node, executor):
        self.node, self.executor, self.heard, self.players = node, executor, {}, []

    def attach(self, part, **options):
        from drgne_ros.ros import attach

        player = attach(self.node, part, **options)
        player.on_outcome(self.heard.setdefault(player.name, []).append)
        self.players.append(player)
        return player

    def until(self, found):
        deadline = time.monotonic() + 90
        while not (answer := found()):
            assert time.monotonic() < deadline, self.heard
            self.executor.spin_once(timeout_sec=0.05)
        return answer

    def outcome(self, player, number):
        return self.until(lambda: next((each for each in self.heard[player.name] if each.id == number), None))

    def round(self, least=1):
        def together():
            last = {name: outcomes[-1] for name, outcomes in self.heard.items() if outcomes}
            rounds = {outcome.round for outcome in last.values()}
            return len(last) == len(self.heard) and len(rounds) == 1 and rounds.pop() >= least and last

        return self.until(together)


@pytest.fixture
def program(ros_domain, request):
    import rclpy.executors

    kind = getattr(request, "param", "SingleThreadedExecutor")
    executors = pytest.importorskip("rclpy.experimental") if kind == "EventsExecutor" else rclpy.executors
    with own_node(ros_domain, "mine", getattr(executors, kind), namespace="/robot", enable_rosout=False) as mine:
        program = Program(*mine)
        yield program
        for player in program.players:
            player.close()


def test_the_manuals_node_gets_its_outcome_under_plain_spin(start_run, run_command, drgne, tmp_path):
    page = (Path(__file__).parents[1] / "docs" / "hardware.md").read_text(encoding="utf-8")
    for code, name in re.findall(r"```\w+\n(# (\w+\.\w+)\n.*?)```", page, re.S):
        (tmp_path / name).write_text(code)
    assert drgne("split", "pumps.yaml", "--out=parts").returncode == 0
    start_run("parts/pump_2.yaml", "--live")
    done = run_command(sys.executable, "pump.py")
    assert (done.returncode, done.stdout) == (0, "converged: pump 6.00\n"), done.stderr
    assert f"`{done.stdout.strip()}`" in page


@pytest.mark.parametrize(
    "program", ["SingleThreadedExecutor", "MultiThreadedExecutor", "EventsExecutor"], indirect=True
)
def test_several_players_share_a_node_and_leave_nothing_on_it(program, tmp_path):
    def entities():
        node = program.node
        return [list(each) for each in (node.publishers, node.subscriptions, node.timers, node.waitables)]

    before, handlers = entities(), list(map(signal.getsignal, (signal.SIGINT, signal.SIGTERM)))
    first, second, third = map(program.attach, pumps(tmp_path, 3))
    assert flows(program.round()) == [10 / 3] * 3
    number = second.change({"cost.linear": np.array([-11.0]), "upper": 4}, stamp=-7)
    outcome = program.outcome(second, number)
    assert outcome.stamp == -7 and flows(program.round(outcome.round)) == [3, 4, 3]
    assert list(map(signal.getsignal, (signal.SIGINT, signal.SIGTERM))) == handlers
    for player in (first, second, third, first):
        player.close()
    assert entities() == before
    with pytest.raises(api.GameError, match="closed"):
        first.change({})


def test_callbacks_run_on_the_executor_and_may_change_or_close(program, tmp_path):
    player, _ = map(program.attach, pumps(tmp_path))
    threads, asked = set(), []

    def step(outcome):
        threads.add(threading.current_thread())
        if len(asked) < 3:
            asked.append(player.change({"upper": len(asked) + 1}))
        else:
            player.close()

    program.round()
    other = threading.Thread(target=lambda: asked.append(player.change({"cost.quadratic": -1})))
    player.on_outcome(step)
    other.start()
    other.join()
    assert not threads
    refusal = program.outcome(player, asked[0])
    assert refusal.status == "refused" and "convex" in refusal.message
    assert program.until(lambda: len(asked) == 3 and not program.node.count_publishers("/drgne/p1/outcome"))
    assert threads == {threading.current_thread()} and asked == sorted(asked)


def test_without_topics_only_the_program_changes_the_data(program, start_user, tmp_path):
    first, second = pumps(tmp_path)
    program.attach(first, topics=False, namespace="game")
    program.attach(second, namespace="/robot/game")
    assert flows(program.round()) == [5, 5]
    topics = {each.topic_name for each in program.node.subscriptions}
    assert {topic for topic in topics if topic.endswith(("/update", "/change"))} == {
        "/robot/game/p2/update",
        "/robot/game/p2/change",
    }
    user = start_user(["p1", "p2"], namespace="/robot/game")
    answer = user.change("p2", {"upper": 3})
    program.until(lambda: user.listen(0.02) or answer())
    assert flows(user.round(answer().round)) == [7, 3]


def test_a_control_loop_that_spins_once_a_period_gets_its_outcomes(program, tmp_path):
    """`rclpy.spin_once` starts from the timers each time, and the player's timer is always due by then."""
    import rclpy

    first, _ = map(program.attach, pumps(tmp_path))
    number = first.change({"upper": 1})
    program.executor.remove_node(program.node)
    for _ in range(1000):
        if not any(outcome.id == number for outcome in program.heard["p1"]):
            time.sleep(0.06)
            executor = rclpy.executors.SingleThreadedExecutor(context=program.node.context)
            rclpy.spin_once(program.node, executor=executor, timeout_sec=0)
    assert (program.heard["p1"][-1].id, program.heard["p1"][-1].decision[0]) == (number, pytest.approx(1))


def test_a_player_needs_no_ros_clock(program, tmp_path):
    from rclpy.parameter import Parameter

    program.node.set_parameters([Parameter("use_sim_time", value=True)])  # and nobody publishes /clock
    first, _ = map(program.attach, pumps(tmp_path, solver="{rate: 200}"))
    outcome = program.outcome(first, first.change({"upper": 1}))
    assert outcome.stamp == 0 and flows(program.round(outcome.round)) == [1, 8]


def test_a_player_that_is_attached_again_has_kept_its_changes(program, tmp_path):
    from drgne_ros.ros import split

    pumps(tmp_path)
    parts = split(api.load(tmp_path / "game.yaml"))
    first, _ = program.attach(parts["p1"], state_dir=tmp_path / "new" / "state"), program.attach(parts["p2"])
    number = first.change({"upper": 1})
    settled = program.outcome(first, number).round
    first.close()
    again = program.attach(parts["p1"], state_dir=tmp_path / "new" / "state")
    assert flows(program.round(settled + 1)) == [1, 8]
    assert again.change({}) > number


def test_a_member_that_is_closed_hands_back_its_allowance(program, tmp_path):
    parts = pumps(tmp_path, solver="{handover: 0.05}", top="open: {founder: p1}")
    first, second = (program.attach(part, state_dir=tmp_path / "state") for part in parts)
    held = []
    second.on_allowance(lambda allowance: held.append(allowance.upper[0]))
    program.until(lambda: held and held[-1] == pytest.approx(5, abs=1e-3))
    first.close()
    program.until(lambda: held[-1] == pytest.approx(10))
    assert not program.outcome(second, second.change({})).absent


def test_bad_input_is_named_and_leaves_the_node_alone(program, tmp_path):
    part, _ = pumps(tmp_path)
    for source, options, cause in (
        (tmp_path / "game.yaml", {}, "drgne split"),
        (tmp_path / "none.yaml", {}, "none.yaml"),
        ({"player": {}}, {}, "expected a part"),
        (part, {"namespace": "a b"}, "namespace"),
        (part, {"key_file": tmp_path / "no-key"}, "no-key"),
        (part, {"state_dir": part}, "folder"),
    ):
        with pytest.raises(api.GameError, match=cause):
            program.attach(source, **options)
    assert not list(program.node.timers)
    player = program.attach(part)
    for arguments, cause in ((([1],), "fields"), (({}, -1), "cycle"), (({}, 0.5), "cycle"), (({}, 0, 2**63), "stamp")):
        with pytest.raises(api.GameError, match=cause):
            player.change(*arguments)
