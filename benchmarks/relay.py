"""The time of an iteration on ROS nodes, and on a bare rclpy relay of the same messages with no mathematics."""

from __future__ import annotations

import time
from array import array
from collections.abc import Callable, Sequence
from typing import Any

from drgne_ros.msg import EdgeState, Estimate
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from drgne_ros.game.game import Game
from drgne_ros.nodes import names
from drgne_ros.nodes.device import devices_for
from drgne_ros.nodes.discovery import keep_to_localhost
from drgne_ros.nodes.host import Host
from drgne_ros.nodes.lineup import Lineup
from drgne_ros.nodes.link import public_topic
from drgne_ros.nodes.plan import Options
from drgne_ros.nodes.runtime import Runtime, ros
from drgne_ros.nodes.signals import Signals
from drgne_ros.nodes.surroundings import Surroundings
from drgne_ros.protocol.part import Address, Part
from drgne_ros.scenario.generate import cournot

_WARM = 5  # iterations left out at the start
_QOS = QoSProfile(depth=8, reliability=ReliabilityPolicy.BEST_EFFORT)


class Relay:
    """Publishes one reused message as soon as every input has sent the step that it waits for."""

    def __init__(self, node: Node, address: Address, sources: Sequence[Address], part: Part) -> None:
        paper = part.terms.paper
        first, second = (
            array("d", [1.0] * (paper.variables if paper else 0)),
            array("d", [1.0] * part.terms.shared.count),
        )
        self.player = isinstance(address, str)
        self.message = Estimate(estimate=first, multiplier=second) if self.player else EdgeState(mu=first, z=second)
        self.publish = node.create_publisher(*public_topic(address), _QOS).publish
        self.counts, self.inputs, self.step = [0, 0], len(sources), 0
        self.on_step: Callable[[int], None] | None = None
        for source in sources:
            node.create_subscription(*public_topic(source), self.receive, _QOS)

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


def _relay(runtime: Runtime, parts: Sequence[Part], iterations: int, stamp: Callable[[int], None]) -> None:
    """An iteration is two exchanges, as in Algorithm 2."""
    relays = []
    for part in parts:
        inputs: dict[Address, Sequence[Address]] = {part.player.name: [*part.neighbours, *part.edges]}
        inputs.update({edge: edge for edge in part.arbitrated})
        for address, sources in inputs.items():
            relays.append(Relay(runtime.node(names.node_name(address), "/relay"), address, sources, part))
    relays[0].on_step = lambda step: stamp(step // 2 + 1) if step % 2 else None
    for relay in relays:
        if relay.player:
            relay.publish(relay.message)
    runtime.spin(0.1, lambda: relays[0].step > 2 * iterations)


def time_iterations(game: Game, bare: bool = False, key_file: str | None = None, iterations: int = 100) -> float:
    """Return the mean processor time of an iteration in this process, up to convergence or `iterations`."""
    keep_to_localhost()
    parts = Lineup(game.with_settings({"max_iterations": iterations})).handed_out()
    stamps: dict[int, float] = {}

    def stamp(iteration: int) -> None:
        if iteration not in stamps:  # every player calls, and the clock is a slow system call
            stamps[iteration] = time.process_time()

    with ros() as runtime:
        if bare:
            _relay(runtime, parts, iterations, stamp)
        else:
            options = Options(progress=False, key_file=key_file)
            devices = devices_for(parts, options, lambda run: stamp(run.iteration))
            Host(runtime, devices, options, Signals()).run(Surroundings(), bool)
    last = max(stamps)
    return (stamps[last] - stamps[_WARM]) / (last - _WARM)


def seconds_an_iteration(seed: int, settings: dict[str, Any], bare: bool, key_file: str | None = None) -> float:
    """Return that time for a draw of the Cournot game with 20 firms."""
    return time_iterations(cournot(20, 10, seed).with_settings(settings), bare, key_file)
