"""Runs on ROS nodes: against the bare relay and the paper's settings, with a key, under a fast clock, and large."""

from __future__ import annotations

import json
import secrets
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.figures import SEEDS, apart, mean, report, timed
from drgne_ros.api import check, load_result, write_scenario
from drgne_ros.nodes.discovery import keep_to_localhost
from drgne_ros.scenario.generate import cournot

PAPER = {"method": "full", "steps": "paper"}
_CLOCK = """
import time, rclpy
from rosgraph_msgs.msg import Clock
rclpy.init()
publisher = rclpy.create_node("simulator").create_publisher(Clock, "/clock", 10)
print(flush=True)
while rclpy.ok():
    publisher.publish(Clock())
    time.sleep(0.001 - time.monotonic() % 0.001)
"""


def run(players: int, seed: int, *flags: str) -> tuple[float, float, int]:
    """Return the seconds, the peak megabytes and the iterations of a `drgne run` whose result passes the check."""
    game = cournot(players, 10, seed)
    with tempfile.TemporaryDirectory() as folder:
        scenario, out = Path(folder, "game.yaml"), Path(folder, "result.json")
        write_scenario(game, scenario)
        seconds, megabytes = timed("-m", "drgne_ros.cli", "run", scenario, "--out", out, *flags)
        if not check(game, load_result(out)):
            raise RuntimeError(f"the check rejects the result of seed {seed}")
        return seconds, megabytes, json.loads(out.read_text())["iterations_run"]


def key_cost() -> None:
    """Print what signing and checking every message adds to an iteration."""
    with tempfile.NamedTemporaryFile("w") as key:
        print(secrets.token_hex(32), file=key, flush=True)
        pairs = [
            [apart("benchmarks.relay:seconds_an_iteration", seed, {}, False, file) for file in (key.name, None)]
            for seed in SEEDS
        ]
    signed, plain = (1000 * mean(column) for column in zip(*pairs, strict=True))
    report("what a key adds to an iteration, %", 100 * (signed / plain - 1), most=15, note=f"{plain:.1f} ms without")


def simulated_time() -> None:
    """Print the time of a run with `use_sim_time` under a clock of 1 kHz, against one without."""
    keep_to_localhost()
    pairs = []
    for seed in SEEDS[:5]:
        plain = run(20, seed)[0]
        with subprocess.Popen([sys.executable, "-c", _CLOCK], stdout=subprocess.PIPE) as clock:
            try:
                assert clock.stdout and clock.stdout.readline()
                pairs.append((run(20, seed, "--ros-args", "-p", "use_sim_time:=true")[0], plain))
            finally:
                clock.kill()
    clocked, plain = (mean(column) for column in zip(*pairs, strict=True))
    note = f"{clocked:.1f} and {plain:.1f} s"
    report("a run under a 1 kHz /clock, against one without", clocked / plain, most=1.5, note=note)


def main() -> None:
    """Print the figures."""
    for label, settings, most in (("default", {}, 1.5), ("the paper's settings", PAPER, 2.0)):
        pairs = [
            [apart("benchmarks.relay:seconds_an_iteration", seed, settings, bare) for bare in (False, True)]
            for seed in SEEDS
        ]
        ours, relay = (1000 * mean(column) for column in zip(*pairs, strict=True))
        report(
            f"an iteration against the bare relay, {label}",
            ours / relay,
            most=most,
            note=f"{ours:.1f} and {relay:.1f} ms",
        )
    folded = mean(
        apart("benchmarks.relay:seconds_an_iteration", seed, {"arbitrators": "folded"}, False) for seed in SEEDS
    )
    report("an iteration with folded arbitrators, ms", 1000 * folded)

    key_cost()
    simulated_time()

    quick = [run(20, seed) for seed in SEEDS]
    slow = [run(20, seed, *(f"--set={key}={value}" for key, value in PAPER.items())) for seed in SEEDS]
    ours, paper = (mean(each[0] for each in runs) for runs in (quick, slow))
    report(
        "whole `drgne run`, times faster than the paper's settings",
        paper / ours,
        least=5,
        note=f"{ours:.1f} and {paper:.1f} s",
    )
    report("memory of the Cournot run in one process, MB", max(each[1] for each in quick + slow), most=200)
    for label, flags in (("arbitrator nodes", ()), ("folded", ("--set=arbitrators=folded",))):
        seconds, megabytes, iterations = run(200, SEEDS[0], "--processes=4", *flags)
        report(
            f"200 players in 4 processes, {label}, s",
            seconds,
            note=f"{iterations} iterations, {megabytes:.0f} MB a process",
        )
