"""Drive one player of a live game from outside, with plain rclpy. Copy this file to test your own device.

Two pumps share a main that carries 10. Each minimises x^2 / 2 - 8 x, so each wants 8 and gets 5.
"""

from __future__ import annotations

import os
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pytest

rclpy = pytest.importorskip("rclpy")
messages = pytest.importorskip("drgne_ros.msg")
diagnostics = pytest.importorskip("diagnostic_msgs.msg")

pytestmark = pytest.mark.ros

SCENARIO = """
shared: {upper: 10, names: [main]}
players:
  - &pump {name: pump_1, size: 1, lower: 0, upper: 9, uses: 1, cost: {quadratic: 1, linear: -8}}
  - {<<: *pump, name: pump_2}
graph: {kind: path}
"""


class Device:
    """Stands where the hardware of pump_1 would."""

    def __init__(self, node: Any, executor: Any) -> None:
        self._executor, self._name = executor, f"drgne: {node.get_namespace()}/pump_1"
        self.decision: Any = None
        self.health = ""
        latched = rclpy.qos.QoSProfile(depth=1, durability=rclpy.qos.DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(messages.Decision, "pump_1/decision", self._on_decision, latched)
        node.create_subscription(diagnostics.DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        self._updates = node.create_publisher(messages.Update, "pump_1/update", 10)

    def _on_decision(self, decision: Any) -> None:
        self.decision = decision

    def _on_diagnostics(self, report: Any) -> None:
        self.health = next((status.message for status in report.status if status.name == self._name), self.health)

    def wait_for(self, condition: Callable[[], object], seconds: float = 60) -> None:
        """Spin until the condition holds, or fail the test."""
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, f"gave up; the player's status is {self.health!r}"
            self._executor.spin_once(timeout_sec=0.05)

    def send(self, **fields: list[float]) -> None:
        """Publish an update. Updates are volatile, so the player must be listening first."""
        self.wait_for(self._updates.get_subscription_count)
        self._updates.publish(messages.Update(**fields))

    def ask(self, **fields: list[float]) -> Any:
        """Return the decision that answers an update. With no round running and no other sender, it is the next."""
        before = self.decision.round
        self.send(**fields)
        self.wait_for(lambda: self.decision.round > before)
        return self.decision


@pytest.fixture
def device(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Iterator[Device]:
    """A live game on this machine, in a namespace of its own, whose first round has settled."""
    monkeypatch.setenv("ROS_DOMAIN_ID", os.environ.get("ROS_DOMAIN_ID", "215"))
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    if os.environ.get("ROS_DISTRO") == "humble":
        monkeypatch.setenv("ROS_LOCALHOST_ONLY", "1")
    scenario, namespace = tmp_path / "pumps.yaml", f"/test_{uuid.uuid4().hex}"
    scenario.write_text(SCENARIO)
    command = [sys.executable, "-m", "drgne_ros.cli", "run", str(scenario), "--live", "--namespace", namespace]
    context = rclpy.Context()
    rclpy.init(context=context, signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
    node = rclpy.create_node("device", namespace=namespace, context=context)
    executor = rclpy.executors.SingleThreadedExecutor(context=context)
    executor.add_node(node)
    with subprocess.Popen(command) as players:
        try:
            device = Device(node, executor)
            device.wait_for(lambda: device.decision)
            yield device
        finally:
            players.terminate()
            executor.shutdown()
            node.destroy_node()
            context.shutdown()


def test_the_decision_follows_each_update(device: Device) -> None:
    assert device.decision.decision[0] == pytest.approx(5, abs=1e-3)
    assert device.ask(linear=[-10.0]).decision[0] == pytest.approx(6, abs=1e-3)
    assert device.ask(background=[2.0]).decision[0] == pytest.approx(5, abs=1e-3)
    throttled = device.ask(upper=[1.0])
    assert throttled.decision[0] == pytest.approx(1, abs=1e-3)
    assert throttled.multiplier[0] == pytest.approx(1, abs=1e-3)  # pump_2 wants 8, and 7 are left


def test_the_last_decision_stands_until_a_good_update(device: Device) -> None:
    first = device.decision.round
    device.send(upper=[1.0, 2.0])
    device.wait_for(lambda: "refused" in device.health)
    device.send(background=[12.0])
    device.wait_for(lambda: "infeasible" in device.health)
    assert device.decision.round == first
    assert device.ask(background=[4.0]).decision[0] == pytest.approx(3, abs=1e-3)
