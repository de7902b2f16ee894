"""The examples in closed loop over ROS, started as a user would start them."""

import json
import math
import os
import pathlib
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from itertools import combinations

import numpy as np
import psutil
import pytest

from drgne_ros.nodes.shared_memory import segments_of, sweep
from drgne_ros_examples.common.base import Base
from drgne_ros_examples.crossing import fleet as crossing
from drgne_ros_examples.formation.fleet import NOISE_MARGIN, SEPARATION, draw_fleet
from own_node import own_node

pytestmark = [pytest.mark.ros, pytest.mark.slow]

ROOT = pathlib.Path(__file__).parents[1]
CARS = (sys.executable, "-m", "drgne_ros_examples.ev_charging")
ROBOTS = (sys.executable, "-m", "drgne_ros_examples.formation")
CROSSING = (sys.executable, "-m", "drgne_ros_examples.crossing")
PATIENT = ("--stale-after=3", "--time-limit=150")  # for a machine that is busy with other work


def figures(folder, name):
    assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    return json.loads((folder / f"{name}.json").read_text())


@pytest.fixture
def start(ros_env, tmp_path):
    """Start a command in the background. Nothing that it starts outlives the test."""
    started = []

    def start(*words):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(subprocess.Popen(words, cwd=tmp_path, env=ros_env, start_new_session=True, **pipes))
        return started[-1]

    yield start
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


class Outside:
    """A node that knows the examples only by their topics."""

    def __init__(self, node, executor):
        self.node, self.executor = node, executor

    def listen(self, kind, topic):
        heard = []
        self.node.create_subscription(kind, topic, heard.append, 100)
        return heard

    def spin(self, seconds):
        end = time.monotonic() + seconds
        self.wait_for(lambda: time.monotonic() > end)

    def wait_for(self, condition):
        deadline = time.monotonic() + 240
        while not condition():
            assert time.monotonic() < deadline
            self.executor.spin_once(timeout_sec=0.05)


@pytest.fixture
def outside(ros_domain):
    with own_node(ros_domain, "outside") as (node, executor):
        yield Outside(node, executor)


def moves(command):
    return bool(command.linear.x or command.linear.y)


def test_twenty_cars_leave_charged_within_a_limit_that_uncoordinated_charging_breaks(run_command, tmp_path):
    done = run_command(*CARS, "--ros-args", timeout=300)
    assert done.returncode == 0, done.stderr
    day = figures(tmp_path / "out", "ev_charging")
    assert day["cars"] == day["cars_charged"] == 20
    assert day["largest_shortfall_kwh"] < 0.01
    assert 0.98 * day["limit_kw"] < max(day["load_kw"]) <= day["limit_kw"] < max(day["uncoordinated_load_kw"])


def test_in_the_open_day_the_feeder_is_never_over_its_limit_and_every_car_leaves_charged(run_command, tmp_path):
    done = run_command(*CARS, "--open", "--players=5", "--set=handover=0.2", timeout=400)
    assert done.returncode == 0, done.stderr
    day = figures(tmp_path / "out", "ev_charging")
    assert day["cars_charged"] == 5
    assert 0.99 * day["limit_kw"] < day["peak_kw"] <= day["limit_kw"] < day["uncoordinated_peak_kw"]
    assert list(day["off_network"].values()) == [["21:00", "02:00"]]
    assert [day["members_present"][hour] for hour in (0, 13, 14, 23)] == [1, 5, 6, 1]


@pytest.mark.parametrize("words", [("--limit=3",), ("--limit=1", "--open")])
def test_a_feeder_that_is_too_small_fails_with_the_hour_and_the_cause(run_command, words):
    done = run_command(*CARS, "--players=3", *words, "--namespace=street")
    assert done.returncode == 1
    assert "no plan at" in done.stderr
    assert "infeasible" in done.stderr
    assert "Traceback" not in done.stderr


def test_five_robots_reach_the_formation_and_keep_their_separation(run_command, tmp_path):
    done = run_command(*ROBOTS, *PATIENT, timeout=300)
    assert done.returncode == 0, done.stderr
    run = figures(tmp_path / "out", "formation")
    assert (run["robots"], run["reached"]) == (5, True)
    assert run["final_error_m"] <= 0.05
    assert run["plans_with_binding_separation"] > 0
    assert run["smallest_gap_m"] == pytest.approx(SEPARATION, abs=NOISE_MARGIN)


def test_every_robot_stops_when_one_players_process_is_killed(start, outside, tmp_path):
    from geometry_msgs.msg import Twist

    commands = [outside.listen(Twist, f"/drgne/{robot.name}/cmd_vel") for robot in draw_fleet()]
    example = start(*ROBOTS, *PATIENT, "--processes=5")
    outside.wait_for(lambda: all(heard and moves(heard[-1]) for heard in commands))
    players = psutil.Process(example.pid).children()
    (victim,) = (player for player in players if any(word.endswith("robot_3.yaml") for word in player.cmdline()))
    segments = segments_of(victim.pid)
    victim.kill()

    outside.wait_for(lambda: not any(moves(command) for heard in commands for command in heard[-3:]))
    stopped = [len(heard) for heard in commands]
    outside.wait_for(lambda: example.poll() is not None)
    sweep(segments)
    assert not any(moves(command) for heard, count in zip(commands, stopped, strict=True) for command in heard[count:])
    assert (len(players), example.returncode) == (5, 1)
    assert not any(player.is_running() for player in players)
    run = figures(tmp_path / "out", "formation")
    assert "robot_3 was killed" in run["failure"]
    assert run["seconds_to_stop"] is not None  # the adapters stopped them, before the example's own last command


def test_a_remap_swaps_a_robot_for_hardware_which_stops_without_odometry_and_on_sigterm(start, outside):
    from geometry_msgs.msg import Twist
    from nav_msgs.msg import Odometry

    pose = Odometry()
    pose.pose.pose.position.x, pose.pose.pose.position.y = draw_fleet(2)[1].start.tolist()
    pose.pose.pose.orientation.z = pose.pose.pose.orientation.w = math.sqrt(0.5)  # it faces along y
    odometry = outside.node.create_timer(
        0.05, partial(outside.node.create_publisher(Odometry, "/odom", 1).publish, pose)
    )
    commands = outside.listen(Twist, "/cmd_vel")
    remaps = ("-r", "robot_2/odom:=/odom", "-r", "robot_2/cmd_vel:=/cmd_vel")
    example = start(*ROBOTS, *PATIENT, "--players=2", "--hardware=robot_2", "--ros-args", *remaps)

    outside.wait_for(lambda: commands and moves(commands[-1]))
    assert commands[-1].linear.x > 0 > commands[-1].linear.y  # the goal, at larger x and y, is ahead and to its right
    odometry.cancel()
    outside.wait_for(lambda: not moves(commands[-1]))
    odometry.reset()
    outside.wait_for(lambda: moves(commands[-1]))

    players = psutil.Process(example.pid).children()
    example.terminate()
    outside.wait_for(lambda: example.poll() is not None and not moves(commands[-1]))
    assert (example.returncode, example.stdout.read().splitlines()[-1]) == (1, "interrupted")
    assert players
    assert not any(player.is_running() for player in players)


def position(odometry):
    return odometry.pose.pose.position.x, odometry.pose.pose.position.y


def paths_of(odometries):
    """Return each robot's reported positions at common times."""
    stamps = [[each.header.stamp.sec + each.header.stamp.nanosec / 1e9 for each in heard] for heard in odometries]
    times = np.arange(max(own[0] for own in stamps), min(own[-1] for own in stamps), 0.02)
    tracks = (np.transpose(list(map(position, heard))) for heard in odometries)
    return [np.transpose([np.interp(times, own, axis) for axis in xy]) for own, xy in zip(stamps, tracks, strict=True)]


def smallest_gap(paths):
    return min(np.linalg.norm(one - other, axis=1).min() for one, other in combinations(paths, 2))


def test_eight_robots_cross_as_seen_on_their_topics(start, outside, tmp_path):
    from nav_msgs.msg import Odometry, Path
    from visualization_msgs.msg import MarkerArray

    fleet = crossing.draw_fleet(8, seed=3)
    odometries = [outside.listen(Odometry, f"/drgne/{robot.name}/odom") for robot in fleet]
    plans, markers = outside.listen(Path, "/drgne/robot_2/plan"), []
    listening = outside.node.create_subscription(MarkerArray, "/drgne/markers", markers.append, 1)
    example = start(*CROSSING, "--players=8", "--seed=3")
    outside.wait_for(lambda: markers)
    outside.node.destroy_subscription(listening)
    shown = re.findall(r"Value: (/[\w/]+)", (ROOT / "config" / "crossing.rviz").read_text())
    assert len(shown) == 9
    outside.wait_for(lambda: all(map(outside.node.count_publishers, shown)))
    outside.wait_for(lambda: example.poll() is not None)

    assert example.returncode == 0, example.stdout.read()
    paths, run = paths_of(odometries), figures(tmp_path / "out", "crossing")
    for robot, path in zip(fleet, paths, strict=True):
        assert path[-1] == pytest.approx(-robot.start, abs=0.08)
    assert smallest_gap(paths) > SEPARATION - NOISE_MARGIN
    assert smallest_gap(paths) == pytest.approx(run["smallest_gap_m"], abs=0.05)
    assert run["cycles_with_binding_separation"] > 0
    end = plans[-1].poses[-1].pose.position
    assert (plans[-1].header.frame_id, [end.x, end.y]) == ("map", pytest.approx(fleet[1].goal, abs=0.08))
    assert [marker.text for marker in markers[0].markers if marker.text] == [robot.name for robot in fleet]


def test_robots_that_ignore_each_other_collide(run_command, tmp_path):
    done = run_command(*CROSSING, "--ignore-others", "--animation", timeout=300)
    assert (done.returncode, done.stderr.splitlines()[-1]) == (1, "failed: two robots came too close")
    assert figures(tmp_path / "out", "crossing")["reached"]
    assert (tmp_path / "out" / "crossing.gif").read_bytes().startswith(b"GIF")


def test_the_others_stop_without_touching_when_a_crossing_robots_process_is_killed(start, outside, tmp_path):
    from geometry_msgs.msg import TwistStamped
    from nav_msgs.msg import Odometry

    names = [robot.name for robot in crossing.draw_fleet(4)]
    odometries = [outside.listen(Odometry, f"/drgne/{name}/odom") for name in names]
    commands = outside.listen(TwistStamped, "/drgne/robot_1/cmd_vel")
    example = start(*CROSSING, "--players=4", "--processes=4", "--stamped")
    outside.wait_for(lambda: odometries[2] and math.hypot(*position(odometries[2][-1])) < 1.0)
    robots = psutil.Process(example.pid).children()
    (victim,) = (robot for robot in robots if any(word.endswith("robot_3.yaml") for word in robot.cmdline()))
    segments = segments_of(victim.pid)
    victim.kill()
    outside.wait_for(lambda: example.poll() is not None)
    sweep(segments)

    run, paths = figures(tmp_path / "out", "crossing"), paths_of(odometries)
    assert (example.returncode, run["reached"]) == (1, False)
    assert "robot_3 was killed" in run["failure"]
    assert run["seconds_to_stop"] is not None
    assert smallest_gap(paths) > SEPARATION - NOISE_MARGIN
    assert any(moves(command.twist) for command in commands)
    assert not any(moves(command.twist) for command in commands[-5:])
    assert not any(robot.is_running() for robot in robots)


def test_an_outside_base_crosses_in_a_simulated_robots_place(start, outside):
    from geometry_msgs.msg import Twist
    from nav_msgs.msg import Odometry

    robot, node = crossing.draw_fleet(2)[1], outside.node
    base, odometry = Base(robot.start, 0.0, np.random.default_rng(0)), node.create_publisher(Odometry, "/odom", 1)

    def report():
        pose = Odometry()
        pose.header.stamp = node.get_clock().now().to_msg()
        base.move(time.time())
        pose.pose.pose.position.x, pose.pose.pose.position.y = base.position.tolist()
        odometry.publish(pose)

    node.create_timer(0.05, report)
    node.create_subscription(
        Twist, "/cmd_vel", lambda go: base.command(np.array([go.linear.x, go.linear.y]), 0, time.time()), 1
    )
    remaps = ("-r", "robot_2/odom:=/odom", "-r", "robot_2/cmd_vel:=/cmd_vel")
    example = start(*CROSSING, "--players=2", "--hardware=robot_2", "--ros-args", *remaps)
    outside.wait_for(lambda: example.poll() is not None and not base.velocity.any())
    assert example.returncode == 0, example.stdout.read()
    assert base.position == pytest.approx(robot.goal, abs=0.06)


class Simulator:
    """Publishes /clock, whose time passes only while it is not paused."""

    def __init__(self, node):
        from rosgraph_msgs.msg import Clock

        self.paused, self.seconds, self._at = False, 1000.0, time.monotonic()
        self._message, self._clock = Clock(), node.create_publisher(Clock, "/clock", 1)
        node.create_timer(0.01, self._tick)

    def _tick(self):
        step, self._at = time.monotonic() - self._at, time.monotonic()
        if not self.paused:
            self.seconds += min(step, 0.02)
            self._message.clock.sec, self._message.clock.nanosec = divmod(round(self.seconds * 1e9), 10**9)
            self._clock.publish(self._message)


SIMULATED = ("--ros-args", "-p", "use_sim_time:=true")


@pytest.mark.parametrize("words", [(*ROBOTS, *PATIENT), CROSSING], ids=["formation", "crossing"])
def test_robots_follow_simulated_time_and_hold_still_in_a_pause(start, outside, words):
    from geometry_msgs.msg import TwistStamped
    from nav_msgs.msg import Odometry

    simulator, poses = Simulator(outside.node), outside.listen(Odometry, "/drgne/robot_1/odom")
    commands = outside.listen(TwistStamped, "/drgne/robot_1/cmd_vel")
    example = start(*words, "--players=2", "--stamped", *SIMULATED)
    outside.wait_for(
        lambda: poses and math.dist(position(poses[0]), position(poses[-1])) > 0.3 and moves(commands[-1].twist)
    )
    simulator.paused, paused_at = True, simulator.seconds
    outside.spin(3)
    simulator.paused, before = False, len(poses)
    outside.wait_for(lambda: example.poll() is not None)

    assert example.returncode == 0, example.stdout.read()
    stamps = [pose.header.stamp.sec + pose.header.stamp.nanosec / 1e9 for pose in poses]
    assert 1000 <= stamps[0] < stamps[before - 1] <= paused_at + 1e-6 < stamps[-1] <= simulator.seconds
    assert math.dist(position(poses[before - 1]), position(poses[before])) < 0.05 + stamps[before] - stamps[before - 1]
    assert 1000 < commands[-1].header.stamp.sec <= simulator.seconds


def test_no_hour_of_the_charging_day_passes_in_a_pause(start, outside):
    from drgne_ros.msg import Change

    simulator, changes = Simulator(outside.node), outside.listen(Change, "/drgne/car_1/change")
    example = start(*CARS, "--players=2", *SIMULATED)
    outside.wait_for(lambda: changes)
    simulator.paused = True
    outside.spin(3)
    assert example.poll() is None
    assert changes[-1].stamp <= (simulator.seconds + 1e-6) * 1e9
    assert changes[-1].cycle < 24
    simulator.paused = False
    outside.wait_for(lambda: example.poll() is not None)
    assert example.returncode == 0, example.stdout.read()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((*CARS, "--load=missing.csv"), "missing.csv"),
        ((*CARS, "--limit=nan"), "--limit"),
        ((*CARS, "--set=tolerance=low"), "tolerance"),
        ((*CARS, "--open", "--processes=2"), "--processes"),
        ((*CARS, "--open", "--set=handover=0"), "handover"),
        ((*CROSSING, "--priority=robot_9"), "robot_9"),
        ((*CROSSING, "--players=500"), "players"),
        ((*CROSSING, "--ignore-others", "--hardware=robot_1"), "--hardware"),
        ((*ROBOTS, "--hardware=robot_9"), "robot_9"),
        ((*ROBOTS, "--out=/dev/null/out"), "--out"),
        ((*ROBOTS, "--namespace=a b"), "namespace"),
        ((*ROBOTS, "--ros-args", "-r", "nonsense"), "ROS could not start"),
    ],
)
def test_bad_input_is_named(run_command, words, cause):
    done = run_command(*words)
    assert done.returncode == 2
    assert cause in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("name", ["crossing", "ev_charging", "formation"])
def test_ros2_launch_runs_the_example(run_command, ros_env, tmp_path, name):
    if shutil.which("ros2") is None:
        pytest.skip("needs the ros2 command on PATH, which PyPI does not have")
    prefixes = os.pathsep.join(filter(None, [ros_env.get("AMENT_PREFIX_PATH"), sys.prefix]))
    launch = ("ros2", "launch", "drgne_ros", f"{name}.launch.py", "players:=2", "out:=my run")
    done = run_command(*launch, env={"AMENT_PREFIX_PATH": prefixes})
    assert done.returncode == 0, done.stdout
    run = figures(tmp_path / "my run", name)
    assert run.get("cars", run.get("robots")) == 2
