"""Start and stop rclpy in the order that leaves nothing behind."""

from __future__ import annotations

import os
import signal
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

import rclpy
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from drgne_ros.game.errors import GameError

_PATIENCE = 1.0  # seconds for which a callback, such as a slow cost, may go on after a signal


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


class Runtime:
    """A context and its executor. Ctrl-C and SIGTERM set `interrupted`, and cut only a slow callback short."""

    def __init__(self, context: Context) -> None:
        self.context, self.executor = context, fastest_executor(context)
        self.nodes: list[Node] = []
        self.interrupted = self._breakable = False

    def interrupt(self) -> None:
        """Make `spin` return."""
        if not self.interrupted and self._breakable:
            signal.signal(signal.SIGALRM, self._break_off)
            signal.setitimer(signal.ITIMER_REAL, _PATIENCE, 0.02)
        self.interrupted = True

    def _break_off(self, _number: int, frame: FrameType | None) -> None:
        """Break off an endpoint's work only. Its caller must catch this, or the executor prints a traceback."""
        callers = (each.f_globals.get("__name__", "") for each, _ in traceback.walk_stack(frame))
        if self._breakable and any(name.startswith("drgne_ros.protocol.") for name in callers):
            raise KeyboardInterrupt

    @contextmanager
    def breakable(self) -> Iterator[None]:
        """Raise `KeyboardInterrupt` if a signal has come before the block, or an endpoint works on long after one."""
        try:
            self._breakable = True
            if self.interrupted:
                raise KeyboardInterrupt
            yield
        finally:
            self._breakable = False
            if self.interrupted:
                signal.setitimer(signal.ITIMER_REAL, 0)

    def add(self, node: Node) -> Any:
        """Spin a node, and destroy it at the end."""
        self.nodes.append(node)
        self.executor.add_node(node)
        return node

    def spin(self, period: float, tick: Callable[[], bool]) -> None:
        """Run callbacks, and `tick` every `period` seconds, until it returns True or a signal comes."""
        finished = Future()

        def on_timer() -> None:
            with suppress(KeyboardInterrupt):
                if not finished.done() and (self.interrupted or tick()):
                    finished.set_result(None)

        steady = rclpy.clock.Clock(clock_type=rclpy.clock.ClockType.STEADY_TIME)
        self._timer = self.nodes[0].create_timer(period, on_timer, clock=steady)
        with suppress(KeyboardInterrupt), self.breakable():
            while not finished.done():  # with no time limit, the events executor of rclpy 7.1 spins and serves nothing
                self.executor.spin_until_future_complete(finished, timeout_sec=3600.0)
        self._timer.cancel()

    def pace(self, period: float) -> None:
        """Change the period of `spin`, from inside its `tick`."""
        self._timer.timer_period_ns = round(period * 1e9)


@contextmanager
def ros(args: Sequence[str] = ()) -> Iterator[Runtime]:
    """Give a runtime. `args` may hold `--ros-args ...`."""
    context, runtime = Context(), None
    signalled: list[int] = []

    def interrupt(number: int, _frame: object) -> None:
        signalled.append(number)
        if runtime is not None:
            runtime.interrupt()

    before = {number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        try:
            rclpy.init(args=["drgne", *args], context=context, signal_handler_options=SignalHandlerOptions.NO)
        except (RuntimeError, ValueError) as error:
            raise GameError(f"ROS could not start: {error}") from None
        runtime = Runtime(context)
        runtime.interrupted = bool(signalled)
        yield runtime
    finally:
        if runtime is not None:
            runtime.executor.shutdown()
            for node in runtime.nodes:
                node.destroy_node()
        context.try_shutdown()
        context.destroy()
        for number, handler in before.items():
            signal.signal(number, signal.SIG_IGN if signalled else handler)  # a second Ctrl-C must not lose the result
