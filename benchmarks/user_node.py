"""A user's node that knows only the public topics, in a process of its own, here or on a host of a test network.

Run as a program, it prints each message that it hears as a line of JSON, and publishes each line that it reads.
"""

from __future__ import annotations

import json
import os
import queue
import subprocess
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

if TYPE_CHECKING:
    from benchmarks.hosts import Namespace

_Found = TypeVar("_Found")
_REPEAT = 0.5  # seconds between two copies of a change that has no answer yet
PATIENCE = 90.0  # seconds


class User:
    """`heard[topic][player]` lists the messages so far, and `log` has all of them in the order of their arrival."""

    def __init__(self, process: subprocess.Popen[str], players: Sequence[str]) -> None:
        self._process, self.players, self._ids = process, list(players), count(1)
        self.heard: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
        self.log: list[Any] = []
        self._lines: queue.Queue[str] = queue.Queue()
        threading.Thread(target=lambda: list(map(self._lines.put, process.stdout or ())), daemon=True).start()

    def until(self, found: Callable[[], _Found | None], seconds: float = PATIENCE) -> _Found:
        """Listen until `found` returns something true, and return that."""
        deadline = time.monotonic() + seconds
        while not (answer := found()):
            if time.monotonic() > deadline or self._process.poll() is not None:
                states = {name: reports[-1].message for name, reports in self.heard["health"].items() if reports}
                raise TimeoutError(f"waited in vain; the last reports were {states}")
            try:
                message = SimpleNamespace(**json.loads(self._lines.get(timeout=0.05)))
            except queue.Empty:
                continue
            self.heard[message.topic][message.player].append(message)
            self.log.append(message)
        return answer

    def listen(self, seconds: float) -> None:
        """Listen for a while."""
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end, seconds + 1)

    def last(self, topic: str, player: str) -> Any:
        """Return the last message, or None."""
        return (self.heard[topic][player] or [None])[-1]

    def health(self, player: str, wanted: Callable[[Any], object] = bool) -> Any:
        """Return the player's next report that `wanted` accepts. It has `level`, `message` and `figures`."""
        reports = self.heard["health"][player]
        first = len(reports)
        return self.until(lambda: next(filter(wanted, reports[first:]), None))

    def publish(self, topic: str, player: str, **fields: Any) -> None:
        """Publish once, on `update` or `change`."""
        print(json.dumps([topic, player, fields]), file=self._process.stdin, flush=True)

    def change(self, player: str, fields: Mapping[str, Any], cycle: int = 0) -> Callable[[], Any]:
        """Send a change. Return a function that repeats it until an outcome has its id, and returns that."""
        number = next(self._ids)
        flat = [{"name": name, "values": np.ravel(value).astype(float).tolist()} for name, value in fields.items()]
        due = 0.0

        def answer() -> Any:
            nonlocal due
            found = next((each for each in self.heard["outcome"][player][::-1] if each.id == number), None)
            if found is None and time.monotonic() > due:
                due = time.monotonic() + _REPEAT
                self.publish("change", player, stamp=-number, id=number, cycle=cycle, fields=flat)
            return found

        answer()
        return answer

    def ask(self, player: str, fields: Mapping[str, Any]) -> Any:
        """Return the outcome of a change."""
        return self.until(self.change(player, fields))

    def round(self, least: int = 1, players: Sequence[str] = ()) -> dict[str, Any]:
        """Return each player's outcome, once the last ones are all of one round, numbered at least `least`."""

        def together() -> dict[str, Any] | None:
            rounds = {
                name: next((each for each in self.heard["outcome"][name][::-1] if each.status != "refused"), None)
                for name in players or self.players
            }
            numbers = {outcome.round if outcome else 0 for outcome in rounds.values()}
            return rounds if len(numbers) == 1 and numbers.pop() >= least else None

        return self.until(together)


@contextmanager
def user_node(
    players: Sequence[str],
    env: Mapping[str, str] | None = None,
    host: Namespace | None = None,
    namespace: str = "/drgne",
) -> Iterator[User]:
    """Start the node. On a host, `env` adds to this process's environment."""
    command = [sys.executable, "-m", __name__, namespace, *players]
    if host:
        process = host.start(*command, env=env, stdout=subprocess.PIPE)
    else:
        process = subprocess.Popen(command, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    try:
        yield User(process, players)
    finally:
        process.terminate()
        process.wait()


def _serve(namespace: str, players: Sequence[str]) -> None:
    import rclpy
    from diagnostic_msgs.msg import DiagnosticArray
    from drgne_ros.msg import Allowance, Change, Decision, Field, Outcome, Update
    from rclpy.executors import ExternalShutdownException
    from rclpy.qos import DurabilityPolicy, QoSProfile

    def tell(topic: str, player: str, message: Any) -> None:
        fields = {name: getattr(message, name) for name in message.get_fields_and_field_types()}
        print(json.dumps({"topic": topic, "player": player, **fields}, default=list), flush=True)

    def tell_health(report: Any) -> None:
        for status in report.status:
            where, _, player = status.name.removeprefix("drgne: ").rpartition("/")
            figures = {pair.key: pair.value for pair in status.values}
            state = {"level": status.level[0], "message": status.message, "figures": figures}
            if where == namespace:
                print(json.dumps({"topic": "health", "player": player, **state}), flush=True)

    def publish_lines() -> None:
        for topic, player, fields in map(json.loads, sys.stdin):
            if topic == "change":
                fields["fields"] = [Field(**field) for field in fields["fields"]]
            publishers[topic, player].publish(publishers[topic, player].msg_type(**fields))
        os._exit(0)  # whoever started this has gone

    rclpy.init(args=[])
    node, publishers = rclpy.create_node("user", namespace=namespace, start_parameter_services=False), {}
    latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    node.create_subscription(DiagnosticArray, "/diagnostics", tell_health, 100)
    for player in players:
        for topic, kind in (("decision", Decision), ("outcome", Outcome), ("allowance", Allowance)):
            node.create_subscription(kind, f"{player}/{topic}", partial(tell, topic, player), latched)
        for topic, kind in (("update", Update), ("change", Change)):
            publishers[topic, player] = node.create_publisher(kind, f"{player}/{topic}", 100)
    threading.Thread(target=publish_lines, daemon=True).start()
    with suppress(ExternalShutdownException, KeyboardInterrupt, RuntimeError):  # the ways in which SIGTERM shows
        rclpy.spin(node)
    os._exit(0)


if __name__ == "__main__":
    _serve(sys.argv[1], sys.argv[2:])
