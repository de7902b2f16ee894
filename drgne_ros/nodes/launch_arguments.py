"""The arguments of the launch files, and the run that they ask for. Needs no ROS."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import Field, dataclass, replace
from typing import Any

from drgne_ros.game import values
from drgne_ros.game.errors import GameError, inside
from drgne_ros.game.graph import KINDS
from drgne_ros.game.settings import KEYS, Settings
from drgne_ros.nodes import names
from drgne_ros.scenario.generate import cournot
from drgne_ros.scenario.writing import write_scenario

Given = Mapping[str, str]  # the text of each argument; empty if it was left out

_TRUE = ("true", "yes", "on", "1")
_FALSE = ("false", "no", "off", "0", "")
_PAPER_PLAYERS = 30  # beyond this, Algorithm 2 takes minutes on nodes: each message holds every decision


@dataclass(frozen=True)
class Argument:
    """One `name:=value` of a launch file. With a default of `None` it is required."""

    name: str
    description: str
    default: str | None = ""


def _solver_argument(key: Field[Any]) -> Argument:
    options = key.metadata.get("options")
    choices = f" ({', '.join(options)})" if options else ""
    return Argument(key.name, f"Solver key{choices}: {key.metadata['meaning']}. If left out, the scenario's value.")


SOLVER = tuple(_solver_argument(key) for key in KEYS.values())
NODES = (
    Argument("processes", "How many processes share the nodes, up to one for each player.", "1"),
    Argument("live", "Whether to keep running after convergence, and solve again on each change.", "false"),
    Argument("state_dir", "With live, a folder in which the players keep their changes across restarts."),
    Argument("key_file", "A file with the key that every peer must have."),
    Argument("namespace", "The namespace of the nodes and their topics. If left out, drgne, below any pushed one."),
    Argument("graph", f"A kind of graph ({', '.join(KINDS)}). If left out, the scenario's graph."),
)
GAME = (
    Argument("scenario", "A scenario file, or one device's part from `drgne split`.", None),
    Argument("out", "A file for the result."),
    Argument("plots", "A folder for the result, the scenario, a record of the run and its pictures."),
    Argument("only", "The players to start here, with commas between. If left out, all."),
    *NODES,
    *SOLVER,
)
COURNOT = (
    Argument("players", "The number of firms.", "20"),
    Argument("markets", "The number of markets.", "10"),
    Argument("seed", "The seed from which the game is drawn.", "0"),
    Argument("output", "A folder for the scenario, the result, a record of the run and its pictures.", "out"),
    Argument("out", "Another name for output, which it overrides."),
    *NODES,
    *SOLVER,
)


@dataclass(frozen=True)
class Request:
    """The arguments in `GAME`, checked."""

    scenario: str
    out: str | None
    plots: str | None
    only: str
    processes: int
    live: bool
    state_dir: str | None
    key_file: str | None
    namespace: str  # as given: a relative one goes below the namespace that a parent has pushed
    graph: str | None
    settings: Mapping[str, str]


def game_request(given: Given) -> Request:
    """Check the arguments in `GAME`."""
    if not given.get("scenario"):
        raise GameError("give the name of a file", "scenario")
    # A shell leaves `~` alone after `:=`.
    paths = ("out", "plots", "state_dir", "key_file")
    out, plots, state_dir, key_file = (os.path.expanduser(given.get(name, "")) or None for name in paths)
    live, settings = is_true(given, "live"), {key: given[key] for key in KEYS if given.get(key)}
    if state_dir and not live:
        raise GameError("keeps changes, so it needs live:=true", "state_dir")
    Settings().changed(settings)
    namespace = given.get("namespace") or names.NAMESPACE.lstrip("/")
    names.checked_namespace(namespace, "namespace")
    with inside("graph"):
        graph = values.choice(given["graph"], KINDS) if given.get("graph") else None
    processes = _whole(given, "processes") if given.get("processes") else 1
    scenario, only = os.path.expanduser(given["scenario"]), given.get("only", "")
    return Request(scenario, out, plots, only, processes, live, state_dir, key_file, namespace, graph, settings)


def cournot_request(given: Given) -> Request:
    """Write the scenario for the arguments in `COURNOT`, and return the request that runs it.

    A small game that is not live, and for which no `method` or `steps` is given, runs Algorithm 2 as printed.
    """
    folder = os.path.expanduser(given.get("out") or given["output"])
    request = game_request({**given, "scenario": os.path.join(folder, "scenario.yaml"), "out": "", "plots": folder})
    game = cournot(_whole(given, "players"), _whole(given, "markets"), _whole(given, "seed", 0))
    if request.graph:
        game = game.with_graph({"kind": request.graph})
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise GameError(f"cannot create the folder {folder!r}: {error.strerror}", "output") from None
    write_scenario(game, request.scenario)
    if request.live or {"method", "steps"} & set(request.settings) or len(game.players) > _PAPER_PLAYERS:
        return request
    return replace(request, settings={**request.settings, "steps": "paper"})


def options(given: Given) -> list[str]:
    """Return `--name=text` for each text that is not empty. As one word, no text can pass for another option."""
    return [f"--{name.replace('_', '-')}={text}" for name, text in given.items() if text]


def is_true(given: Given, name: str) -> bool:
    """Read an argument that is true or false."""
    text = given.get(name, "").strip().lower()
    if text not in _TRUE + _FALSE:
        raise GameError(f"expected true or false, found {given[name]!r}", name)
    return text in _TRUE


def _whole(given: Given, name: str, least: int = 1) -> int:
    with inside(name):
        try:
            number = int(given[name])
        except ValueError:
            raise GameError(f"expected a whole number, found {given[name]!r}") from None
        values.whole(number, least)
        return number
