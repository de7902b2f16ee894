"""The formation game. A decision is the waypoints (x, y) of the horizon, and then a stamp.

With p_0 the measured position, a robot minimises half the sum over its waypoints p_k of

    GOAL |p_k - goal|^2 + EFFORT |p_k - p_(k-1)|^2 + OFFSET |p_k - neighbour's p_k - offset|^2 for each neighbour.

The stamp is pinned by its bounds and affects nothing. An adapter sets it in each update, so a decision shows how old
its data is.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from drgne_ros.api import Game, Player
from drgne_ros_examples.formation.fleet import SEPARATION, Array, Robot, draw_fleet

HORIZON = 4  # waypoints
STEP = 0.5  # seconds between them
GOAL, EFFORT, OFFSET = 1.0, 0.5, 0.3
NO_STAMP = -1.0  # in the file
_SIZE = 2 * HORIZON + 1
_WAYPOINTS = np.eye(2 * HORIZON, _SIZE)
_MOVES = _WAYPOINTS - np.eye(2 * HORIZON, _SIZE, -2)  # p_1, and then each p_k - p_(k-1)


def generate(players: int = 5, seed: int = 0) -> Game:
    """Return the game of the first plan, with the robots at their starts."""
    return game_of(draw_fleet(players, seed))


def game_of(fleet: Sequence[Robot]) -> Game:
    """Return the game with the robots at their starts. Keeping neighbours apart in y keeps every pair apart."""
    pairs = [[below.name, above.name] for below, above in pairwise(fleet)]
    names = [f"{below} to {above} at {STEP * (k + 1):g} s" for below, above in pairs for k in range(HORIZON)]
    return Game(
        [_player(fleet, index) for index in range(len(fleet))],
        name="formation",
        shared={"lower": [SEPARATION] * len(names), "names": names},
        graph={"edges": pairs},
        solver={"tolerance": 1e-3, "arbitrators": "folded", "deadline": 1},
    )


def robot_data(fleet: Sequence[Robot], index: int, position: Array, stamp: float, parked: bool) -> dict[str, Array]:
    """Return the fields of an update for a robot at `position`. A parked robot plans to stay there."""
    robot, neighbours = fleet[index], _neighbours(fleet, index)
    pull = GOAL * robot.goal + OFFSET * sum(robot.goal - other.goal for other in neighbours)
    origin = np.append(position, np.zeros(2 * HORIZON - 2))
    reach = 0.0 if parked else robot.speed * STEP
    return {
        "linear": -_WAYPOINTS.T @ np.tile(pull, HORIZON) - EFFORT * _MOVES.T @ origin,
        "lower": np.append(np.full(2 * HORIZON, -np.inf), stamp),
        "upper": np.append(np.full(2 * HORIZON, np.inf), stamp),
        "rows_lower": origin - reach,
        "rows_upper": origin + reach,
    }


def _neighbours(fleet: Sequence[Robot], index: int) -> list[Robot]:
    return [fleet[other] for other in (index - 1, index + 1) if 0 <= other < len(fleet)]


def _player(fleet: Sequence[Robot], index: int) -> Player:
    robot, neighbours = fleet[index], _neighbours(fleet, index)
    data = robot_data(fleet, index, robot.start, NO_STAMP, parked=False)
    gaps = np.diff(np.eye(len(fleet)), axis=0)  # a row for each pair: the upper robot minus the lower
    return Player(
        robot.name,
        _SIZE,
        lower=data["lower"],
        upper=data["upper"],
        rows={"matrix": _MOVES, "lower": data["rows_lower"], "upper": data["rows_upper"]},
        uses=np.kron(gaps[:, [index]], _WAYPOINTS[1::2]),
        cost={
            "quadratic": (GOAL + OFFSET * len(neighbours)) * np.eye(_SIZE) + EFFORT * _MOVES.T @ _MOVES,
            "linear": data["linear"],
            "coupling": {other.name: -OFFSET * _WAYPOINTS.T @ _WAYPOINTS for other in neighbours},
        },
    )
