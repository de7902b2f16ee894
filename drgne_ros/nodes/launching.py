"""The launch actions of a game: a `launch_ros` node for each process, and then one result."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from os import PathLike
from typing import Any

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import EmitEvent, OpaqueFunction
from launch.events.process import ProcessExited, ShutdownProcess
from launch_ros.actions import Node

from drgne_ros.game import values
from drgne_ros.game.errors import GameError
from drgne_ros.nodes import names
from drgne_ros.nodes.jobs import Job
from drgne_ros.nodes.launch_arguments import GAME, Argument, Given, Request, game_request
from drgne_ros.nodes.launch_manners import BAD_INPUT, described, fail, guarded, logger, text_of
from drgne_ros.nodes.launch_plan import LaunchPlan

_SECONDS_TO_STOP = "30"  # after Ctrl-C a process still writes what it has found
_RESPAWN_DELAY = 1.0  # seconds, so that a player that cannot start does not take a whole core


class _Run:
    """The processes of one game under launch."""

    def __init__(self, request: Request, node_options: Mapping[str, Any]) -> None:
        self._plan, self._live = LaunchPlan(request, logger().info), request.live
        self._death: str | None = None
        self._nodes = [self._node(job, request, node_options) for job in self._plan.jobs]

    def _node(self, job: Job, request: Request, node_options: Mapping[str, Any]) -> Node:
        first, last = names.ros_name(job.players[0]), names.ros_name(job.players[-1])
        defaults = {
            "exec_name": first if first == last else f"{first}..{last}",
            "namespace": request.namespace,
            "output": "screen",
            "respawn": request.live,
            "respawn_delay": _RESPAWN_DELAY,
            "sigterm_timeout": _SECONDS_TO_STOP,
        }
        return Node(
            package="drgne_ros",
            executable="drgne",
            arguments=["work", str(job.folder)],
            on_exit=partial(self._on_exit, job),
            **{**defaults, **node_options},
        )

    def actions(self) -> list[Action]:
        return [*self._nodes, OpaqueFunction(function=self._await_end)]

    def _on_exit(self, job: Job, event: ProcessExited, context: LaunchContext) -> list[Action]:
        """Stop the game's other processes, and only those, if this one will be missed for good."""
        if context.is_shutdown or self._death or (self._live and not job.refusal):
            return []
        self._death = job.refusal or job.death(event.pid, event.returncode)
        stop = ShutdownProcess(process_matcher=lambda action: action in self._nodes)
        return [EmitEvent(event=stop)] if self._death else []

    def _await_end(self, context: LaunchContext) -> None:
        """Launch starts no process after Ctrl-C, so the result is written by a task that it waits for."""
        context.add_completion_future(context.asyncio_loop.create_task(self._finish(context)))

    async def _finish(self, context: LaunchContext) -> None:
        await asyncio.gather(*filter(None, (node.get_asyncio_future() for node in self._nodes)))
        try:
            status = await context.asyncio_loop.run_in_executor(None, self._plan.finish, self._death)
        except GameError as error:
            logger().error(f"error: {error}")
            status = BAD_INPUT
        if status:
            fail(context, "drgne", status)


def game_description(arguments: Sequence[Argument], request: Callable[[Given], Request]) -> LaunchDescription:
    """Describe the launch of the game that `request` makes of the arguments."""
    return described(arguments, lambda _, given: _Run(request(given), {}).actions())


def game_actions(arguments: Mapping[str, Any], node_options: Mapping[str, Any]) -> list[Action]:
    """Return the actions of `game.launch.py` for arguments that may be numbers, paths or substitutions."""
    values.mapping(arguments, [argument.name for argument in GAME])

    def start(context: LaunchContext) -> Sequence[Action]:
        given = {
            name: str(value) if isinstance(value, (int, float, PathLike)) else text_of(context, value)
            for name, value in arguments.items()
            if value is not None
        }
        return guarded(context, lambda: _Run(game_request(given), node_options).actions())

    return [OpaqueFunction(function=start)]


def launch_description(
    arguments: Sequence[Argument], command: Callable[[Given], list[str]], executable: str
) -> LaunchDescription:
    """Describe a launch that runs one of this package's executables with the words that `command` returns."""

    def on_exit(event: ProcessExited, context: LaunchContext) -> None:
        if event.returncode:
            fail(context, executable, event.returncode)

    def start(_context: LaunchContext, given: Given) -> list[Action]:
        options = {"output": "screen", "sigterm_timeout": _SECONDS_TO_STOP, "on_exit": on_exit}
        namespace = given.get("namespace") or names.NAMESPACE.lstrip("/")
        names.checked_namespace(namespace, "namespace")
        words = command({**given, "namespace": ""})
        return [Node(package="drgne_ros", executable=executable, namespace=namespace, arguments=words, **options)]

    return described(arguments, start, executable)
