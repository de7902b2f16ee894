"""The Python interface: describe or load a game, solve it in memory, and check the result."""

from __future__ import annotations

from typing import Any, overload

from drgne_ros.check.verdict import Verdict
from drgne_ros.check.verdict import check as judge
from drgne_ros.explain import Explanation, explain
from drgne_ros.game.costs.python import LocalProblem
from drgne_ros.game.errors import CostError, GameError
from drgne_ros.game.game import Game
from drgne_ros.game.mpc import Mpc
from drgne_ros.game.player import Player
from drgne_ros.game.result import Result
from drgne_ros.nodes.names import ros_name
from drgne_ros.preflight import solved
from drgne_ros.scenario.reading import load, load_result
from drgne_ros.scenario.table import read_hourly
from drgne_ros.scenario.writing import write_result, write_scenario

__all__ = [
    "CostError",
    "Explanation",
    "Game",
    "GameError",
    "LocalProblem",
    "Mpc",
    "Player",
    "Result",
    "Verdict",
    "check",
    "load",
    "load_result",
    "read_hourly",
    "ros_name",
    "solve",
    "write_result",
    "write_scenario",
]


def solve(game: Game, **settings: Any) -> Result:
    """Run the distributed iteration in memory. Keyword arguments are `solver` keys.

    Bad input raises `GameError`. Every other end is a status in the result.
    """
    result = solved(game.with_settings(settings))
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return result


@overload
def check(game: Game, result: None = None) -> Explanation: ...
@overload
def check(game: Game, result: Result) -> Verdict: ...
def check(game: Game, result: Result | None = None) -> Explanation | Verdict:
    """Explain a game, or judge a result centrally. Both answers have `passed` and `summary()`."""
    return explain(game) if result is None else judge(game, result)
