"""The solver keys as described ROS parameters."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from drgne_ros.game.errors import GameError
from drgne_ros.game.settings import KEYS, LOCAL_KEYS, Settings
from drgne_ros.nodes.log import warn
from drgne_ros.nodes.names import ros_name
from drgne_ros.nodes.runtime import ros
from drgne_ros.nodes.signals import noted_signals

_NEAR_MISS = 0.8  # difflib's likeness: `tolerence` and `timeout_s` reach it, `update_rate` and `data` do not


def given_settings(ros_args: Sequence[str], players: Sequence[str], namespace: str) -> dict[str, Any]:
    """Return the solver keys that `--ros-args` sets for any player's node. Other parameters are not ours."""
    given: dict[str, tuple[Any, str]] = {}
    others: set[str] = set()
    with noted_signals() as signals, ros(ros_args) as runtime:
        for name in takewhile(lambda _: not signals.came, map(ros_name, players)):
            node = runtime.node(name, namespace, automatically_declare_parameters_from_overrides=True)
            for key, entry in node.get_parameters_by_prefix("").items():
                if key not in KEYS:
                    others.add(key)
                elif given.setdefault(key, (entry.value, name))[0] != entry.value:
                    raise GameError(
                        f"is {given[key][0]} for {given[key][1]} and {entry.value} for {name}; give one", key
                    )
    if signals.came:
        raise KeyboardInterrupt
    for key in sorted(others):
        for meant in difflib.get_close_matches(key.lower(), KEYS, 1, _NEAR_MISS):
            warn(f"the parameter {key!r} is not a solver key, and is ignored; did you mean {meant!r}?")
    return {key: value for key, (value, _) in given.items()}


class Parameters:
    """Shows the settings in force on some nodes. Those that devices need not agree on can be changed there.

    A change holds for the whole process: an arbitrator with the old `timeout` would end the run all the same.
    """

    def __init__(self, showing: Sequence[Node], settings: Settings, adjust: Callable[[Settings], None]) -> None:
        self._showing, self._adjust = showing, adjust
        self._settings = self._shown = settings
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
        self._adjust(self._settings)
        return SetParametersResult(successful=True)

    def tick(self) -> None:
        """Show a change on the other nodes too."""
        if self._shown is not self._settings:
            for node in self._showing:
                node.set_parameters([Parameter(key, value=self._value(key)) for key in LOCAL_KEYS])
            self._shown = self._settings
