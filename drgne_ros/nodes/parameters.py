"""The solver keys as described ROS parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from drgne_ros.game import values
from drgne_ros.game.errors import GameError
from drgne_ros.game.settings import KEYS, LOCAL_KEYS
from drgne_ros.nodes.runtime import ros
from drgne_ros.protocol.endpoint import Endpoint

_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")


def given_settings(ros_args: Sequence[str], node_name: str, namespace: str) -> dict[str, Any]:
    """Return the solver keys that `--ros-args` sets for a node, so that the plan can take them."""
    with ros(ros_args) as runtime:
        options = {"start_parameter_services": False, "automatically_declare_parameters_from_overrides": True}
        node = runtime.add(Node(node_name, namespace=namespace, context=runtime.context, **options))
        given = {
            key: entry.value for key, entry in node.get_parameters_by_prefix("").items() if not key.startswith(_ROS_OWN)
        }
    if runtime.interrupted:
        raise KeyboardInterrupt
    return values.mapping(given, KEYS)


def declare_settings(node: Node, endpoint: Endpoint) -> None:
    """Show the settings in force. Those that devices need not agree on can be changed while the node runs."""
    declarations = []
    for key, entry in KEYS.items():
        value, local = getattr(endpoint.settings, key), key in LOCAL_KEYS
        # Dynamic typing lets `1` stand for a real, and `5e-06`, which YAML 1.1 reads as text.
        descriptor = ParameterDescriptor(
            description=entry.metadata["meaning"], dynamic_typing=True, read_only=not local
        )
        declarations.append((key, "auto" if value is None else value, descriptor))
    node.declare_parameters("", declarations, ignore_override=True)

    def on_set(parameters: Sequence[Parameter]) -> SetParametersResult:
        try:
            endpoint.settings = endpoint.settings.changed(
                {entry.name: entry.value for entry in parameters if entry.name in KEYS}
            )
        except GameError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)
