"""A context and an executor for a command's own nodes, ended in the order that leaves nothing behind."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from drgne_ros.game.errors import GameError
from drgne_ros.nodes.fast_dds import stop_discovery

# Nothing here logs through ROS, whose log file would need a home folder and room on a disk. Later words override it.
_NO_LOG_FILE = ("--ros-args", "--disable-external-lib-logs", "--")
_FOREVER = 3600.0  # seconds: with no time limit, the events executor of rclpy 7.1 spins and serves nothing


def fastest_executor(context: Context) -> Any:
    """Return the events executor where rclpy has it (Jazzy on), unless DRGNE_EXECUTOR is `single`."""
    if os.environ.get("DRGNE_EXECUTOR") != "single":
        try:
            from rclpy.experimental import EventsExecutor
        except ImportError:
            pass
        else:
            return EventsExecutor(context=context)
    return SingleThreadedExecutor(context=context)


def steady_clock() -> Clock:
    """Return a clock that neither a simulator nor a change of the system's time can move."""
    return Clock(clock_type=ClockType.STEADY_TIME)


def destroy_last_nodes(nodes: Sequence[Node]) -> None:
    """Destroy all the nodes that a context still has, in a way that cannot hang."""
    if nodes:
        stop_discovery(nodes[0])
    for node in nodes:
        node.destroy_node()


class Runtime:
    """Makes nodes and spins them."""

    def __init__(self, context: Context) -> None:
        self.context, self.executor = context, fastest_executor(context)
        self.nodes: list[Node] = []

    def node(self, name: str, namespace: str = "/", services: bool = False, **options: Any) -> Node:
        """Return a node that is spun, and destroyed at the end.

        It has no services unless asked, since in a large graph they dominate discovery and memory. It never follows
        simulated time, which nothing here reads, and which would wake every node at each tick of /clock.
        """
        overrides = {"start_type_description_service": services, "use_sim_time": False}
        node = Node(
            name,
            context=self.context,
            namespace=namespace,
            enable_rosout=False,
            start_parameter_services=services,
            parameter_overrides=[Parameter(key, value=value) for key, value in overrides.items()],
            **options,
        )
        self.nodes.append(node)
        return node

    def spin(self, period: float, finished: Callable[[], bool]) -> None:
        """Run callbacks until `finished`, which is asked every `period` seconds, returns True."""
        done = Future()

        def ask() -> None:
            if not done.done() and finished():
                done.set_result(None)

        timer = self.nodes[0].create_timer(period, ask, clock=steady_clock())
        self.spin_until(done)
        timer.cancel()

    def spin_until(self, done: Future) -> None:
        """Run callbacks until one completes the future."""
        for node in self.nodes:  # not sooner: an executor looks at all its nodes again after each change to one
            self.executor.add_node(node)
        while not done.done():
            self.executor.spin_until_future_complete(done, timeout_sec=_FOREVER)


@contextmanager
def ros(args: Sequence[str] = ()) -> Iterator[Runtime]:
    """Give a runtime, which installs no signal handler. `args` may hold `--ros-args ...`."""
    context, runtime = Context(), None
    try:
        try:
            rclpy.init(
                args=["drgne", *_NO_LOG_FILE, *args], context=context, signal_handler_options=SignalHandlerOptions.NO
            )
        except (RuntimeError, ValueError) as error:
            raise GameError(f"ROS could not start: {error}") from None
        runtime = Runtime(context)
        yield runtime
    finally:
        if runtime is not None:
            runtime.executor.shutdown()
            destroy_last_nodes(runtime.nodes)
        context.try_shutdown()
        context.destroy()
