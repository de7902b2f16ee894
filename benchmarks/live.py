"""Live rounds: what a warm start saves, and whether a node's memory grows."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path

import numpy as np
import psutil

from benchmarks.background import runs
from benchmarks.figures import SEEDS, mean, report
from benchmarks.user_node import user_node
from drgne_ros.api import write_scenario
from drgne_ros.scenario.generate import cournot
from simulation import Network, parts

CYCLES, WARM_UP = 2000, 50


def warm_share(seed: int, method: str) -> float:
    """Return the iterations after a 1% change to one player's linear cost, against a cold start's."""
    game = cournot(20, 10, seed).with_settings({"method": method, "arbitrators": "folded"})
    network, player = Network(parts(game), live=True), game.players[seed % 20]

    def iterations() -> int:
        network.settle()
        return int(network.nodes[player.name].last_settled[1].iterations_run)

    cold = iterations()
    network.update(player.name, linear=(1.01 * player.model.linear).tolist())
    return iterations() / cold


def memory_growth() -> tuple[float, float]:
    """Return a live process's megabytes after its first cycles, and after `CYCLES` more with changing matrices."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    game, random, sizes = cournot(3, 3, SEEDS[0]), np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as folder, runs(Path(folder)) as start, user_node(list(game.sizes)) as user:
        write_scenario(game, Path(folder, "game.yaml"))
        process = psutil.Process(start("game.yaml", "--live").process.pid)
        user.round()
        for cycle in range(1, WARM_UP + CYCLES + 1):
            answers = []
            for player in game.players:
                uses = player.model.uses.toarray()
                fields = {
                    "uses": uses * random.uniform(0.8, 1.2, uses.shape),
                    "cost.quadratic": random.uniform(2, 8, player.size),
                }
                answers.append(user.change(player.name, fields, cycle))
            if {user.until(answer).status for answer in answers} != {"converged"}:
                raise RuntimeError(f"cycle {cycle} failed")
            user.heard.clear()
            if cycle in (WARM_UP, WARM_UP + CYCLES):
                sizes.append(process.memory_info().rss / 2**20)
    return sizes[0], sizes[1]


def main() -> None:
    """Print the figures."""
    for method in ("sparse", "full"):
        shares = [100 * warm_share(seed, method) for seed in SEEDS]
        report(
            f"a round after a 1% change, % of a cold start, {method}",
            mean(shares),
            most=60,
            note=f"most {max(shares):.0f}",
        )
    before, after = memory_growth()
    report(
        f"growth of memory over {CYCLES:,} cycles, %",
        100 * (after / before - 1),
        most=5,
        note=f"{before:.1f} to {after:.1f} MB",
    )
