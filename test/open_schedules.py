"""Seeded schedules of all that can befall an open game. The limit must hold throughout, and the game must recover."""

import random
from collections import Counter
from functools import cache

import numpy as np

from drgne_ros.protocol import roster
from drgne_ros.protocol.phases import Phase
from open_site import OPERATOR, LimitBroken, Site, car
from simulation import Faults

TIMEOUT, HANDOVER, TICK = 1.5, 0.2, 0.1
LIMIT = (20.0, 12.0)
TOLERANCE, WITHIN = 1e-3, 0.1  # rounds are short, so that the time goes into faults
NAMES = ("meter", "battery", "car_1", "car_2", "car_3")
MOMENTS = ("any time", "in a round", "before step 1", "after step 1", "before step 3", "in step 3")


@cache
def member(name, keen):
    solver = {"limit": LIMIT, "timeout": TIMEOUT, "handover": HANDOVER, "tolerance": TOLERANCE}
    if name == "meter":
        return car(name, [2.0, 1.0], upper=3, background=1.0, **solver)
    if name == "battery":  # it is asked to export whenever the others crowd a row
        return car(name, [1.0, -1.0], lower=-4, upper=4, **solver)
    return car(name, [4.0 + 3 * keen + int(name[-1]), 11.0 - 4 * keen], **solver)


class Schedule:
    def __init__(self, seed):
        self.draw = draw = random.Random(seed)
        self.faults = Faults(
            loss=draw.choice([0, 0, 0.03, 0.2]),
            delay=draw.choice([0.0001, 0.005]),
            jitter=draw.choice([0, 0.01]),
            repeat=draw.choice([0, 0, 0.1]),
            straggle=draw.choice([0, 0, 0.01]),
        )
        self.site = Site(Faults(), seed, TICK)
        self.names = ["meter", *draw.sample(NAMES[1:], draw.choice([2, 2, 3, 4]))]
        self.released, self.happened = set(), Counter()

    def run(self):
        site, draw = self.site, self.draw
        for name in self.names[: draw.randint(2, len(self.names))]:
            self.start(name)
        site.run_until(lambda: any(node.round for node in site.nodes.values()), 3)
        site.faults = self.faults
        for _ in range(draw.randint(2, 6)):
            moment = draw.choice(MOMENTS)
            self.happened[moment] += self.wait_for(moment)
            mishap = draw.choice([self.join, self.leave, self.kill, self.restart, self.release, self.spoil_store])
            mishap = draw.choice([mishap, mishap, mishap, self.part, self.part_one_way, self.heal])
            self.happened[mishap.__name__] += bool(mishap())
        site.wait(draw.choice([0, 0.5, 2 * TIMEOUT]))
        self.mend()
        return site.settles(self.names, seconds=20 * TIMEOUT, within=WITHIN)

    def wait_for(self, moment):
        """Give a member new data, and stop at the chosen step of the round that follows. Return whether it came."""
        site, draw = self.site, self.draw
        if moment == "any time" or not site.nodes:
            site.wait(draw.choice([0.0, 0.3, 1.0, 1.5]) * TIMEOUT)
            return True
        name = draw.choice(sorted(site.nodes))
        site.parts[name] = part = member(name, draw.random() < 0.5)
        site.guarded(name, site.change, name, {"cost.linear": part.player.model.linear})
        stored = {key: drawer.deed for key, drawer in site.drawers.items()}
        counts = {key: len(site.outcomes[key]) for key in site.nodes}

        def fallen():
            return [site.drawers[key].deed.round > stored[key].round for key in site.nodes]

        reached = {
            "in a round": lambda: any(
                node.phase is Phase.ITERATING and node.iteration > 2 for node in site.nodes.values()
            ),
            "before step 1": lambda: any(node.phase is Phase.HANDING_OVER for node in site.nodes.values()),
            "after step 1": lambda: any(fallen()),
            "before step 3": lambda: all(fallen()),
            "in step 3": lambda: any(len(site.outcomes[key]) > count for key, count in counts.items()),
        }
        return site.run_until(reached[moment], 1.5 * TIMEOUT)

    def pick(self, names):
        return self.draw.choice(sorted(names)) if names else None

    def start(self, name):
        self.site.join(self.site.parts.get(name) or member(name, self.draw.random() < 0.5))

    def join(self):
        if name := self.pick(set(self.names) - set(self.site.nodes) - self.released):
            self.start(name)
        return name

    def leave(self):
        if name := self.pick(set(self.site.nodes) - self.site.leaving):
            self.site.leave(name)
        return name

    def kill(self):
        return self.site.kill(self.pick(self.site.nodes))

    def restart(self):
        if name := self.pick(self.site.nodes):
            self.site.restart(name)
        return name

    def spoil_store(self):
        if name := self.pick(self.site.nodes):
            mishap = self.draw.choice(["fails", "fails after writing", "power cut"])
            self.site.drawers[name].mishaps = [None] * self.draw.randrange(2) + [mishap] * self.draw.choice([1, 1, 3])
        return name

    def part(self, both_ways=True):
        everybody = [*self.names, OPERATOR]
        some = self.draw.sample(everybody, self.draw.randint(1, len(everybody) - 1))
        self.site.cut(some, [name for name in everybody if name not in some], both_ways)
        return True

    def part_one_way(self):
        return self.part(both_ways=False)

    def heal(self):
        cut = bool(self.site.blocked)
        self.site.blocked.clear()
        return cut

    def release(self):
        """Release a dead member, as the manual allows it: if the others know of all whom it has let in."""
        site = self.site
        name = self.pick(set(site.drawers) - set(site.nodes) - self.released) or self.pick(site.nodes)
        if name is None or not self.all_know(site.drawers[name].deed.roster):
            return False
        site.kill(name)
        site.wait(1.2 * TIMEOUT)
        site.switched_off(name)
        self.released.add(name)  # from now on it starts only within reach of the others
        site.begin_release(name)
        site.wait(self.draw.choice([1.2, 1.5]))
        return True

    def all_know(self, known):
        rosters = [drawer.deed.roster for drawer in self.site.drawers.values() if drawer.deed.roster]
        records = ((roster.record_of(other, each.identity), each) for each in known if each.holds for other in rosters)
        return all(record is not None and record.generation >= each.generation for record, each in records)

    def mend(self):
        site = self.site
        site.faults, site.operator = Faults(), None
        site.blocked.clear()
        for drawer in site.drawers.values():
            drawer.mishaps.clear()
        site.run_until(lambda: not site.leaving)
        for name in [name for name in self.names if name not in site.nodes]:
            self.start(name)


def try_open_schedule(seed):
    """Return what went wrong, or None; and a count of what happened."""
    schedule = Schedule(seed)
    try:
        with np.errstate(all="ignore"):
            recovered = schedule.run()
    except LimitBroken as broken:
        return f"limit broken: {broken}", schedule.happened
    return None if recovered else f"no recovery: {schedule.site.states()}", schedule.happened
