"""The formation game. A decision is the waypoints (x, y) of the horizon, and then the velocities that lead to them.

With p_0 the measured position, a robot minimises half the sum over its waypoints p_k of

    GOAL |p_k - goal|^2 + EFFORT |p_k - p_(k-1)|^2 + OFFSET |p_k - neighbour's p_k - offset|^2 for each neighbour.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from drgne_ros.api import Game, Mpc, Player
from drgne_ros_examples.common.base import Array
from drgne_ros_examples.formation.fleet import SEPARATION, Robot, draw_fleet

HORIZON = 4  # waypoints
STEP = 0.5  # seconds between them
GOAL, EFFORT, OFFSET = 1.0, 0.5, 0.3
LIVE = {"tolerance": 1e-3}  # solver keys for replanning


@cache
def dynamics(neighbours: int) -> Mpc:
    """Return a point that is steered by its velocity."""
    weights = {"position": GOAL + OFFSET * neighbours, "velocity": EFFORT * STEP**2}
    return Mpc(np.eye(2), STEP * np.eye(2), HORIZON, states={"position": 2}, inputs={"velocity": 2}, weights=weights)


def generate(players: int = 5, seed: int = 0) -> Game:
    """Return the game of the first plan, with the robots at their starts, to be solved to the usual tolerance."""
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
        solver={"arbitrators": "folded", "deadline": 1},
    )


def robot_data(fleet: Sequence[Robot], index: int, position: Array, parked: bool) -> dict[str, Array]:
    """Return the fields of a change for a robot at `position`. A parked robot plans to stay there."""
    speed = 0.0 if parked else fleet[index].speed
    mpc = dynamics(len(_neighbours(fleet, index)))
    return mpc.fields(position, _targets(fleet, index), limits={"velocity": (-speed, speed)})


def first_waypoint(decision: Sequence[float]) -> Array:
    """Return where a robot plans to be after one step."""
    return dynamics(0).pieces(decision)["position"][0]


def _neighbours(fleet: Sequence[Robot], index: int) -> list[Robot]:
    return [fleet[other] for other in (index - 1, index + 1) if 0 <= other < len(fleet)]


def _targets(fleet: Sequence[Robot], index: int) -> dict[str, Array]:
    """Return the weighted mean of the goal and the offsets. The coupling adds the neighbours' positions to those."""
    robot, neighbours = fleet[index], _neighbours(fleet, index)
    pull = GOAL * robot.goal + OFFSET * sum(robot.goal - other.goal for other in neighbours)
    return {"position": pull / (GOAL + OFFSET * len(neighbours))}


def _player(fleet: Sequence[Robot], index: int) -> Player:
    robot, neighbours = fleet[index], _neighbours(fleet, index)
    mpc = dynamics(len(neighbours))
    waypoints = mpc.select("position").toarray()
    gaps = np.diff(np.eye(len(fleet)), axis=0)  # a row for each pair: the upper robot minus the lower
    return mpc.player(
        robot.name,
        robot.start,
        _targets(fleet, index),
        limits={"velocity": (-robot.speed, robot.speed)},
        uses=np.kron(gaps[:, [index]], waypoints[1::2]),
        cost={"coupling": {other.name: -OFFSET * waypoints.T @ waypoints for other in neighbours}},
    )
