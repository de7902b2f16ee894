"""Live rounds: what a warm start saves, and whether a node's memory grows."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from drgne_ros.msg import Decision, Update
from drgne_ros.nodes.player_node import DECISION_QOS
from rclpy.node import Node

from benchmarks.background import DRGNE
from benchmarks.figures import SEEDS, mean, report
from drgne_ros.api import write_scenario
from drgne_ros.nodes.plan import keep_to_localhost
from drgne_ros.nodes.runtime import ros
from drgne_ros.scenario.generate import cournot
from simulation import Network, parts

ROUNDS, WARM_UP = 2000, 20


def warm_share(seed: int, method: str) -> float:
    """Return the iterations after a 1% change to one player's linear cost, against a cold start's."""
    game = cournot(20, 10, seed).with_settings({"method": method, "arbitrators": "folded"})
    network, player = Network(parts(game), live=True), game.players[seed % 20]
    cold = network.round_result(network.settle())
    network.update(player.name, linear=(1.01 * player.model.linear).tolist())
    return float(network.round_result(network.settle()).iterations_run / cold.iterations_run)


def memory_growth() -> tuple[float, float]:
    """Return a live process's megabytes after its first rounds, and after `ROUNDS` more."""
    keep_to_localhost()
    game, random = cournot(3, 3, SEEDS[0]), np.random.default_rng(0)
    player, deadline = game.players[0], time.monotonic() + 600
    sizes: list[float] = []
    with tempfile.TemporaryDirectory() as folder, ros() as runtime:
        write_scenario(game, Path(folder, "game.yaml"))
        command = [*DRGNE, "run", "game.yaml", "--live", "--namespace=/memory", "--out=result.json"]
        node = runtime.add(Node("driver", context=runtime.context))
        updates = node.create_publisher(Update, f"/memory/{player.name}/update", 10)
        with Path(folder, "log").open("w") as log:
            process = psutil.Popen(command, cwd=folder, stderr=log)

        def change() -> None:
            updates.publish(Update(linear=random.uniform(0.1, 0.6, player.size).tolist()))

        def on_decision(decision: Any) -> None:
            if decision.round >= WARM_UP + ROUNDS * len(sizes):
                sizes.append(process.memory_info().rss / 2**20)
            change()

        def tick() -> bool:
            change()  # in case the first one came before the subscription
            return len(sizes) >= 2 or time.monotonic() > deadline

        node.create_subscription(Decision, f"/memory/{player.name}/decision", on_decision, DECISION_QOS)
        try:
            runtime.spin(1.0, tick)
        finally:
            process.terminate()
            process.wait()
    return sizes[0], sizes[1]


def main() -> None:
    """Print the figures."""
    for method in ("aggregative", "full"):
        shares = [100 * warm_share(seed, method) for seed in SEEDS]
        report(
            f"a round after a 1% change, % of a cold start, {method}",
            mean(shares),
            most=60,
            note=f"most {max(shares):.0f}",
        )
    before, after = memory_growth()
    report(
        f"growth of memory over {ROUNDS:,} rounds, %",
        100 * (after / before - 1),
        most=5,
        note=f"{before:.1f} to {after:.1f} MB",
    )
