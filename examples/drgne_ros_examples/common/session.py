"""rclpy for an example: one executor, and signals that interrupt only between callbacks."""

from __future__ import annotations

import math
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic
from typing import Any, TypeVar

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from drgne_ros.api import GameError

try:
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:  # before Jazzy
    from rclpy.executors import SingleThreadedExecutor as Executor

SomeNode = TypeVar("SomeNode", bound=Node)


class Session:
    """The nodes of this process."""

    def __init__(self, namespace: str) -> None:
        self._namespace, self._executor = namespace, Executor()
        self._nodes: list[Node] = []
        self.interrupted = False

    def start(self, kind: Callable[..., SomeNode], *arguments: Any) -> SomeNode:
        """Create a node in the namespace, without the services that would slow discovery."""
        node = kind(*arguments, namespace=self._namespace, enable_rosout=False, start_parameter_services=False)
        self._nodes.append(node)
        self._executor.add_node(node)
        return node

    def spin_until(self, condition: Callable[[], object], seconds: float = math.inf) -> bool:
        """Run callbacks until the condition holds, and tell whether it did so in time."""
        deadline = monotonic() + seconds
        while not self.interrupted:
            if condition():
                return True
            if monotonic() > deadline:
                return False
            self._executor.spin_once(timeout_sec=0.05)
        raise KeyboardInterrupt

    def close(self) -> None:
        """Destroy the nodes."""
        self._executor.shutdown()
        for node in self._nodes:
            node.destroy_node()


@contextmanager
def ros_session(namespace: str, ros_args: Sequence[str]) -> Iterator[Session]:
    """Start rclpy. After Ctrl-C it still works, so that a node can send a last command."""
    try:
        rclpy.init(args=["example", *ros_args], signal_handler_options=SignalHandlerOptions.NO)
    except (RuntimeError, ValueError) as error:
        raise GameError(f"ROS could not start: {error}") from None
    session = Session(namespace)

    def interrupt(_number: int, _frame: object) -> None:
        session.interrupted = True

    before = {number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield session
    finally:
        session.close()
        rclpy.try_shutdown()
        for number, handler in before.items():
            signal.signal(number, signal.SIG_IGN if session.interrupted else handler)
