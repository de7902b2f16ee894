"""Let robots cross each other's paths: `ros2 launch drgne_ros crossing.launch.py`."""

from launch import LaunchDescription

from drgne_ros.nodes.launching import launch_description
from drgne_ros_examples.common.launch_arguments import CROSSING, example_command


def generate_launch_description() -> LaunchDescription:
    return launch_description(CROSSING, example_command, "drgne-crossing")
