"""The node of one simulated charger in the closed game."""

from __future__ import annotations

from drgne_ros.msg import Outcome

from drgne_ros_examples.common.player_link import PlayerLink
from drgne_ros_examples.common.session import ExampleNode, Session
from drgne_ros_examples.ev_charging.game import car_data
from drgne_ros_examples.ev_charging.home import Home


class Charger(ExampleNode):
    """Each hour is a cycle, so one round has every charger's change. Powers from two rounds could break the limit."""

    def __init__(self, session: Session, home: Home) -> None:
        super().__init__(session, f"{home.car.name}_charger")
        self.outcome: Outcome | None = None  # of this hour's cycle
        self._home, self._hour, self.link = home, 0, PlayerLink(self, home.car.name, self._on_outcome)

    def replan(self, hour: int) -> None:
        """Tell the player about the car and the household."""
        self._hour, self.outcome, home = hour, None, self._home
        self.link.send({**car_data(home.car, hour, home.missing), "background": home.background(hour)})

    def charge(self) -> None:
        """Let the hour pass."""
        assert self.outcome is not None
        self._home.charge(self._hour, self.outcome.decision[self._hour])

    def _on_outcome(self, outcome: Outcome) -> None:
        self.outcome = outcome
