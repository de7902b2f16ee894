"""The robots and their goals, for RViz."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.colors import to_rgb
from visualization_msgs.msg import Marker, MarkerArray

from drgne_ros_examples.common.base import Array
from drgne_ros_examples.common.session import ExampleNode
from drgne_ros_examples.common.wheels import FRAME
from drgne_ros_examples.crossing.fleet import RADIUS, SEPARATION, Robot


class Markers:
    """Publishes `markers`: each robot's body, name and goal, and a disc that no other robot's disc should overlap."""

    def __init__(self, node: ExampleNode, fleet: Sequence[Robot]) -> None:
        self._publisher = node.create_publisher(MarkerArray, "markers", 1)
        self._message, self._moving = MarkerArray(), []
        for index, robot in enumerate(fleet):
            body = _marker("bodies", index, Marker.CYLINDER, width=2 * RADIUS, height=0.2, alpha=1.0)
            disc = _marker("separation", index, Marker.CYLINDER, width=SEPARATION, height=0.02, alpha=0.3)
            name = _marker("names", index, Marker.TEXT_VIEW_FACING, width=0.0, height=0.15, alpha=1.0)
            goal = _marker("goals", index, Marker.CYLINDER, width=0.1, height=0.02, alpha=1.0)
            name.text, name.pose.position.z = robot.name, 0.4
            name.color.r = name.color.g = name.color.b = 1.0
            goal.pose.position.x, goal.pose.position.y = robot.goal.tolist()
            self._moving.append((body, disc, name))
            self._message.markers += [body, disc, name, goal]

    def show(self, positions: Sequence[Array]) -> None:
        """Publish the robots at these positions, if anyone listens."""
        if self._publisher.get_subscription_count():
            for markers, position in zip(self._moving, positions, strict=True):
                for marker in markers:
                    marker.pose.position.x, marker.pose.position.y = position.tolist()
            self._publisher.publish(self._message)


def _marker(group: str, index: int, shape: int, width: float, height: float, alpha: float) -> Marker:
    marker = Marker(ns=group, id=index, type=shape, action=Marker.ADD)
    marker.header.frame_id = FRAME
    marker.scale.x, marker.scale.y, marker.scale.z, marker.pose.position.z = width, width, height, height / 2
    marker.color.r, marker.color.g, marker.color.b, marker.color.a = *to_rgb(f"C{index}"), alpha
    return marker
