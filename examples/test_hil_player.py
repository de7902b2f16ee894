"""Drive one player of a live game from outside, with plain rclpy. Copy this file to test your own device.

Two pumps share a main that carries 10. Each minimises x^2 / 2 - 8 x, so each wants 8 and gets 5.
"""

from __future__ import annotations

import itertools
import os
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest

rclpy = pytest.importorskip("rclpy")
messages = pytest.importorskip("drgne_ros.msg")

pytestmark = pytest.mark.ros

PATIENCE = 60  # seconds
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
        self._executor, self._ids = executor, itertools.count(1)
        self.outcomes: dict[int, Any] = {}  # by the id of the change that each answers; 0 for the file's data
        latched = rclpy.qos.QoSProfile(depth=10, durability=rclpy.qos.DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(messages.Outcome, "pump_1/outcome", self._on_outcome, latched)
        self._changes = node.create_publisher(messages.Change, "pump_1/change", 10)

    def _on_outcome(self, outcome: Any) -> None:
        self.outcomes[outcome.id] = outcome

    def wait_for(self, change_id: int, seconds: float) -> bool:
        """Spin until a change has its outcome, and tell whether that came in time."""
        deadline = time.monotonic() + seconds
        while change_id not in self.outcomes and time.monotonic() < deadline:
            self._executor.spin_once(timeout_sec=0.05)
        return change_id in self.outcomes

    def ask(self, fields: dict[str, list[float]]) -> Any:
        """Return the outcome of a change. It is repeated until then, which is safe: the player applies it once."""
        named = [messages.Field(name=name, values=values) for name, values in fields.items()]
        change = messages.Change(id=next(self._ids), fields=named)
        for _ in range(PATIENCE):
            self._changes.publish(change)
            if self.wait_for(change.id, seconds=1):
                return self.outcomes[change.id]
        pytest.fail(f"no outcome for {fields}")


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
            assert device.wait_for(0, PATIENCE), "the first round did not end"
            yield device
        finally:
            players.terminate()
            players.wait()  # see "Stopping" in docs/hardware.md
            executor.shutdown()
            node.destroy_node()
            context.shutdown()


def test_the_decision_follows_each_change(device: Device) -> None:
    assert device.outcomes[0].decision[0] == pytest.approx(5, abs=1e-3)
    assert device.ask({"cost.linear": [-10.0]}).decision[0] == pytest.approx(6, abs=1e-3)
    assert device.ask({"background": [2.0]}).decision[0] == pytest.approx(5, abs=1e-3)
    throttled = device.ask({"upper": [1.0]})
    assert throttled.decision[0] == pytest.approx(1, abs=1e-3)
    assert throttled.multiplier[0] == pytest.approx(1, abs=1e-3)  # pump_2 wants 8, and 7 are left


def test_a_bad_change_gives_no_decision_and_a_good_one_recovers(device: Device) -> None:
    refused, infeasible = device.ask({"upper": [1.0, 2.0]}), device.ask({"background": [12.0]})
    assert (refused.status, infeasible.status) == ("refused", "infeasible")
    assert "upper" in refused.message
    assert not refused.decision and not infeasible.decision
    assert device.ask({"background": [4.0]}).decision[0] == pytest.approx(3, abs=1e-3)
