"""Players and arbitrators wired together in memory, over links with faults, on a simulated clock."""

import heapq
import itertools
import random
from dataclasses import dataclass

from drgne_ros.nodes.plan import merged
from drgne_ros.protocol.arbitrator import Arbitrator
from drgne_ros.protocol.part import Agreement, parts_of
from drgne_ros.protocol.player import PlayerEndpoint
from drgne_ros.splitting.planning import plan

TICK = 0.01


@dataclass
class Faults:
    loss: float = 0.0
    delay: float = 0.0001
    jitter: float = 0.0  # reorders messages
    repeat: float = 0.0
    straggle: float = 0.0  # the share of messages that arrive up to two seconds late


def parts(game):
    return parts_of(game, Agreement(plan(game).terms, "simulated"))


class Network:
    """Nodes are known by a player's name or by an edge. One that is `done` leaves, and hears nothing more."""

    def __init__(self, players, faults=None, seed=0, live=False, starts=None):
        self.parts = {part.player.name: part for part in players}
        self.faults, self.random, self.live = faults or Faults(), random.Random(seed), live
        self.now, self.events, self.order = 0.0, [], itertools.count()
        self.nodes, self.left, self.cut_off, self.sent = {}, {}, set(), 0
        self.decisions = {}  # by round and player
        self.peers = {}
        for name, part in self.parts.items():
            folded = part.terms.settings.arbitrators == "folded"
            self.peers[name] = [*part.neighbours, *([] if folded else part.edges)]
            self.peers.update({edge: list(edge) for edge in part.arbitrated})
        self.listeners = {key: [] for key in self.peers}
        for key, peers in self.peers.items():
            for index, peer in enumerate(peers):
                self.listeners.setdefault(peer, []).append((key, index))
            self.at((starts or {}).get(key, 0.0), self.boot, key)
        self.unborn = len(self.peers)
        self.at(TICK, self.tick)

    def at(self, time, action, *arguments):
        heapq.heappush(self.events, (time, next(self.order), action, arguments))

    def boot(self, key):
        number = self.random.getrandbits(63)
        if key in self.parts:
            node = PlayerEndpoint(self.parts[key], number, self.live)
        else:
            node = Arbitrator(self.parts[key[1]].agreement, key, number, self.live)
        self.nodes[key], self.unborn = node, self.unborn - 1
        node.start(self.now)
        self.flush(key)

    def restart(self, key, after):
        """Kill a node, if it is still there, and start it again."""
        if self.nodes.pop(key, None):
            self.unborn += 1
            self.at(self.now + after, self.boot, key)

    def update(self, name, **fields):
        self.nodes[name].update(fields, self.now)
        self.flush(name)

    def flush(self, key):
        node, faults, chance = self.nodes[key], self.faults, self.random.random
        for message in node.outbox:
            self.sent += 1
            for listener, index in self.listeners[key]:
                for _ in range(1 + (chance() < faults.repeat)):
                    if chance() >= faults.loss:
                        late = faults.delay + faults.jitter * chance() + (chance() < faults.straggle) * 2 * chance()
                        self.at(self.now + late, self.deliver, listener, index, message)
        node.outbox.clear()
        while getattr(node, "settled", None):
            number, result = node.settled.pop(0)
            self.decisions.setdefault(number, {})[key] = result

    def deliver(self, key, index, message):
        if key in self.nodes and (key in self.cut_off) == (self.peers[key][index] in self.cut_off):
            self.nodes[key].receive(index, message, self.now)
            self.flush(key)

    def tick(self):
        for key, node in list(self.nodes.items()):
            node.tick(self.now)
            self.flush(key)
            if node.done(self.now):
                self.left[key] = self.nodes.pop(key)
        self.at(self.now + TICK, self.tick)

    def run(self, seconds=600.0, until=None):
        """Go on until every node has left, or `until()` holds. Return False if the time runs out first."""
        end = self.now + seconds
        while not (until() if until else not self.nodes and not self.unborn):
            if self.events[0][0] > end:
                self.now = end
                return False
            self.now, _, action, arguments = heapq.heappop(self.events)
            action(*arguments)
        return True

    def wait(self, seconds):
        self.run(seconds, until=lambda: False)

    def settle(self, seconds=600.0):
        """Run a live game until no round is under way or wanted. Return the last round's number."""

        def quiet():
            rounds = {(node.round, node.ending is None) for node in self.nodes.values()}
            return rounds if not self.unborn and len(rounds) == 1 and not next(iter(rounds))[1] else None

        end = self.now + seconds
        while self.now < end:
            before = quiet()
            self.wait(0.1 + 20 * self.faults.loss)
            if before and before == quiet():
                return next(iter(before))[0]
        raise AssertionError("the game did not settle")

    def results(self):
        return {name: (self.left.get(name) or self.nodes[name]).result() for name in self.parts}

    def result(self):
        return merged(list(self.results().values()))

    def round_result(self, number):
        assert set(self.decisions[number]) == set(self.parts)
        return merged(list(self.decisions[number].values()))
