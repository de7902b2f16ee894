"""The robots, where they start and where they want to be. Metres and seconds, in one frame for all."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drgne_ros.api import GameError
from drgne_ros_examples.common.base import Array

SEPARATION = 0.5  # the least that a robot's y exceeds that of the robot before it
NOISE_MARGIN = 0.05  # by how much the true gap may fall short of that
SPACING = 0.8  # in y, between neighbours in the formation
_SWEEP = 0.4  # in x, between neighbours in the formation
_APEX = np.array([2.5, 0.0])
_SIDEWAYS = 2.0  # how far the fleet has to move in y
_SLOW = 0.25


@dataclass(frozen=True)
class Robot:
    """`speed` limits the velocity along x and along y."""

    name: str
    start: Array
    heading: float
    goal: Array
    speed: float


def draw_fleet(players: int = 5, seed: int = 0) -> list[Robot]:
    """Draw a ragged line of robots whose goals make a V.

    The last robot is slow and in the others' way, so they close up on it until the separation holds them back.
    """
    if players < 2:
        raise GameError("a formation needs at least 2 robots", "players")
    random, fleet = np.random.default_rng(seed), []
    for index in range(players):
        lane = index - (players - 1) / 2
        start = np.array([random.uniform(-0.4, 0.4), SPACING * lane - _SIDEWAYS + random.uniform(-0.1, 0.1)])
        fleet.append(
            Robot(
                name=f"robot_{index + 1}",
                start=start.round(2),
                heading=round(random.uniform(-np.pi, np.pi), 2),
                goal=(_APEX + np.array([-_SWEEP * abs(lane), SPACING * lane])).round(2),
                speed=_SLOW if index == players - 1 else round(random.uniform(0.4, 0.6), 2),
            )
        )
    return fleet
