"""A day of the open game. This is the simulation: it takes no part in the planning.

The first seconds of each hour pass in real time, so joins, handovers and ramps take as long as they really do. Once
the members have settled and nothing moves, the rest of the hour is skipped.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from time import monotonic

from drgne_ros.api import Game
from drgne_ros.ros import split
from drgne_ros_examples.common.command import RunFailed
from drgne_ros_examples.common.health import HealthWatch
from drgne_ros_examples.common.session import ExampleNode, Session
from drgne_ros_examples.ev_charging.day import PATIENCE
from drgne_ros_examples.ev_charging.home import Home
from drgne_ros_examples.ev_charging.open.game import METER, car_data, meter_data
from drgne_ros_examples.ev_charging.open.members import Charger, Member
from drgne_ros_examples.ev_charging.open.ramp import HOUR
from drgne_ros_examples.ev_charging.open.record import Record, outage_of
from drgne_ros_examples.ev_charging.street import HOURS, clock


class OpenDay:
    """All members share one node, but for the one that drops off the network: its node is then not spun."""

    def __init__(self, session: Session, game: Game, homes: Sequence[Home], state_dir: Path) -> None:
        self._session, self._homes, self._handover = session, homes, game.settings.handover
        self._hour, self._skipped_to, self._skipped_at = 0, 0.0, monotonic()
        parts, (dropped, outage) = split(game), outage_of([home.car for home in homes])
        street, self._lone = (
            session.start(ExampleNode, name) for name in ("street", f"{homes[dropped].car.name}_charger")
        )
        self._health, self._meter = session.start(HealthWatch, METER), Member(street, parts[METER], state_dir)
        self._chargers = [
            Charger(self._lone if index == dropped else street, parts[car.name], state_dir, car.power, self._now)
            for index, car in enumerate(home.car for home in homes)
        ]
        self._record = Record(homes, [charger.ramp for charger in self._chargers], dropped, outage)

    def run(self) -> Record:
        """Let the day pass."""
        self._session.wait_for_clock()
        try:
            self._meter.join()
            for self._hour in range(HOURS):
                self._skip_to(self._hour * HOUR)
                self._begin_hour()
                self._session.wait_for_clock()
                self._end_hour()
        finally:
            for member in (*self._chargers, self._meter):
                member.leave()
        return self._record

    def _now(self) -> float:
        """Return the seconds since noon. Only a skip ends an hour."""
        return min(self._skipped_to + monotonic() - self._skipped_at, (self._hour + 1) * HOUR - self._handover)

    def _skip_to(self, seconds: float) -> None:
        self._skipped_to, self._skipped_at = seconds, monotonic()

    def _begin_hour(self) -> None:
        hour, outage, executor, began = self._hour, self._record.outage, self._session.executor, monotonic()
        if hour == outage.start:
            executor.remove_node(self._lone)
        elif hour == outage.stop:
            executor.add_node(self._lone)
        present: list[Member] = [self._meter]
        for charger in self._chargers:
            charger.keep_to(hour, hour)
        for home, charger in zip(self._homes, self._chargers, strict=True):
            if hour == home.car.arrival:
                charger.join()
            elif hour == home.car.departure:
                charger.leave()
            if charger.player and not (charger.node is self._lone and hour in outage):
                charger.replan(car_data(home, hour), hour)
                present.append(charger)
        self._meter.replan(meter_data(self._homes, hour), hour)
        absent = [self._chargers[self._record.dropped].name] if hour in outage else []
        if not self._session.spin_until(partial(self._settled, present, absent), PATIENCE):
            raise RunFailed(f"no plan at {clock(hour)}: none came in {PATIENCE:g} s; {self._health.says}")
        if (outcome := self._meter.outcome) and outcome.status != "converged":
            raise RunFailed(f"no plan at {clock(hour)}: {outcome.status}: {outcome.message}")
        self._record.seconds.append(monotonic() - began)
        self._record.members.append(len(present))

    def _settled(self, present: Sequence[Member], absent: list[str]) -> bool:
        outcomes = [member.outcome for member in present if member.outcome is not None]
        if len(outcomes) < len(present) or any(list(outcome.absent) != absent for outcome in outcomes):
            return False
        if len({(outcome.round, outcome.status) for outcome in outcomes}) > 1:
            return False
        return bool(outcomes[0].status != "timeout")  # after which the members try again by themselves

    def _end_hour(self) -> None:
        self._skip_to((self._hour + 1) * HOUR)
        for home, charger in zip(self._homes, self._chargers, strict=True):
            charger.keep_to(self._hour, self._hour + 1)
            home.charge(self._hour, charger.ramp.mean(self._hour))
