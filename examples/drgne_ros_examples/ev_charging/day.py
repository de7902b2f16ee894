"""A day in closed loop. This is the simulation's clock: it takes no part in the planning."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from time import monotonic

from drgne_ros_examples.common.command import RunFailed
from drgne_ros_examples.common.health import HealthWatch
from drgne_ros_examples.common.players import Device, first_death
from drgne_ros_examples.common.session import Session
from drgne_ros_examples.ev_charging.charger import Charger
from drgne_ros_examples.ev_charging.home import Home
from drgne_ros_examples.ev_charging.street import HOURS, clock

_PATIENCE = 300.0  # seconds for one plan


def run_day(session: Session, devices: Sequence[Device], homes: Sequence[Home]) -> list[float]:
    """Charge the homes' cars hour by hour, and return the seconds that each hour's plan took."""
    chargers = [session.start(Charger, home) for home in homes]
    health = session.start(HealthWatch, homes[0].car.name)

    def wait(condition: Callable[[], bool], hour: int) -> None:
        session.spin_until(lambda: condition() or health.failure or first_death(devices), _PATIENCE)
        if not condition():
            late = f"none came in {_PATIENCE:g} s; /diagnostics says: {health.message or 'nothing'}"
            raise RunFailed(f"no plan at {clock(hour)}: {first_death(devices) or health.failure or late}")

    def agreed() -> bool:
        """Tell whether one round answers every charger's update. Powers from two rounds could break the limit."""
        rounds = {charger.round for charger in chargers}
        return len(rounds) == 1 and None not in rounds

    wait(lambda: all(charger.link.connected for charger in chargers), 0)
    seconds = []
    for hour in range(HOURS):
        began = monotonic()
        for charger in chargers:
            charger.replan(hour)
        wait(agreed, hour)
        seconds.append(monotonic() - began)
        for charger in chargers:
            charger.charge()
    return seconds
