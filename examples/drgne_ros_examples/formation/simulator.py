"""A simulated holonomic robot, with the topics of a real one."""

from __future__ import annotations

import math
from time import monotonic
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node

from drgne_ros_examples.formation.fleet import Array, Robot
from drgne_ros_examples.formation.steering import rotated

PERIOD = 0.05  # seconds between poses
POSITION_NOISE = 0.005  # metres. Each noise is a standard deviation
HEADING_NOISE = 0.01  # radians
SLIP = 0.05  # the share by which the velocity differs from the command


class SimulatedRobot(Node):
    """It has no watchdog: it obeys its last command for ever, so only the adapter can stop it."""

    def __init__(self, robot: Robot, random: np.random.Generator, **options: Any) -> None:
        super().__init__(f"{robot.name}_simulator", **options)
        self._position, self._heading, self._random = robot.start, robot.heading, random
        self._command, self._moved_at = Twist(), monotonic()
        self._odometry = Odometry(child_frame_id=f"{robot.name}/base_link")
        self._odometry.header.frame_id = "map"
        self._poses = self.create_publisher(Odometry, f"{robot.name}/odom", 1)
        self.create_subscription(Twist, f"{robot.name}/cmd_vel", self._on_command, 1)
        self.create_timer(PERIOD, self._report)

    @property
    def position(self) -> Array:
        """Where the robot truly is."""
        self._move()
        return self._position

    def _move(self) -> None:
        now = monotonic()
        seconds, self._moved_at = now - self._moved_at, now
        velocity = np.array([self._command.linear.x, self._command.linear.y]) * self._random.normal(1, SLIP, 2)
        self._position = self._position + seconds * rotated(velocity, self._heading)
        self._heading += seconds * self._command.angular.z

    def _on_command(self, command: Twist) -> None:
        self._move()
        self._command = command

    def _report(self) -> None:
        self._move()
        pose, heading = self._odometry.pose.pose, self._random.normal(self._heading, HEADING_NOISE)
        pose.position.x, pose.position.y = self._random.normal(self._position, POSITION_NOISE).tolist()
        pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
        self._odometry.twist.twist = self._command
        self._odometry.header.stamp = self.get_clock().now().to_msg()
        self._poses.publish(self._odometry)
