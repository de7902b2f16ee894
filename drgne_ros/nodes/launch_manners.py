"""How a launch file behaves inside another: it takes only what it is handed, and its failure stops nobody else."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Sequence
from typing import Any

import launch.logging
from launch import Action, Event, EventHandler, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, OpaqueFunction
from launch.event_handlers import OnShutdown
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions

from drgne_ros.game.errors import GameError
from drgne_ros.nodes.launch_arguments import Argument, Given

BAD_INPUT = 2  # the exit status
Start = Callable[[LaunchContext, Given], Sequence[Action]]


def logger() -> Any:
    """Return the logger whose lines `ros2 launch` shows."""
    return launch.logging.get_logger("drgne")


def text_of(context: LaunchContext, value: Any) -> str:
    """Return the text of a string, a path or some substitutions."""
    return str(perform_substitutions(context, normalize_to_list_of_substitutions(value)))


def described(arguments: Sequence[Argument], start: Start, command: str = "drgne") -> LaunchDescription:
    """Describe a launch that declares `arguments`, and runs the actions that `start` returns for their values."""

    def begin(context: LaunchContext) -> Sequence[Action]:
        handed = _handed_names(context)
        given = {
            argument.name: context.launch_configurations[argument.name]
            if handed is None or argument.name in handed or argument.default is None
            else argument.default
            for argument in arguments
        }
        return guarded(context, lambda: start(context, given), command)

    declarations = [
        DeclareLaunchArgument(argument.name, default_value=argument.default, description=argument.description)
        for argument in arguments
    ]
    # The group's scope keeps our defaults from standing in for those that the parent declares later.
    return LaunchDescription([GroupAction([*declarations, OpaqueFunction(function=begin)])])


def _handed_names(context: LaunchContext) -> set[str] | None:
    """Return the names of the arguments that this file's include gave it, or None if no include is under way.

    Launch keeps one table for a file's arguments, its parents' and those of every earlier include, and no record of
    which is whose. But it visits actions depth first, so the include that leads here is still on the call stack.
    `ros2 launch` hands over its command line through an include too.
    """
    for frame, _ in traceback.walk_stack(None):
        for value in frame.f_locals.values():
            if isinstance(value, IncludeLaunchDescription):
                return {text_of(context, name) for name, _ in value.launch_arguments}
    return None


def guarded(context: LaunchContext, start: Callable[[], Sequence[Action]], command: str = "drgne") -> Sequence[Action]:
    """Return the actions of `start`. Bad input is a failure like any other."""
    try:
        return start()
    except GameError as error:
        logger().error(f"error: {error}")
        fail(context, command, BAD_INPUT)
        return []


class _Failed(Event):
    name = "drgne_ros.events.Failed"


def fail(context: LaunchContext, command: str, status: int) -> None:
    """Report a failure now, and make the launch exit with status 1 once nothing else runs. Ctrl-C is no failure.

    Only an exception gives `ros2 launch` a status other than 0, and an exception also stops every process.
    """
    if context.is_shutdown:
        return
    message, failed = f"{command} ended with exit status {status}", _Failed()
    logger().error(message)

    def on_shutdown(event: Any, context: LaunchContext) -> None:
        if event.reason == "idle":  # an event of its own, so that the other handlers of this one still run
            context.emit_event_sync(failed)

    def raise_failure(_context: LaunchContext) -> None:
        raise RuntimeError(message)

    context.register_event_handler(OnShutdown(on_shutdown=on_shutdown))
    context.register_event_handler(
        EventHandler(matcher=lambda event: event is failed, entities=OpaqueFunction(function=raise_failure))
    )
