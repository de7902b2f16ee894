"""Variational generalized Nash equilibria, found by distributed ROS 2 nodes. The Python API is `drgne_ros.api`."""

from pkgutil import extend_path

# A checkout has no generated `drgne_ros.msg`, so it borrows the installed one. Put nothing else in this file:
# a colcon build installs the message generator's empty file in its place.
__path__ = extend_path(__path__, __name__)
