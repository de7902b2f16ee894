"""A simulated holonomic robot, with the topics of a real one."""

from __future__ import annotations

import math

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry

from drgne_ros_examples.common.base import Array, Base
from drgne_ros_examples.common.session import ExampleNode, Session
from drgne_ros_examples.common.wheels import FRAME

PERIOD = 0.05  # seconds between poses


class SimulatedRobot(ExampleNode):
    """Moves a base by `<robot>/cmd_vel`, and reports it on `<robot>/odom`."""

    def __init__(self, session: Session, robot: str, base: Base, stamped: bool) -> None:
        super().__init__(session, f"{robot}_simulator")
        self._base = base
        self._odometry = Odometry(child_frame_id=f"{robot}/base_link")
        self._odometry.header.frame_id = FRAME
        self._poses = self.create_publisher(Odometry, f"{robot}/odom", 1)
        if stamped:
            self.create_subscription(TwistStamped, f"{robot}/cmd_vel", lambda message: self._obey(message.twist), 1)
        else:
            self.create_subscription(Twist, f"{robot}/cmd_vel", self._obey, 1)
        self.every(PERIOD, self._report)

    @property
    def position(self) -> Array:
        """Where the robot truly is."""
        self._base.move(self.now())
        return self._base.position

    def _obey(self, command: Twist) -> None:
        self._base.command(np.array([command.linear.x, command.linear.y]), command.angular.z, self.now())

    def _report(self) -> None:
        time, pose, twist = self.clock.now(), self._odometry.pose.pose, self._odometry.twist.twist
        self._base.move(time.nanoseconds / 1e9)
        position, heading = self._base.measured()
        pose.position.x, pose.position.y = position.tolist()
        pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
        (twist.linear.x, twist.linear.y), twist.angular.z = self._base.velocity.tolist(), self._base.spin
        self._odometry.header.stamp = time.to_msg()
        self._poses.publish(self._odometry)
