"""How the processes of a run end: by a signal, by a death, or by converging."""

import os
import signal
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from benchmarks.hosts import network, why_unavailable
from drgne_ros import api
from pumps import HELD

pytest_plugins = ["running"]
pytestmark = [pytest.mark.ros, pytest.mark.slow]
ENDLESS = ("--set=steps=paper", "--set=tolerance=1e-300", "--set=rate=20")
SIGNALS = {
    "ctrl_c": lambda pid: os.kill(pid, signal.SIGINT),
    "ctrl_c_to_the_group": lambda pid: os.killpg(pid, signal.SIGINT),
    "sigterm": lambda pid: os.kill(pid, signal.SIGTERM),
}
SLOW_COST = """
import pathlib, sys, time

class Slow:
    def __init__(self, when):
        self.when, self.calls = when, 0

    def value(self, own, others):
        return float(own @ own)

    def gradient(self, own, others):
        self.calls += "rclpy" in sys.modules
        if self.calls >= {"planning": 0, "starting": 1, "running": 12}[self.when]:
            pathlib.Path("busy").touch()
            time.sleep(600)
        return 2 * own - 1
"""


@pytest.fixture
def machine():
    """A host whose /dev/shm no other program uses, or None where there can be none."""
    if why_unavailable():
        yield None
    else:
        with network(1) as (host,):
            yield host


@pytest.fixture
def start(start_run, machine, tmp_path):
    (tmp_path / "tmp").mkdir()
    return lambda *words: start_run(*words, host=machine, env={"TMPDIR": str(tmp_path / "tmp")})


def group_of(run):
    """Return the living processes that the run started, and itself."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if os.getpgid(process.pid) == run.process.pid and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def workers_of(run):
    return sorted(psutil.Process(run.process.pid).children(), key=lambda worker: worker.cmdline()[-1:])


def shared_memory(machine):
    """Return the files in /dev/shm, but for the two that ROS's tracing library keeps for the whole machine."""
    return [name for name in machine.run("ls", "/dev/shm").split() if not name.startswith("lttng-ust-wait")]


def require_nothing_left(run, machine, tmp_path):
    assert not group_of(run)
    assert "Traceback" not in run.log() and "Exception" not in run.log(), run.log()
    assert not list((tmp_path / "tmp").iterdir())
    assert machine is None or not shared_memory(machine)


def interrupted(run, send):
    """Signal a run that would not end by itself in the time allowed, and return its result."""
    send(run.process.pid)
    result = run.result(45)
    assert (run.process.returncode, result["status"]) == (1, "interrupted"), run.log()
    return result


@pytest.mark.parametrize("processes", [1, 3])
@pytest.mark.parametrize("how", SIGNALS)
def test_a_signal_in_mid_run_ends_everything(start, three_firms, machine, tmp_path, how, processes):
    run = start(three_firms, *ENDLESS, f"--processes={processes}")
    run.until(lambda: run.iteration() > 10)
    assert len(group_of(run)) == (1 if processes == 1 else 4)
    assert machine is None or shared_memory(machine)
    result = interrupted(run, SIGNALS[how])
    assert result["iterations"] > 0 and len(result["decisions"]) == 3 and not result["message"]
    require_nothing_left(run, machine, tmp_path)


def has_loaded(pid, library):
    with suppress(OSError):
        return library in Path(f"/proc/{pid}/maps").read_text()


@pytest.mark.parametrize(
    ("stage", "processes", "how"),
    [
        ("numpy", 1, "ctrl_c"),
        ("numpy", 3, "sigterm"),
        ("rclpy", 1, "sigterm"),
        ("rclpy", 1, "ctrl_c_to_the_group"),
        ("middleware", 1, "ctrl_c"),
        ("first_worker", 3, "ctrl_c_to_the_group"),
        ("first_worker", 3, "ctrl_c"),
        ("workers_middleware", 3, "sigterm"),
        ("workers_middleware", 3, "ctrl_c_to_the_group"),
    ],
)
def test_a_signal_during_start_up_ends_everything(start, three_firms, machine, tmp_path, stage, processes, how):
    run = start(three_firms, HELD, f"--processes={processes}")
    command = psutil.Process(run.process.pid)
    reached = {
        "numpy": lambda: has_loaded(command.pid, "_multiarray_umath"),
        "rclpy": lambda: has_loaded(command.pid, "_rclpy_pybind11"),
        "middleware": lambda: has_loaded(command.pid, "librmw_"),
        "first_worker": lambda: "player nodes" in run.log() and command.children(),
        "workers_middleware": lambda: any(has_loaded(child.pid, "/dev/shm/fast") for child in command.children()),
    }
    run.until(reached[stage])
    interrupted(run, SIGNALS[how])
    require_nothing_left(run, machine, tmp_path)


@pytest.mark.parametrize(("when", "processes"), [("planning", 1), ("starting", 1), ("running", 1), ("running", 2)])
def test_a_signal_cuts_a_slow_cost_short(start, machine, tmp_path, when, processes):
    (tmp_path / "slow.py").write_text(SLOW_COST)
    (tmp_path / "game.yaml").write_text(
        f"players: [{{name: a, size: 1, cost: {{python: 'slow:Slow', args: {{when: {when}}}}}}},"
        " {name: b, size: 1, cost: {quadratic: 1}}]\ngraph: {kind: path}"
    )
    run = start("game.yaml", f"--processes={processes}")
    run.until((tmp_path / "busy").exists)
    assert list(interrupted(run, SIGNALS["ctrl_c"])["decisions"]) == ["a", "b"]
    require_nothing_left(run, machine, tmp_path)


def test_more_signals_do_not_lose_the_result(start, three_firms, machine, tmp_path):
    def hammer(pid):
        while not run.out.exists() and run.process.poll() is None:
            os.killpg(pid, signal.SIGINT)
            time.sleep(0.005)

    run = start(three_firms, *ENDLESS, "--processes=2")
    run.until(lambda: run.iteration() > 10)
    assert interrupted(run, hammer)["iterations"] > 0
    require_nothing_left(run, machine, tmp_path)


def test_a_killed_worker_is_named(start, three_firms, machine, tmp_path):
    run = start(three_firms, HELD, "--processes=3")
    run.under_way()
    victim = workers_of(run)[1]
    victim.kill()
    result = run.result()
    assert (run.process.returncode, result["status"]) == (1, "interrupted")
    assert result["message"] == f"process 2 (pid {victim.pid}, with 'firm_2') died: it was killed by signal 9"
    assert result["message"] in run.log()
    require_nothing_left(run, machine, tmp_path)


def test_workers_end_when_the_command_is_killed(start, three_firms, machine, tmp_path):
    run = start(three_firms, HELD, "--processes=3")
    run.under_way()
    run.process.kill()
    deadline = time.monotonic() + 60
    while group_of(run) and time.monotonic() < deadline:
        time.sleep(0.1)
    require_nothing_left(run, machine, tmp_path)


@pytest.mark.parametrize("processes", [1, 3])
def test_a_run_that_converges_leaves_nothing(start, three_firms, machine, tmp_path, processes):
    run = start(three_firms, f"--processes={processes}")
    assert run.result()["status"] == "converged" and run.process.returncode == 0
    assert api.check(api.load(three_firms), api.load_result(run.out)).passed
    require_nothing_left(run, machine, tmp_path)


def test_the_fallback_executor_gives_the_same_result_and_stops_on_a_signal(start_run, three_firms):
    single = {"DRGNE_EXECUTOR": "single"}
    slow = start_run(three_firms, HELD, env=single)
    usual, fallback = start_run(three_firms), start_run(three_firms, "--processes=2", env=single)
    assert fallback.answer() == usual.answer() and usual.result()["status"] == "converged"
    slow.under_way()
    interrupted(slow, SIGNALS["ctrl_c"])
    assert "Traceback" not in slow.log()


def test_more_processes_than_can_find_each_other_are_refused(drgne):
    drgne("generate", "cournot", "--players=36", "--out=game.yaml")
    done = drgne("run", "game.yaml", "--processes=36", timeout=30)
    assert done.returncode == 2 and "at most 32 processes find each other" in done.stderr
