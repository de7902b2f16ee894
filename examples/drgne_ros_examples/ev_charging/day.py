"""A day of the closed game. This is the simulation's clock: it takes no part in the planning."""

from __future__ import annotations

from collections.abc import Sequence
from time import monotonic

from drgne_ros_examples.common.command import RunFailed
from drgne_ros_examples.common.devices import Device, first_death
from drgne_ros_examples.common.health import HealthWatch
from drgne_ros_examples.common.session import Session
from drgne_ros_examples.ev_charging.charger import Charger
from drgne_ros_examples.ev_charging.home import Home
from drgne_ros_examples.ev_charging.street import HOURS, clock

PATIENCE = 300.0  # seconds for one plan


def run_day(session: Session, devices: Sequence[Device], homes: Sequence[Home]) -> list[float]:
    """Charge the homes' cars hour by hour, and return the seconds that each hour's plan took."""
    chargers = [session.start(Charger, home) for home in homes]
    health = session.start(HealthWatch, homes[0].car.name)

    def answered() -> bool:
        return all(charger.outcome for charger in chargers)

    session.wait_for_clock()
    session.spin_until(lambda: all(charger.link.connected for charger in chargers) or first_death(devices), PATIENCE)
    seconds = []
    for hour in range(HOURS):
        began = monotonic()
        for charger in chargers:
            charger.replan(hour)
        session.spin_until(lambda: answered() or first_death(devices), PATIENCE)
        if not answered():
            late = f"none came in {PATIENCE:g} s; {health.says}"
            raise RunFailed(f"no plan at {clock(hour)}: {first_death(devices) or late}")
        for outcome in (charger.outcome for charger in chargers):
            if outcome and outcome.status != "converged":
                raise RunFailed(f"no plan at {clock(hour)}: {outcome.status}: {outcome.message}")
        seconds.append(monotonic() - began)
        session.wait_for_clock()
        for charger in chargers:
            charger.charge()
    return seconds
