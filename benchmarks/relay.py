"""The time of an iteration on ROS nodes, and on a bare rclpy relay of the same messages with no mathematics."""

from __future__ import annotations

import time
from array import array
from collections.abc import Callable
from typing import Any

from drgne_ros.msg import EdgeState, Estimate
from drgne_ros.nodes.endpoint_node import lean_node_options, link_qos
from drgne_ros.splitting.planning import plan
from rclpy.node import Node

from drgne_ros.nodes import names
from drgne_ros.nodes.host import Host
from drgne_ros.nodes.plan import Options, keep_to_localhost
from drgne_ros.nodes.runtime import Runtime, ros
from drgne_ros.protocol.part import Agreement, Part, parts_of
from drgne_ros.scenario.generate import cournot
from drgne_ros.splitting.iteration import PlayerIteration

_WARM = 5  # iterations left out at the start


class Relay:
    """Publishes one reused message as soon as every input has sent the step that it waits for."""

    def __init__(self, node: Node, output: tuple[Any, str], inputs: list[tuple[Any, str]], part: Part) -> None:
        terms, qos = part.terms, link_qos(2 * part.terms.width)
        first, second = array("d", [1.0] * terms.split), array("d", [1.0] * terms.shared.count)
        self.player = output[0] is Estimate
        self.message = Estimate(estimate=first, multiplier=second) if self.player else EdgeState(mu=first, z=second)
        self.publish = node.create_publisher(*output, qos).publish
        self.counts, self.inputs, self.step = [0, 0], len(inputs), 0
        self.on_step: Callable[[int], None] | None = None
        for kind, topic in inputs:
            node.create_subscription(kind, topic, self.receive, qos)

    def receive(self, message: Any) -> None:
        """Count a message."""
        self.counts[message.step % 2] += 1
        if self.counts[self.step % 2] == self.inputs:
            self.counts[self.step % 2] = 0
            self.message.step = self.step + self.player
            self.step += 1
            self.publish(self.message)
            if self.on_step:
                self.on_step(self.step)


def _relay(runtime: Runtime, parts: list[Part], iterations: int, stamp: Callable[[int], None]) -> None:
    relays = []

    def add(name: str, output: tuple[Any, str], inputs: list[tuple[Any, str]], part: Part) -> None:
        node = Node(name, **lean_node_options(runtime.context, "/relay", parameters=False))
        relays.append(Relay(node, output, inputs, part))
        runtime.add(node)

    def estimate(name: str) -> tuple[Any, str]:
        return Estimate, names.topic(name, "estimate")

    for part in parts:
        inputs = [*map(estimate, part.neighbours), *((EdgeState, names.edge_topic(edge)) for edge in part.edges)]
        add(part.player.name, estimate(part.player.name), inputs, part)
        for edge in part.arbitrated:
            add(names.arbitrator_node(edge), (EdgeState, names.edge_topic(edge)), list(map(estimate, edge)), part)
    relays[0].on_step = lambda step: stamp(step // 2 + 1) if step % 2 else None
    for relay in relays:
        if relay.player:
            relay.publish(relay.message)
    runtime.spin(0.1, lambda: relays[0].step > 2 * iterations)


def seconds_an_iteration(seed: int, settings: dict[str, Any], bare: bool, iterations: int = 100) -> float:
    """Return the mean time of an iteration of a Cournot draw in this process, up to convergence or `iterations`."""
    keep_to_localhost()
    game = cournot(20, 10, seed).with_settings({**settings, "max_iterations": iterations})
    parts = parts_of(game, Agreement(plan(game).terms, f"benchmark {time.time()}"))
    stamps: dict[int, float] = {}

    def stamp(iteration: int) -> None:
        stamps[iteration] = time.perf_counter()

    def watch(batch: PlayerIteration) -> None:
        if batch.players.batch.players[0] is parts[0].player:
            stamp(batch.iteration)

    with ros() as runtime:
        if bare:
            _relay(runtime, parts, iterations, stamp)
        else:
            Host(runtime, parts, Options(progress=False), watch).run()
    last = max(stamps)
    return (stamps[last] - stamps[_WARM]) / (last - _WARM)
