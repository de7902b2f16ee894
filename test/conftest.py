"""Fixtures that keep tests apart on DDS and run commands as a user would."""

import fcntl
import importlib
import os
import random
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parents[1]
DOMAINS = range(1, 102)  # 0 is everyone's default, and higher ones use ports that Linux hands to other programs

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def pytest_configure():
    """Make every subprocess import this checkout, and keep all DDS traffic on this machine."""
    paths = [str(ROOT), str(ROOT / "examples"), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)


@cache
def why_ros_is_missing():
    try:
        importlib.import_module("rclpy")
    except ImportError as error:
        return f"needs ROS 2, and rclpy cannot be imported: {error}"
    return None


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("ros") and (reason := why_ros_is_missing()):
            item.add_marker(pytest.mark.skip(reason=reason))


@pytest.fixture(scope="session")
def problems():
    """The folder of games with known equilibria."""
    return ROOT / "test" / "problems"


@pytest.fixture
def ros_domain():
    """A ROS domain that no other test holds, even in another run of pytest."""
    locks = Path(tempfile.gettempdir(), f"drgne-domains-{os.getuid()}")
    locks.mkdir(exist_ok=True)
    for domain in random.SystemRandom().sample(DOMAINS, len(DOMAINS)):
        with (locks / str(domain)).open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield domain
            return
    pytest.fail("every ROS domain is in use")


@pytest.fixture
def ros_env(ros_domain, tmp_path_factory):
    """The environment for this test's subprocesses."""
    return {**os.environ, "ROS_DOMAIN_ID": str(ros_domain), "ROS_LOG_DIR": str(tmp_path_factory.mktemp("ros-log"))}


@pytest.fixture
def run_command(ros_env, tmp_path):
    """Run a command to its end, by default in `tmp_path`. `env` adds to `ros_env`. Nothing it starts outlives it."""

    def run(*words, timeout=120, cwd=tmp_path, env=None, input=""):
        command = [str(word) for word in words]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        environment = {**ros_env, **(env or {})}
        with subprocess.Popen(command, cwd=cwd, env=environment, text=True, start_new_session=True, **pipes) as process:
            try:
                stdout, stderr = process.communicate(input, timeout)
            except subprocess.TimeoutExpired as late:
                so_far = b"".join(filter(None, [late.stdout, late.stderr])).decode(errors="replace")
                pytest.fail(f"{command} was still running after {timeout} s:\n{so_far}", pytrace=False)
            finally:
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)
        return subprocess.CompletedProcess(command, process.returncode, stdout, stderr)

    return run


@pytest.fixture
def drgne(run_command):
    """Run the `drgne` command: `drgne("solve", path, timeout=30)`."""
    return partial(run_command, sys.executable, "-m", "drgne_ros.cli")
