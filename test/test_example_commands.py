"""Both examples in closed loop over ROS, started as a user would start them."""

import json
import math
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial

import psutil
import pytest

from drgne_ros.nodes.shared_memory import segments_of, sweep
from drgne_ros_examples.formation.fleet import NOISE_MARGIN, SEPARATION, draw_fleet

pytestmark = [pytest.mark.ros, pytest.mark.slow]

CARS = (sys.executable, "-m", "drgne_ros_examples.ev_charging")
ROBOTS = (sys.executable, "-m", "drgne_ros_examples.formation")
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

    def wait_for(self, condition):
        deadline = time.monotonic() + 90
        while not condition():
            assert time.monotonic() < deadline
            self.executor.spin_once(timeout_sec=0.05)


@pytest.fixture
def outside(ros_domain):
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    context = rclpy.Context()
    rclpy.init(context=context, domain_id=ros_domain, signal_handler_options=SignalHandlerOptions.NO)
    node, executor = rclpy.create_node("outside", context=context), SingleThreadedExecutor(context=context)
    executor.add_node(node)
    yield Outside(node, executor)
    executor.shutdown()
    node.destroy_node()
    context.shutdown()


def moves(command):
    return bool(command.linear.x or command.linear.y)


def test_twenty_cars_leave_charged_within_a_limit_that_uncoordinated_charging_breaks(run_command, tmp_path):
    done = run_command(*CARS, "--ros-args", timeout=300)
    assert done.returncode == 0, done.stderr
    day = figures(tmp_path / "out", "ev_charging")
    assert day["cars"] == day["cars_charged"] == 20
    assert day["largest_shortfall_kwh"] < 0.01
    assert 0.98 * day["limit_kw"] < max(day["load_kw"]) <= day["limit_kw"] < max(day["uncoordinated_load_kw"])


def test_a_feeder_that_is_too_small_fails_with_the_hour_and_the_cause(run_command):
    done = run_command(*CARS, "--players=3", "--limit=3", "--namespace=street")
    assert done.returncode == 1
    assert "no plan at" in done.stderr
    assert "infeasible" in done.stderr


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


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((*CARS, "--load=missing.csv"), "missing.csv"),
        ((*CARS, "--limit=nan"), "--limit"),
        ((*CARS, "--set=tolerance=low"), "tolerance"),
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


@pytest.mark.parametrize("name", ["ev_charging", "formation"])
def test_ros2_launch_runs_the_example(run_command, ros_env, tmp_path, name):
    if shutil.which("ros2") is None:
        pytest.skip("needs the ros2 command on PATH, which PyPI does not have")
    prefixes = os.pathsep.join(filter(None, [ros_env.get("AMENT_PREFIX_PATH"), sys.prefix]))
    launch = ("ros2", "launch", "drgne_ros", f"{name}.launch.py", "players:=2", "out:=my run")
    done = run_command(*launch, env={"AMENT_PREFIX_PATH": prefixes})
    assert done.returncode == 0, done.stdout
    run = figures(tmp_path / "my run", name)
    assert run.get("cars", run.get("robots")) == 2
