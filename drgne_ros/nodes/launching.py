"""What the launch files share: declare the arguments, run one command, and fail if it fails."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.events.process import ProcessExited
from launch_ros.actions import Node

from drgne_ros.nodes.launch_arguments import Argument, Given

SECONDS_TO_STOP = "30"  # after Ctrl-C the command still writes its result and pictures


def launch_description(
    arguments: Sequence[Argument], command: Callable[[Given], list[str]], executable: str = "drgne"
) -> LaunchDescription:
    """Describe a launch that runs one of this package's executables with the words that `command` returns."""

    def start(context: LaunchContext) -> list[Node]:
        given = {argument.name: context.launch_configurations[argument.name] for argument in arguments}
        process = Node(
            package="drgne_ros",
            executable=executable,
            arguments=command(given),
            output="screen",
            sigterm_timeout=SECONDS_TO_STOP,
            on_exit=require_success,
        )
        return [process]

    def require_success(event: ProcessExited, context: LaunchContext) -> None:
        # Only an exception makes `ros2 launch` exit with a status other than 0. Ctrl-C is no failure.
        if event.returncode != 0 and not context.is_shutdown:
            raise RuntimeError(f"{executable} ended with exit status {event.returncode}")

    declarations = [
        DeclareLaunchArgument(argument.name, default_value=argument.default, description=argument.description)
        for argument in arguments
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])
