"""The interface for ROS 2 programs: a player inside your own node, and a game inside your own launch file."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from rclpy.node import Node

from drgne_ros import inputs
from drgne_ros.game.errors import GameError
from drgne_ros.game.game import Game
from drgne_ros.nodes import names
from drgne_ros.nodes.attached import AttachedPlayer
from drgne_ros.nodes.device import devices_for
from drgne_ros.nodes.driver import Driver
from drgne_ros.nodes.plan import Options
from drgne_ros.outputs import made
from drgne_ros.preflight import planned
from drgne_ros.protocol.part import Part
from drgne_ros.scenario import parts

if TYPE_CHECKING:
    from launch import Action

__all__ = ["AttachedPlayer", "Part", "attach", "game_actions", "load_part", "split"]

Path = str | os.PathLike[str]


def load_part(file: Path, **settings: Any) -> Part:
    """Read a part that `drgne split` wrote, or one written by hand. Keyword arguments are `solver` keys."""
    loaded = inputs.scenario_or_part(os.fspath(file), settings)
    if not isinstance(loaded, Part):
        raise GameError(f"{os.fspath(file)} is a whole scenario; one player needs its part, from drgne split")
    return loaded


def split(game: Game) -> dict[str, Part]:
    """Return each player's part by name, as `drgne split` would write it."""
    names.require_distinct(game.sizes)
    return {part.player.name: part for part in parts.split(game, planned(game))}


def attach(
    node: Node,
    part: Part | Path,
    *,
    namespace: str = names.NAMESPACE,
    state_dir: Path | None = None,
    key_file: Path | None = None,
    topics: bool = True,
) -> AttachedPlayer:
    """Run a live player on `node`, in whichever executor spins that. Bad input raises `GameError`.

    A relative `namespace` is below the node's own. With `topics=False` the player takes no data from its `update`
    and `change` topics.
    """
    if not isinstance(part, (Part, str, os.PathLike)):
        raise GameError(f"expected a part or the name of its file, found {type(part).__name__}", "part")
    part = part if isinstance(part, Part) else load_part(part)
    checked = names.checked_namespace(namespace, "namespace")
    namespace = checked if namespace.startswith("/") else checked[1:]
    options = Options(
        live=True,
        state_dir=None if state_dir is None else str(made(os.fspath(state_dir))),
        key_file=None if key_file is None else os.fspath(key_file),
        networked=True,
    )
    (device,) = devices_for([part], options)
    driver = Driver.of(node)
    with driver.lock, np.errstate(all="ignore"):
        player = AttachedPlayer(device, driver, [node] * len(device.endpoints), namespace, topics)
        player.start()
        driver.wake()
    return player


def game_actions(scenario: Any, *, node_options: Mapping[str, Any] | None = None, **arguments: Any) -> list[Action]:
    """Return the launch actions of `game.launch.py`. Arguments may be text, numbers, paths or substitutions.

    `only=NAME` starts just that player, as on one robot of a fleet. `node_options` go to each `launch_ros` `Node`.
    """
    from drgne_ros.nodes import launching

    return launching.game_actions({"scenario": scenario, **arguments}, node_options or {})
