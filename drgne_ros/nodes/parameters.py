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


class Parameters:
    """Shows the settings in force on some nodes. Those that devices need not agree on can be changed there.

    A change holds for the whole process: an arbitrator with the old `timeout` would end the run all the same.
    """

    def __init__(self, showing: Sequence[Node], endpoints: Sequence[Endpoint]) -> None:
        self._showing, self._endpoints = showing, endpoints
        self._settings = self._shown = endpoints[0].settings
        declarations = []
        for key, entry in KEYS.items():
            # Dynamic typing lets `1` stand for a real, and `5e-06`, which YAML 1.1 reads as text.
            descriptor = ParameterDescriptor(
                description=entry.metadata["meaning"], dynamic_typing=True, read_only=key not in LOCAL_KEYS
            )
            declarations.append((key, self._value(key), descriptor))
        for node in showing:
            node.declare_parameters("", declarations, ignore_override=True)
            node.add_on_set_parameters_callback(self._on_set)

    def _value(self, key: str) -> Any:
        value = getattr(self._settings, key)
        return "auto" if value is None else value

    def _on_set(self, parameters: Sequence[Parameter]) -> SetParametersResult:
        try:
            self._settings = self._settings.changed({each.name: each.value for each in parameters if each.name in KEYS})
        except GameError as error:
            return SetParametersResult(successful=False, reason=str(error))
        for endpoint in self._endpoints:
            endpoint.adjust(self._settings)
        return SetParametersResult(successful=True)

    def tick(self) -> None:
        """Show a change on the other nodes too."""
        if self._shown is not self._settings:
            for node in self._showing:
                node.set_parameters([Parameter(key, value=self._value(key)) for key in LOCAL_KEYS])
            self._shown = self._settings
