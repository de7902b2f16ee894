"""The node between a robot and its player. It assumes a holonomic base, and never turns it."""

from __future__ import annotations

import math
from time import monotonic
from typing import Any

import numpy as np
from drgne_ros.msg import Decision
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from drgne_ros_examples.common.player_link import PlayerLink
from drgne_ros_examples.formation.steering import Steering

PERIOD = 0.05  # seconds between updates, and between commands
_ODOMETRY_QOS = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # fits any publisher


class Adapter(Node):
    """Turns `<robot>/odom` into updates, and decisions into `<robot>/cmd_vel`. It commands zero until `enabled`."""

    def __init__(self, name: str, steering: Steering, **options: Any) -> None:
        super().__init__(f"{name}_adapter", **options)
        self.steering, self.enabled = steering, False
        self.moving = False  # whether the last command was not zero
        self.binding_plans = 0  # decisions in which a separation row had a multiplier
        self.link = PlayerLink(self, name, self._on_decision)
        self._commands = self.create_publisher(Twist, f"{name}/cmd_vel", 1)
        odometry = self.create_subscription(Odometry, f"{name}/odom", self._on_odometry, _ODOMETRY_QOS)
        self.odometry_topic: str = odometry.topic_name
        self.create_timer(PERIOD, self._tick)

    def halt(self) -> None:
        """Command zero for good, and wait until the robot has that."""
        self.enabled = False
        self._tick()
        self._commands.wait_for_all_acked(Duration(seconds=0.2))

    def _on_odometry(self, message: Odometry) -> None:
        point, turn = message.pose.pose.position, message.pose.pose.orientation
        heading = math.atan2(2 * (turn.w * turn.z + turn.x * turn.y), 1 - 2 * (turn.y * turn.y + turn.z * turn.z))
        self.steering.see(np.array([point.x, point.y]), heading, monotonic())

    def _on_decision(self, message: Decision) -> None:
        before = self.steering.plans
        self.steering.follow(message.decision, monotonic())
        self.binding_plans += self.steering.plans > before and any(message.multiplier)

    def _tick(self) -> None:
        now, command = monotonic(), Twist()
        if self.enabled:
            command.linear.x, command.linear.y = self.steering.velocity(now).tolist()
        self.moving = bool(command.linear.x or command.linear.y)
        self._commands.publish(command)
        if math.isfinite(self.steering.seen_at):  # an update that is lost, as before discovery, is made up by the next
            self.link.send(self.steering.update(now))
