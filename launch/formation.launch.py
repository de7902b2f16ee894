"""Drive simulated or real robots into a formation: `ros2 launch drgne_ros formation.launch.py`."""

from launch import LaunchDescription

from drgne_ros.nodes.launching import launch_description
from drgne_ros_examples.common.launch_arguments import FORMATION, example_command


def generate_launch_description() -> LaunchDescription:
    return launch_description(FORMATION, example_command, "drgne-formation")
