"""The arguments of the launch files, and the `drgne` command lines that they stand for. Needs no ROS."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import Field, dataclass
from typing import Any

from drgne_ros.game.errors import GameError, inside
from drgne_ros.game.settings import KEYS
from drgne_ros.scenario.generate import cournot
from drgne_ros.scenario.writing import write_scenario

Given = Mapping[str, str]  # the text of each argument; empty if it was left out

_TRUE = ("true", "yes", "on", "1")
_FALSE = ("false", "no", "off", "0", "")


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
    Argument("processes", "How many processes share the nodes.", "1"),
    Argument("live", "Whether to keep running after convergence, and solve again on each update.", "false"),
    Argument("namespace", "The namespace of the nodes and their topics. If left out, /drgne."),
)
GAME = (
    Argument("scenario", "A scenario file, or one device's part from `drgne split`.", None),
    Argument("out", "A file for the result."),
    Argument("plots", "A folder for the result, the scenario, a record of the run and its pictures."),
    Argument("state_dir", "A folder in which the nodes keep their state across restarts."),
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


def game_command(given: Given) -> list[str]:
    """Return the words after `drgne` for the arguments in `GAME`."""
    if not given.get("scenario"):
        raise GameError("give the name of a file", "scenario")
    files = {name: _path(given.get(name, "")) for name in ("out", "plots", "state_dir")}
    return ["run", _path(given["scenario"]), *options(files), *run_options(given)]


def cournot_command(given: Given) -> list[str]:
    """Write the scenario for the arguments in `COURNOT`, and return the words after `drgne` that run it."""
    folder = _path(given.get("out") or given["output"])
    scenario = os.path.join(folder, "scenario.yaml")
    command = ["run", scenario, *options({"plots": folder}), *run_options(given)]
    game = cournot(_integer(given, "players"), _integer(given, "markets"), _integer(given, "seed"))
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise GameError(f"cannot create the folder {folder!r}: {error.strerror}", "output") from None
    write_scenario(game, scenario)
    return command


def run_options(given: Given) -> list[str]:
    """Return the options for the arguments in `NODES` and `SOLVER`. The command itself checks their values."""
    return [
        *options({name: given.get(name, "") for name in ("processes", "namespace")}),
        *(["--live"] if is_true(given, "live") else []),
        *(f"--set={key}={given[key]}" for key in KEYS if given.get(key)),
    ]


def options(given: Given) -> list[str]:
    """Return `--name=text` for each text that is not empty. As one word, no text can pass for another option."""
    return [f"--{name.replace('_', '-')}={text}" for name, text in given.items() if text]


def is_true(given: Given, name: str) -> bool:
    """Read an argument that is true or false."""
    text = given.get(name, "").strip().lower()
    if text not in _TRUE + _FALSE:
        raise GameError(f"expected true or false, found {given[name]!r}", name)
    return text in _TRUE


def _integer(given: Given, name: str) -> int:
    with inside(name):
        try:
            return int(given[name])
        except ValueError:
            raise GameError(f"expected a whole number, found {given[name]!r}") from None


def _path(text: str) -> str:
    """Expand `~`, which a shell leaves alone after `:=`, and keep a leading dash from looking like an option."""
    return os.path.join(os.curdir, text) if text.startswith("-") else os.path.expanduser(text)
