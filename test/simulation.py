"""Players and arbitrators wired together in memory, over links with faults, on a simulated clock."""

import heapq
import itertools
import random
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

from drgne_ros.planning import plan
from drgne_ros.protocol import stream
from drgne_ros.protocol.arbitrator import Arbitrator
from drgne_ros.protocol.changes import Change
from drgne_ros.protocol.events import Outcome
from drgne_ros.protocol.links import Setup
from drgne_ros.protocol.phases import Phase
from drgne_ros.protocol.player import PlayerEndpoint
from drgne_ros.scenario.kept_updates import KeptUpdates
from drgne_ros.scenario.parts import split
from drgne_ros.scenario.state_folder import StateFolder


@dataclass
class Faults:
    loss: float = 0.0
    delay: float = 0.0001
    jitter: float = 0.0  # reorders messages
    repeat: float = 0.0
    straggle: float = 0.0  # the share of messages that arrive up to two seconds late


def parts(game):
    return split(game, plan(game).terms)


class Wires:
    """Topics and a clock. `nodes` are known by any key, and each publishes on the topic of its address."""

    def __init__(self, faults=None, seed=0, tick=0.01):
        self.faults, self.random, self.period = faults or Faults(), random.Random(seed), tick
        self.now, self.events, self.order = 0.0, [], itertools.count()
        self.nodes, self.left = {}, {}
        self.blocked = set()  # pairs of keys: the first is not heard by the second
        self.sent, self.received, self.tape = Counter(), Counter(), None  # set `tape` to a list to record
        self.outcomes = defaultdict(list)  # by key
        self.listeners, self.subscribed = defaultdict(dict), {}
        self.at(tick, self.tick)

    def at(self, time, action, *arguments):
        heapq.heappush(self.events, (time, next(self.order), action, arguments))

    def add(self, key, node):
        self.nodes[key] = node
        node.start(self.now)
        self.flush(key)

    def kill(self, key):
        node = self.nodes.pop(key, None)
        for source in self.subscribed.pop(key, ()):
            del self.listeners[source][key]
        if node is not None:
            node.close()
        return node

    def cut(self, some, others=None, both_ways=True):
        """Keep what `some` say from reaching the others."""
        others = [key for key in self.nodes if key not in some] if others is None else others
        self.blocked.update(itertools.product(some, others))
        self.blocked.update(itertools.product(others, some) if both_ways else ())

    def flush(self, key):
        node = self.nodes[key]
        if node.sources is not self.subscribed.get(key):
            for source in self.subscribed.get(key, ()):
                del self.listeners[source][key]
            for source in node.sources:
                self.listeners[source][key] = None
            self.subscribed[key] = node.sources
        for datagram in node.outbox:
            self.sent[key] += 1
            if self.tape is not None:
                self.tape.append((node.address, datagram.data))
            self.spread(key, self.listeners[node.address], self.deliver, node.address, datagram.data)
        node.outbox.clear()
        events = getattr(node, "events", [])
        while events:
            self.published(key, events.pop(0))

    def published(self, key, event):
        if isinstance(event, Outcome):
            self.outcomes[key].append(event)

    def spread(self, sender, listeners, action, *arguments):
        faults, chance = self.faults, self.random.random
        for listener in listeners:
            if (sender, listener) not in self.blocked:
                for _ in range(1 + (chance() < faults.repeat)):
                    if chance() >= faults.loss:
                        late = faults.delay + faults.jitter * chance() + (chance() < faults.straggle) * 2 * chance()
                        self.at(self.now + late, action, listener, *arguments)

    def deliver(self, key, address, data):
        if key in self.nodes:
            self.received[key] += 1
            self.nodes[key].receive(address, data, self.now)
            self.flush(key)

    def tick(self):
        for key in list(self.nodes):
            if key in self.nodes:
                self.tick_node(key)
        self.at(self.now + self.period, self.tick)

    def tick_node(self, key):
        node = self.nodes[key]
        node.tick(self.now)
        self.flush(key)
        if node.done(self.now):
            self.left[key] = self.kill(key)

    def run_until(self, condition, seconds=600.0):
        """Return False if the time runs out first."""
        end = self.now + seconds
        while not condition():
            if self.events[0][0] > end:
                self.now = end
                return False
            self.now, _, action, arguments = heapq.heappop(self.events)
            action(*arguments)
        return True

    def wait(self, seconds):
        self.run_until(lambda: False, seconds)

    def change(self, key, fields=(), *, id=0, cycle=0, stamp=0):
        self.nodes[key].change(Change(stamp, id, cycle, fields), self.now)
        self.flush(key)

    def update(self, key, **fields):
        self.nodes[key].update(fields, self.now)
        self.flush(key)

    def health(self, key):
        return self.nodes[key].health(self.now)


class Network(Wires):
    """A closed game. Nodes are known by a player's name or by an edge; one that is `done` leaves."""

    def __init__(self, players, faults=None, seed=0, live=False, starts=None, key=None, folder=None, frame=None):
        super().__init__(faults, seed)
        self.parts = {part.player.name: part for part in players}
        self.live, self.folder = live, folder
        self.addresses = [*self.parts, *(edge for part in players for edge in part.arbitrated)]
        self.keys, self.frame = dict.fromkeys(self.addresses, key), frame or stream.NETWORK_FRAME
        self.unborn = len(self.addresses)
        for address in self.addresses:
            self.at((starts or {}).get(address, 0.0), self.boot, address)

    def boot(self, address):
        self.unborn -= 1
        self.add(address, self.endpoint(address))

    def endpoint(self, address):
        setup = Setup(self.random.getrandbits(63), self.live, self.keys[address], self.frame)
        if address not in self.parts:
            return Arbitrator(self.parts[address[1]].agreement, address, setup)
        part = self.parts[address]
        return PlayerEndpoint(
            part, setup, keeper=self.folder and KeptUpdates(StateFolder(self.folder, part), part.player)
        )

    def restart(self, address, after=0.0):
        """Kill a node, if it is still there, and start it again."""
        if self.kill(address):
            self.unborn += 1
            self.at(self.now + after, self.boot, address)

    def run(self, seconds=600.0):
        """Go on until every node has left."""
        return self.run_until(lambda: not self.nodes and not self.unborn, seconds)

    def settle(self, seconds=600.0):
        """Run a live game until no round is under way or wanted. Return each player's last outcome."""

        def resting():
            players = [self.nodes.get(name) for name in self.parts]
            if self.unborn or any(node.phase is not Phase.RESTING or node.unmet() for node in players):
                return None
            return {node.round for node in players}

        end = self.now + seconds
        while self.now < end:
            before = resting()
            self.wait(0.1 + 20 * self.faults.loss)
            if before and len(before) == 1 and before == resting():
                return {name: self.outcomes[name][-1] for name in self.parts}
        raise AssertionError(f"the game did not settle: { {name: self.health(name).message for name in self.nodes} }")

    def results(self):
        return {name: (self.left.get(name) or self.nodes[name]).result() for name in self.parts}

    def result(self):
        """Join the players' results. One that has not converged speaks for all."""
        results = list(self.results().values())
        worst = next((result for result in results if not result.converged), results[0])
        return replace(worst, decisions={name: x for result in results for name, x in result.decisions.items()})
