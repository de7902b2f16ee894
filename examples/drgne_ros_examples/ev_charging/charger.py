"""The node of one simulated charger."""

from __future__ import annotations

import math
from typing import Any

from drgne_ros.msg import Decision
from rclpy.node import Node

from drgne_ros_examples.common.player_link import PlayerLink
from drgne_ros_examples.ev_charging.game import car_data
from drgne_ros_examples.ev_charging.home import Home
from drgne_ros_examples.ev_charging.street import HOURS


class Charger(Node):
    """Each hour it tells its player about the car and the household, and charges by the decision that answers."""

    def __init__(self, home: Home, **options: Any) -> None:
        super().__init__(f"{home.car.name}_charger", **options)
        self.link = PlayerLink(self, home.car.name, self._on_decision)
        self.round: int | None = None  # of the newest decision that answers this hour's update
        self._home, self._hour, self._power, self._stamp = home, 0, 0.0, math.nan

    def replan(self, hour: int) -> None:
        """Begin an hour. No decision from before counts for it."""
        self._hour, self._stamp = hour, (hour + 1) / HOURS
        self.round, self._power = None, 0.0
        home = self._home
        self.link.send({**car_data(home.car, hour, home.missing, self._stamp), "background": home.background(hour)})

    def charge(self) -> None:
        """Let the hour pass."""
        self._home.charge(self._hour, self._power)

    def _on_decision(self, message: Decision) -> None:
        if math.isclose(message.decision[-1], self._stamp, abs_tol=0.1 / HOURS):
            self.round, self._power = message.round, message.decision[self._hour]
