"""rclpy for an example: one executor, one clock, and signals that interrupt only between callbacks."""

from __future__ import annotations

import math
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from time import monotonic
from typing import Any, TypeVar

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from drgne_ros.api import GameError
from drgne_ros.nodes.runtime import destroy_last_nodes

try:
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:  # before Jazzy
    from rclpy.executors import SingleThreadedExecutor as Executor

_LOOK = 0.02  # seconds between looks at a condition
_SHORTEST_TURN, _LONGEST_TURN = 0.01, 0.05  # seconds for which background nodes run at a time
_LONG = 60.0  # seconds. With no time limit, the events executor of rclpy 7.1 serves nothing
_IN_ORDER = Executor.__name__ == "EventsExecutor"  # it runs a task after the callbacks that were waiting before it
_NO_LOG_FILE = ("--ros-args", "--disable-external-lib-logs", "--")  # it would need a home folder


class ExampleNode(Node):
    """A node on its session's clock. With a subscription of each node's own, a fast /clock would take a whole core."""

    def __init__(self, session: Session, name: str) -> None:
        super().__init__(name, **session.node_options(use_sim_time=False))
        self.clock, self.now, self.every = session.clock, session.now, session.every


SomeNode = TypeVar("SomeNode", bound=ExampleNode)


class Session:
    """The nodes of this process. `clock` follows /clock if the parameter `use_sim_time` is set."""

    def __init__(self, name: str, namespace: str) -> None:
        self.namespace, self.executor = namespace, Executor()
        self.node = Node(name, **self.node_options())
        self.clock = self.node.get_clock()
        self.interrupted = False
        self._background: Any = None  # a second executor
        self._periodic: dict[float, list[Callable[[], None]]] = {}
        self._nodes: list[Node] = [self.node]
        self.executor.add_node(self.node)

    def node_options(self, **parameters: bool) -> dict[str, Any]:
        """Return the options of a node in the namespace, without the services that would slow discovery."""
        overrides = {"start_type_description_service": False, **parameters}
        return {
            "namespace": self.namespace,
            "enable_rosout": False,
            "start_parameter_services": False,
            "parameter_overrides": [Parameter(name, value=value) for name, value in overrides.items()],
        }

    def now(self) -> float:
        """Return the clock's time in seconds."""
        return float(self.clock.now().nanoseconds) / 1e9

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """Call back at this period, and not at all while a simulator is paused. All of one period share a timer."""
        callbacks = self._periodic.setdefault(seconds, [])
        if not callbacks:
            self.node.create_timer(seconds, partial(_call_all, callbacks))
        callbacks.append(callback)

    def start(self, kind: Callable[..., SomeNode], *arguments: Any) -> SomeNode:
        """Create a node, and spin it from now on."""
        node = kind(self, *arguments)
        self._nodes.append(node)
        self.executor.add_node(node)
        return node

    def start_in_background(self, name: str) -> Node:
        """Create the one node whose callbacks, however many are waiting, hold up those of the others only briefly."""
        node = ExampleNode(self, name)
        self._nodes.append(node)
        self._background = Executor() if _IN_ORDER else self.executor
        self._background.add_node(node)
        return node

    def spin_until(self, condition: Callable[[], object], seconds: float = math.inf) -> bool:
        """Run callbacks until the condition holds, and tell whether it did so within these seconds of the clock."""
        done, deadline = Future(), self.now() + seconds

        def look() -> None:
            if not done.done() and ((met := bool(condition())) or self.interrupted or self.now() > deadline):
                done.set_result(met)

        timer = self.node.create_timer(_LOOK, look, clock=Clock(clock_type=ClockType.STEADY_TIME))
        look()
        while not done.done():
            if self._background in (None, self.executor):
                self.executor.spin_until_future_complete(done, timeout_sec=_LONG)
            else:
                self._take_turns()
        self.node.destroy_timer(timer)
        if self.interrupted:
            raise KeyboardInterrupt
        return bool(done.result())

    def _take_turns(self) -> None:
        """Run the callbacks that wait, and then the background for as long, so that a slow machine starves neither."""
        began = monotonic()
        self.executor.spin_until_future_complete(self.executor.create_task(bool), timeout_sec=_LONG)
        end = monotonic() + min(max(monotonic() - began, _SHORTEST_TURN), _LONGEST_TURN)
        while (left := end - monotonic()) > 0:
            self._background.spin_once(timeout_sec=left)

    def wait_for_clock(self) -> None:
        """Wait until the clock moves. Simulated time stands at zero until its first message, and in a pause."""
        if not (before := self.now()):
            print("waiting for /clock", file=sys.stderr)
        self.spin_until(lambda: self.now() != before)

    def close(self) -> None:
        """Destroy the nodes."""
        for executor in {self.executor, self._background} - {None}:
            executor.shutdown()
        destroy_last_nodes(self._nodes)


def _call_all(callbacks: Sequence[Callable[[], None]]) -> None:
    for callback in callbacks:
        callback()


@contextmanager
def ros_session(name: str, namespace: str, ros_args: Sequence[str]) -> Iterator[Session]:
    """Start rclpy. After Ctrl-C it still works, so that a node can send a last command."""
    try:
        rclpy.init(args=["example", *_NO_LOG_FILE, *ros_args], signal_handler_options=SignalHandlerOptions.NO)
    except (RuntimeError, ValueError) as error:
        raise GameError(f"ROS could not start: {error}") from None
    session = Session(name, namespace)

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
