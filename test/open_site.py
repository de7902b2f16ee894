"""An open game in memory, with an outside observer that adds up the allowances."""

import math
from collections import defaultdict
from functools import lru_cache

import numpy as np

from drgne_ros.game.errors import GameError
from drgne_ros.protocol.events import Allowance
from drgne_ros.protocol.links import Setup
from drgne_ros.protocol.open.escrow import Deed
from drgne_ros.protocol.open.member import MemberEndpoint
from drgne_ros.protocol.phases import Phase
from drgne_ros.protocol.release import Release
from drgne_ros.scenario.part_file import part_from_data
from simulation import Wires

OPERATOR = "the operator"


class LimitBroken(AssertionError):
    pass


class PowerCut(Exception):
    """Ends a member between a store and what follows it."""


def car(name, wish, lower=0.0, upper=11.0, background=0.0, limit=(22.0,), reach=None, **solver):
    """Return a member that wants `wish` of each row."""
    rows = len(limit)
    player = {"name": name, "size": rows, "lower": lower, "upper": upper, "uses": np.eye(rows).tolist()}
    return part_from_data(
        {
            "public": {"name": "street", "open": {"founder": "meter"}, "shared": {"upper": list(limit)}},
            "player": {**player, "background": background, "cost": {"quadratic": 1, "linear": np.negative(wish)}},
            "place": {} if reach is None else {"neighbours": reach},
            "solver": {"timeout": 3, "handover": 0.2, **solver},
        }
    )


def central(players, limit):
    """Return the equilibrium of members made by `car`, by bisection on each row's multiplier."""
    wish, lower, upper, background = (
        np.array([getattr(player.model, key) for player in players])
        for key in ("linear", "lower", "upper", "background")
    )
    low, high = np.zeros(len(limit)), np.full(len(limit), 1e4)
    for _ in range(60):
        middle = (low + high) / 2
        over = (np.clip(-wish - middle, lower, upper) + background).sum(axis=0) > limit
        low, high = np.where(over, middle, low), np.where(over, high, middle)
    return dict(zip((player.name for player in players), np.clip(-wish - high, lower, upper), strict=True))


class Drawer:
    """A state folder in memory. `mishaps` say what befalls the next stores; `broken` makes all fail."""

    trouble = ""

    def __init__(self, identity, rows):
        self.deed, self.mishaps, self.broken = Deed(identity, np.zeros(rows), np.zeros(rows)), [], False

    def load(self):
        return self.deed

    def save(self, deed):
        mishap = self.mishaps.pop(0) if self.mishaps else "fails" if self.broken else None
        if mishap != "fails":
            self.deed = deed
        if mishap == "power cut":
            raise PowerCut
        if mishap:  # it fails, or reports a failure after it has written
            raise GameError("cannot be written: No space left on device")


class Site(Wires):
    """Devices are known by a key, which is their name unless two share one.

    The observer allows for the time to ramp down: an allowance counts until `handover` after a lower one.
    """

    RAMPS = True

    def __init__(self, faults=None, seed=0, tick=0.01, key=None):
        super().__init__(faults, seed, tick)
        self.key, self.parts, self.drawers, self.leaving = key, {}, {}, set()
        self.allowances = defaultdict(list)  # by name: (time, allowance)
        self.limit = self.handover = self.operator = self.lobby_tape = None

    def join(self, part, key=None):
        key = key or part.player.name
        self.parts[key] = part
        if self.limit is None:
            self.limit, self.handover = part.terms.shared.upper, part.terms.settings.handover
        if key not in self.drawers:
            self.drawers[key] = Drawer(self.random.getrandbits(63), part.terms.shared.count)
        setup = Setup(self.random.getrandbits(63), True, self.key)
        self.guarded(key, self.add, key, MemberEndpoint(part, setup, self.drawers[key]))

    def restart(self, key):
        self.kill(key)
        self.join(self.parts[key], key)

    def kill(self, key):
        self.leaving.discard(key)
        return super().kill(key)

    def leave(self, key):
        self.leaving.add(key)
        self.guarded(key, self.nodes[key].leave, self.now)

    def guarded(self, key, action, *arguments):
        try:
            action(*arguments)
        except PowerCut:
            self.kill(key)
        if key in self.nodes:
            self.flush(key)

    def deliver(self, key, address, data):
        if key in self.nodes:
            self.received[key] += 1
            self.guarded(key, self.nodes[key].receive, address, data, self.now)

    def overhear(self, key, data):
        if key in self.nodes:
            self.guarded(key, self.nodes[key].overhear, data, self.now)
        elif key == OPERATOR and self.operator:
            self.operator.overhear(data, self.now)

    def tick_node(self, key):
        self.guarded(key, self.nodes[key].tick, self.now)
        if key in self.leaving and self.nodes[key].has_left(self.now):
            self.left[key] = self.kill(key)

    def tick(self):
        super().tick()
        if self.operator:
            self.operator.tick(self.now)
            self.announce(OPERATOR, self.operator.announcements)

    def flush(self, key):
        self.announce(key, self.nodes[key].announcements)
        super().flush(key)

    def announce(self, key, announcements):
        for data in announcements:
            if self.lobby_tape is not None:
                self.lobby_tape.append(data)
            others = [other for other in (*self.nodes, *[OPERATOR] * bool(self.operator)) if other != key]
            self.spread(key, others, self.overhear, data)
        announcements.clear()

    def begin_release(self, name, key=None):
        self.operator = Release(name, key or self.key, self.random.getrandbits(63))

    def release(self, name, key=None):
        """Run `drgne release`, and return its verdict."""
        self.begin_release(name, key)
        stood = list(self.allowances[name])
        if name not in self.nodes:
            self.switched_off(name)
        self.run_until(lambda: self.operator.verdict)
        verdict, self.operator = self.operator.verdict, None
        if not verdict[0] and name not in self.nodes:
            self.allowances[name] = stood
        return verdict

    def switched_off(self, name):
        """The operator knows that a dead member uses nothing."""
        self.allowances[name] = [(-math.inf, np.minimum(upper, 0)) for _, upper in self.allowances[name][-1:]]

    def published(self, key, event):
        super().published(key, event)
        if isinstance(event, Allowance):
            self.allowances[self.parts[key].player.name].append((self.now, event.upper))
            self.audit()

    def audit(self):
        counted = []
        for history in filter(None, self.allowances.values()):
            while len(history) > 1 and history[1][0] <= self.now - self.RAMPS * self.handover + 1e-9:
                del history[0]
            counted.append(np.max([upper for _, upper in history], axis=0))
        for row, limit in enumerate(self.limit):
            if (total := math.fsum(upper[row] for upper in counted)) > limit:
                raise LimitBroken(f"at {self.now:.3f} s the allowances of row {row} add up to {total!r} of {limit!r}")

    def allowance(self, name):
        return self.allowances[name][-1][1]

    def answers(self, keys, limit=None, absent=(), within=1e-4):
        """Tell whether these members rest at the central answer on a limit, by default the whole one."""
        nodes = [self.nodes.get(key) for key in keys]
        if any(
            node is None or node.phase is not Phase.RESTING or not self.outcomes[key]
            for key, node in zip(keys, nodes, strict=True)
        ):
            return False
        last = [self.outcomes[key][-1] for key in keys]
        if {(each.round, each.status, each.absent) for each in last} != {(last[0].round, "converged", tuple(absent))}:
            return False
        limit = tuple(self.limit if limit is None else limit)
        expected = _central(tuple(self.parts[key].player for key in keys), limit).values()
        spent = np.allclose(sum(self.allowance(node.name) for node in nodes), limit, rtol=0, atol=1e-9)
        return spent and all(np.abs(each.decision - x).max() < within for each, x in zip(last, expected, strict=True))

    def settles(self, keys, limit=None, absent=(), seconds=30.0, within=1e-4):
        end = self.now + seconds
        while not self.answers(keys, limit, absent, within):
            if self.now > end:
                return False
            self.wait(self.period)
        return True

    def states(self):
        return {key: (node.phase.name, node.sources, self.health(key).message) for key, node in self.nodes.items()}


_central = lru_cache(maxsize=64)(lambda players, limit: central(players, np.array(limit)))
