"""The crossing game. A decision is a robot's positions, velocities and accelerations over the horizon.

Each pair has a shared row for each step, `normal . (p_i - p_j) >= PLANNED_GAP`. With a normal of length 1 that keeps
the two apart, whichever way it points. It is taken from their last plans, so it turns as they pass each other.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from drgne_ros.api import Game, Mpc
from drgne_ros_examples.common.base import Array, rotated
from drgne_ros_examples.crossing.fleet import Robot, draw_fleet
from drgne_ros_examples.crossing.trajectory import HORIZON, OFFSETS, STEP, Trajectory

# Beyond the separation, this allows for the way between two steps, for tracking, and for braking off the plan.
PLANNED_GAP = 0.65
ROW_TOLERANCE = 0.01  # metres
CRUISE = 0.5  # m/s that a robot would like
SPEED, ACCELERATION = 0.6, 0.6  # limits along x and along y
_WEIGHTS = {"position": 1.0, "velocity": 0.5, "acceleration": 0.3}
_VEER = 0.3  # radians by which a robot aims to the right of its goal, so that a crowd circles and does not jam
_VEER_FROM = 1.5  # metres from the goal within which that fades
_RECOVERY = 0.1  # m/s^2 at which a pair that is too close must part
_TIE = 1e-9  # metres, which give a normal even to two plans that meet in one point
_RELEASE = 1e3  # metres of background, with which a row holds whatever the other robot's half of it is
_GRAPH = {"kind": "complete"}  # so that each row is between two neighbours, and nobody relays it
_SOLVER = {"tolerance": 0.03, "arbitrators": "folded", "max_iterations": 400, "deadline": 5}


@cache
def dynamics(weight: float) -> Mpc:
    """Return a planar double integrator whose every plan ends at rest."""
    return Mpc(
        np.kron([[1, STEP], [0, 1]], np.eye(2)),
        np.kron([[STEP**2 / 2], [STEP]], np.eye(2)),
        HORIZON,
        states={"position": 2, "velocity": 2},
        inputs={"acceleration": 2},
        weights={name: weight * each for name, each in _WEIGHTS.items()},
        limits={"velocity": (-SPEED, SPEED), "acceleration": (-ACCELERATION, ACCELERATION)},
        final_limits={"velocity": (0, 0)},
    )


def generate(players: int = 8, seed: int = 0) -> Game:
    """Return the game of the first plan, with the robots at their starts, to be solved to the usual tolerance."""
    live = game_of(draw_fleet(players, seed))
    shared = {**live.shared.to_data(), "tolerance": None}
    return Game(live.players, name=live.name, shared=shared, graph=_GRAPH, solver={"arbitrators": "folded"})


def game_of(fleet: Sequence[Robot], keep_apart: bool = True) -> Game:
    """Return the game with the robots at their starts. Without `keep_apart`, its shared rows have no limit."""
    plans, players = [Trajectory.standing(robot.start) for robot in fleet], []
    for index, robot in enumerate(fleet):
        start = {"position": robot.start, "velocity": 0.0}
        rows = _separation(plans, index, 0.0)
        players.append(dynamics(robot.weight).player(robot.name, start, _targets(robot, robot.start), **rows))
    names = [
        f"{one.name} and {other.name} at {offset:g} s" for one, other in combinations(fleet, 2) for offset in OFFSETS
    ]
    return Game(
        players,
        name="crossing",
        shared={"lower": 0.0 if keep_apart else -np.inf, "tolerance": ROW_TOLERANCE, "names": names},
        graph=_GRAPH,
        solver=_SOLVER,
    )


def robot_data(robot: Robot, index: int, plans: Sequence[Trajectory], start: float) -> dict[str, Any]:
    """Return the fields of a change, for a plan that takes over from the robot's last one at the time `start`."""
    position, velocity = plans[index].state(start)
    own = dynamics(robot.weight).fields(np.append(position, velocity), _targets(robot, position))
    return {**own, **_separation(plans, index, start)}


def idle_data(count: int) -> dict[str, Any]:
    """Return the fields for a cycle whose plans nobody will follow. They let its round end at once."""
    return {"background": np.full(count * (count - 1) // 2 * HORIZON, _RELEASE)}


def trajectory_of(robot: Robot, decision: Sequence[float], before: Trajectory, start: float) -> Trajectory:
    """Return the plan in the decision that answers `robot_data`."""
    pieces, (position, velocity) = dynamics(robot.weight).pieces(decision), before.state(start)
    return Trajectory(start, np.vstack([position, pieces["position"]]), np.vstack([velocity, pieces["velocity"]]))


def _targets(robot: Robot, position: Array) -> dict[str, Array]:
    """Return points that move towards the goal at the cruising speed, and stop there."""
    way = robot.goal - position
    distance = float(np.linalg.norm(way))
    direction = rotated(way / max(distance, 1e-9), -_VEER * min(distance / _VEER_FROM, 1.0))
    reach = np.minimum(CRUISE * np.append(0.0, OFFSETS), distance)
    return {
        "position": position + np.outer(reach[1:], direction),
        "velocity": np.outer(np.diff(reach) / STEP, direction),
    }


def _separation(plans: Sequence[Trajectory], index: int, start: float) -> dict[str, Any]:
    """Return one robot's half of the shared rows. The other robot of a pair computes the opposite normals.

    Each robot's background is half of the gap, so the rows' limit is 0 and the gap can change. A pair that is too close
    cannot part at once, and is asked only for a little more than its last plans give.
    """
    count = len(plans)
    expected = np.array([plan.at(start + OFFSETS)[0] for plan in plans])
    others = np.delete(np.arange(count), index)
    away = expected[index] - expected[others]
    away[:, :, 0] += _TIE * np.sign(index - others)[:, None]
    gaps = np.linalg.norm(away, axis=2)
    low, high = np.minimum(index, others), np.maximum(index, others)
    pairs = low * count - low * (low + 1) // 2 + high - low - 1  # their places among all combinations
    rows = pairs[:, None] * HORIZON + np.arange(HORIZON)
    background = np.zeros(count * (count - 1) // 2 * HORIZON)
    background[rows] = -np.minimum(PLANNED_GAP, gaps + _RECOVERY * OFFSETS**2 / 2) / 2
    mpc = dynamics(1.0)
    places = np.repeat(rows.ravel(), 2), np.tile(mpc.columns["position"].ravel(), count - 1)
    uses = sparse.coo_matrix(((away / gaps[:, :, None]).ravel(), places), shape=(len(background), mpc.size))
    return {"uses": uses, "background": background}
