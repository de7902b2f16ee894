"""An adapter's two topics to its robot's base, `<robot>/odom` and `<robot>/cmd_vel`."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.qos import QoSProfile, ReliabilityPolicy

from drgne_ros_examples.common.base import Array
from drgne_ros_examples.common.session import ExampleNode

FRAME = "map"  # of all positions
_ODOMETRY_QOS = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # fits any publisher


def listen_to_odometry(node: ExampleNode, robot: str, on_pose: Callable[[Array, float, float], None]) -> str:
    """Call back with each position, heading and stamp. Return the topic's name, after any remapping."""

    def on_odometry(message: Odometry) -> None:
        point, turn, stamp = message.pose.pose.position, message.pose.pose.orientation, message.header.stamp
        heading = math.atan2(2 * (turn.w * turn.z + turn.x * turn.y), 1 - 2 * (turn.y * turn.y + turn.z * turn.z))
        on_pose(np.array([point.x, point.y]), heading, stamp.sec + stamp.nanosec / 1e9)

    return str(node.create_subscription(Odometry, f"{robot}/odom", on_odometry, _ODOMETRY_QOS).topic_name)


class Wheels:
    """Commands a holonomic base, and never turns it. With `stamped` the messages are `TwistStamped`."""

    def __init__(self, node: ExampleNode, robot: str, stamped: bool) -> None:
        self._clock, self._stamped, self._twist = node.clock, stamped, Twist()
        self._message = TwistStamped(twist=self._twist) if stamped else self._twist
        if stamped:
            self._message.header.frame_id = f"{robot}/base_link"
        self._commands = node.create_publisher(type(self._message), f"{robot}/cmd_vel", 1)

    @property
    def moving(self) -> bool:
        """Whether the last command was not zero."""
        return bool(self._twist.linear.x or self._twist.linear.y)

    def drive(self, velocity: Array) -> None:
        """Command a velocity in the robot's own frame."""
        self._twist.linear.x, self._twist.linear.y = velocity.tolist()
        if self._stamped:
            self._message.header.stamp = self._clock.now().to_msg()
        self._commands.publish(self._message)

    def halt(self) -> None:
        """Command zero, and wait until the base has that."""
        self.drive(np.zeros(2))
        self._commands.wait_for_all_acked(Duration(seconds=0.2))
