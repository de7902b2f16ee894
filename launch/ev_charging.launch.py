"""Charge a street's cars for a day, in closed loop: `ros2 launch drgne_ros ev_charging.launch.py`."""

from launch import LaunchDescription

from drgne_ros.nodes.launching import launch_description
from drgne_ros_examples.common.launch_arguments import EV_CHARGING, example_command


def generate_launch_description() -> LaunchDescription:
    return launch_description(EV_CHARGING, example_command, "drgne-ev-charging")
