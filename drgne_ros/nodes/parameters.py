"""The solver keys as described ROS parameters."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import takewhile
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from drgne_ros.game import values
from drgne_ros.game.errors import GameError
from drgne_ros.game.settings import KEYS, LOCAL_KEYS
from drgne_ros.nodes.endpoint_node import lean_node_options
from drgne_ros.nodes.runtime import ros
from drgne_ros.protocol.endpoint import Endpoint

_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")


def given_settings(ros_args: Sequence[str], node_names: Sequence[str], namespace: str) -> dict[str, Any]:
    """Return the solver keys that `--ros-args` sets for any of some nodes, so that the plan can take them."""
    given: dict[str, tuple[Any, str]] = {}
    with ros(ros_args) as runtime:
        options = lean_node_options(runtime.context, namespace, parameters=False)
        for name in takewhile(lambda _: not runtime.interrupted, node_names):
            node = Node(name, automatically_declare_parameters_from_overrides=True, **options)
            found = {key: entry.value for key, entry in node.get_parameters_by_prefix("").items()}
            node.destroy_node()
            for key, value in found.items():
                if not key.startswith(_ROS_OWN) and given.setdefault(key, (value, name))[0] != value:
                    raise GameError(f"is {given[key][0]} for {given[key][1]} and {value} for {name}; give one", key)
    if runtime.interrupted:
        raise KeyboardInterrupt
    return values.mapping({key: value for key, (value, _) in given.items()}, KEYS)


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
