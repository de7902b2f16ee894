"""The crossing's pilots and bases in closed loop with the in-memory solver, on a simulated clock."""

import copy

import numpy as np

from drgne_ros.api import Game, solve
from drgne_ros.game.change import changed
from drgne_ros_examples.common.base import Base
from drgne_ros_examples.common.track import Track
from drgne_ros_examples.crossing.fleet import BRAKING
from drgne_ros_examples.crossing.game import game_of
from drgne_ros_examples.crossing.intent import Intent
from drgne_ros_examples.crossing.pilot import PERIOD, Pilot

STALE_AFTER = 0.5


class Causes(list):
    """Why robots have braked. Unlike `append`, its own method is copied with it."""

    def note(self, cause):
        self.append(cause)


class Crossing:
    """A round takes `latency()` seconds.

    Robots in `dead` do nothing, those in `blind` get no odometry, and those in `failing` get no decisions.
    """

    def __init__(self, fleet, latency=lambda: 0.4, keep_apart=True, seed=0):
        self.fleet, self.game, self.latency = fleet, game_of(fleet, keep_apart), latency
        self.causes = Causes()
        self.pilots = [Pilot(fleet, index, STALE_AFTER, self.causes.note) for index in range(len(fleet))]
        random = np.random.default_rng(seed)
        self.bases = [Base(robot.start, robot.heading, random, BRAKING, STALE_AFTER) for robot in fleet]
        self.track, self.now = Track([robot.goal for robot in fleet]), 100.0
        self.dead, self.blind, self.failing, self.results = set(), set(), set(), []
        self._players, self._requests, self._round = list(self.game.players), {}, None

    def run(self, seconds):
        """Go on until the goals are reached or the time is up."""
        for _ in range(round(seconds / PERIOD)):
            self._tick()
            if self.track.reached:
                break
        return self

    def restart(self, index):
        """Bring a dead robot back, with nothing but its file."""
        self.dead.remove(index)
        self.pilots[index] = Pilot(self.fleet, index, STALE_AFTER, self.causes.note)
        self._requests.pop(index, None)

    def copy(self):
        return copy.deepcopy(self, {id(shared): shared for shared in (self.game, *self._players, *self.results)})

    @property
    def standing(self):
        return not any(base.velocity.any() for base in self.bases)

    def _tick(self):
        self.now += PERIOD
        alive = {index: pilot for index, pilot in enumerate(self.pilots) if index not in self.dead}
        for base in self.bases:
            base.move(self.now)
        self.track.add(self.now - 100, [base.position for base in self.bases])
        for index, pilot in alive.items():
            if index not in self.blind:
                pilot.see(*self.bases[index].measured(), self.now)
            if self._round and self._round[0] <= self.now:
                pilot.answer(*self._round[1][index], self.now)
            self.bases[index].command(pilot.velocity(self.now), 0.0, self.now)
        for index, pilot in alive.items():
            if intent := pilot.intent(self.now):
                for other in alive.keys() - {index}:
                    alive[other].hear(index, Intent.unpacked(intent.packed()))
        for index, pilot in alive.items():
            if request := pilot.request(self.now):
                self._requests[index] = request
        if len(self._requests) == len(self.pilots) and not self.dead:
            self._round = self.now + self.latency(), self._answers()

    def _answers(self):
        game, requests, self._requests = self.game, self._requests, {}
        (cycle,) = {request.cycle for request in requests.values()}
        for index, request in requests.items():
            self._players[index] = changed(self._players[index], request.fields(), game.shared, game.price)
        public = {"shared": game.shared.to_data(), "graph": game.graph.to_data(), "solver": game.settings.to_data()}
        self.results.append(result := solve(Game(self._players, **public)))
        settled = [result.converged and index not in self.failing for index in range(len(self.pilots))]
        return [(cycle, own if good else ()) for own, good in zip(result.decisions.values(), settled, strict=True)]
