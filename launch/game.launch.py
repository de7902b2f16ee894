"""Run any scenario, or one device's part: `ros2 launch drgne_ros game.launch.py scenario:=FILE out:=FILE`."""

from launch import LaunchDescription

from drgne_ros.nodes.launch_arguments import GAME, game_request
from drgne_ros.nodes.launching import game_description


def generate_launch_description() -> LaunchDescription:
    return game_description(GAME, game_request)
