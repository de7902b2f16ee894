"""Draw the paper's Nash-Cournot game, solve it and plot it: `ros2 launch drgne_ros cournot.launch.py`."""

from launch import LaunchDescription

from drgne_ros.nodes.launch_arguments import COURNOT, cournot_request
from drgne_ros.nodes.launching import game_description


def generate_launch_description() -> LaunchDescription:
    return game_description(COURNOT, cournot_request)
