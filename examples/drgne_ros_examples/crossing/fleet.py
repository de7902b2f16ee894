"""The robots, where they start and where they want to be. Metres and seconds, in one frame for all."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from drgne_ros.api import GameError
from drgne_ros_examples.common.base import Array

SEPARATION = 0.5  # between the centres of any two robots
NOISE_MARGIN = 0.05  # by how much the true gap may fall short of that
RADIUS = 0.2  # of a robot's body
BRAKING = 2.0  # m/s^2 of which a base is capable
PRIORITY = 10.0  # the weight of a robot with priority; that of the others is 1
GOALS = ("opposite", "random")
MOST_ROBOTS = 32  # every robot hears every other, so the messages grow with the square of this
_APART = 1.0  # the least distance between two starts, and between two random goals
_TRIES = 100  # for one random goal, before all are drawn again


@dataclass(frozen=True)
class Robot:
    """`weight` multiplies its whole cost."""

    name: str
    start: Array
    heading: float
    goal: Array
    weight: float


def draw_fleet(players: int = 8, seed: int = 0, goals: str = "opposite", priority: Collection[str] = ()) -> list[Robot]:
    """Draw robots on a circle around the origin. In an even number, opposite ones swap places exactly head-on."""
    if not 2 <= players <= MOST_ROBOTS:
        raise GameError(f"a crossing has 2 to {MOST_ROBOTS} robots", "players")
    names = [f"robot_{number}" for number in range(1, players + 1)]
    random, radius = np.random.default_rng(seed), max(2.0, players / 4)
    shifts = np.resize(random.uniform(-0.15, 0.15, players if players % 2 else players // 2), players)
    angles = 2 * np.pi * (np.arange(players) + shifts) / players
    starts = (radius * np.column_stack([np.cos(angles), np.sin(angles)])).round(3)
    ends = -starts if goals == "opposite" else _scattered(players, radius, random)
    return [
        Robot(name, start, round(random.uniform(-np.pi, np.pi), 2), end, PRIORITY if name in priority else 1.0)
        for name, start, end in zip(names, starts, ends, strict=True)
    ]


def _scattered(count: int, radius: float, random: np.random.Generator) -> Array:
    """Draw points in the square around the circle."""
    points: list[Array] = []
    while len(points) < count:
        tries = random.uniform(-radius, radius, (_TRIES, 2)).round(3)
        free = [point for point in tries if all(math.dist(point, other) >= _APART for other in points)]
        points = [*points, free[0]] if free else []
    return np.array(points)
