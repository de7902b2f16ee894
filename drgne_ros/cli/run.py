"""`drgne run`."""

from __future__ import annotations

import argparse
import importlib.util
import secrets
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from drgne_ros import inputs
from drgne_ros.outputs import Outputs, made, say
from drgne_ros.game.errors import GameError, counted, printable
from drgne_ros.game.game import Game
from drgne_ros.game.result import Result, not_started
from drgne_ros.nodes import names
from drgne_ros.nodes.plan import Options, keep_to_localhost, require_discoverable, spread
from drgne_ros.plots.observer import Rows
from drgne_ros.preflight import infeasible, planned
from drgne_ros.protocol.part import Agreement, Part, parts_of
from drgne_ros.scenario.parts import require_one_game

_PARAMETER_FLAGS = {"-p", "--param", "--params-file"}


def require_ros() -> None:
    """Refuse to go on without rclpy and the built messages."""
    for module in ("rclpy", "drgne_ros.msg"):
        if importlib.util.find_spec(module) is None:
            raise GameError(
                f"this command needs ROS 2, and {module} is missing (see docs/install.md); drgne solve needs none"
            )


def main(arguments: argparse.Namespace) -> int:
    """Run a scenario, or some parts of one, on ROS 2 nodes. An interruption at any stage leaves a result."""
    started, game = time.monotonic(), None
    parts: list[Part] = []
    try:
        namespace = names.checked_namespace(arguments.namespace)
        game, parts = _read(arguments.files, dict(arguments.set))
        require_ros()
        if game is not None or len(parts) == parts[0].terms.count:
            keep_to_localhost()
        if _PARAMETER_FLAGS & set(arguments.ros_args):
            from drgne_ros.nodes.parameters import given_settings

            players = game.players if game else [part.player for part in parts]
            given = given_settings(arguments.ros_args, [names.ros_name(each.name) for each in players], namespace)
            game, parts = _read(arguments.files, {**dict(arguments.set), **given})
        if arguments.plots and game is None:
            raise GameError("pictures need the whole scenario, not parts", "--plots")
        options = _options(arguments, namespace)
        outputs = Outputs(arguments.out, arguments.plots, arguments.files)
        if game is not None:
            names.require_distinct(game.sizes)
            # A live game may be mended by an update.
            if not arguments.live and (refused := infeasible(game)):
                return outputs.finish(refused, time.monotonic() - started, game)
            parts = parts_of(game, Agreement(planned(game), secrets.token_hex(8)))  # no other run may join this one
        result, rows = _launch(parts, arguments.processes, options)
    except KeyboardInterrupt:  # before the nodes were up
        outputs = Outputs(arguments.out, arguments.plots, arguments.files)
        result, rows = _nothing_yet(game, parts), {}
    return outputs.finish(result, time.monotonic() - started, game, rows)


def _options(arguments: argparse.Namespace, namespace: str) -> Options:
    if arguments.state_dir and not arguments.live:
        raise GameError("keeps updates, so it needs --live", "--state-dir")
    state_dir = str(made(arguments.state_dir)) if arguments.state_dir else None
    return Options(namespace, arguments.live, state_dir, record=bool(arguments.plots), ros_args=arguments.ros_args)


def _nothing_yet(game: Game | None, parts: Sequence[Part]) -> Result:
    if parts:
        return not_started([part.player for part in parts], "interrupted", parts[0].terms.method)
    if game is not None:
        return not_started(game.players, "interrupted", game.settings.method)
    return Result("interrupted", "auto", 0, {}, np.zeros(0))


def _read(files: Sequence[str], changes: dict[str, Any]) -> tuple[Game | None, list[Part]]:
    loaded = [inputs.scenario_or_part(file, changes) for file in files]
    parts = [entry for entry in loaded if isinstance(entry, Part)]
    if len(loaded) == 1 and isinstance(loaded[0], Game):
        return loaded[0], []
    if len(parts) < len(loaded):
        raise GameError("give one scenario, or parts only")
    require_one_game(parts, files)
    names.require_distinct(dict.fromkeys(name for part in parts for name in (part.player.name, *part.neighbours)))
    return None, parts


def _launch(parts: Sequence[Part], processes: int, options: Options) -> tuple[Result, Rows]:
    groups, options = spread(parts, processes), replace(options, networked=len(parts) < parts[0].terms.count)
    require_discoverable(len(groups))
    counts = (len(parts), "player node"), (sum(len(part.arbitrated) for part in parts), "arbitrator node")
    nodes = " and ".join(counted(*count) for count in counts)
    say(printable(f"{parts[0].terms.name}: {nodes} in {len(groups)} process{'es' * (len(groups) > 1)}"))
    if len(groups) > 1:
        from drgne_ros.nodes.processes import run_processes

        return run_processes(groups, options)
    from drgne_ros.nodes.host import host

    return host(groups[0], options)
