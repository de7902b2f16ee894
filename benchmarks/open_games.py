"""Open games in memory: what a join costs, how messages grow with the members, and what the key costs."""

from __future__ import annotations

import statistics
import time
from unittest import mock

import numpy as np

from benchmarks.figures import report
from drgne_ros.api import Game
from drgne_ros.protocol import links
from drgne_ros.protocol.part import Part
from drgne_ros.protocol.phases import Phase
from drgne_ros.protocol.sealing import Key
from drgne_ros.scenario.generate import cournot
from open_site import Site, car
from simulation import Faults, Network, parts

HOP = 0.002  # seconds that a message takes


def members(count: int, seed: int) -> list[Part]:
    """Return a meter and cars that crowd four rows."""
    wishes = np.random.default_rng(seed).uniform(2, 12, (count, 4))
    names = ["meter", *(f"car_{seed}_{number}" for number in range(1, count))]
    limit = [3.0 * count] * 4
    return [car(name, wish, limit=limit, timeout=60, handover=0) for name, wish in zip(names, wishes, strict=True)]


def settled(players: list[Part], tick: float) -> Site:
    """Return a site on which these members rest."""
    site = Site(Faults(delay=HOP), tick=tick)
    for part in players:
        site.join(part)
    site.wait(3)
    if not site.settles(list(site.nodes), within=1e-3):
        raise RuntimeError("the site did not settle")
    return site


def join_against_cold(seed: int) -> tuple[float, float]:
    """Return the ratios in network time and in messages. Both count from the first link to the last outcome."""
    *first, newcomer = players = members(21, seed)
    site, name = settled(first, HOP), newcomer.player.name
    site.join(newcomer)
    site.run_until(lambda: len(site.nodes[name].unmet()) < len(site.nodes[name].sources))
    began, sent = site.now, site.sent.total()
    if not site.settles(list(site.nodes), within=1e-3):
        raise RuntimeError("the join did not settle")

    edges = [[one, other] for one, node in site.nodes.items() for other in node.sources if one < other]
    shared, solver = {"upper": site.limit}, {"arbitrators": "folded"}
    game = Game([part.player for part in players], shared=shared, graph={"edges": edges}, solver=solver)
    cold = Network(parts(game), Faults(delay=HOP))
    cold.run_until(lambda: any(node.phase is Phase.ITERATING for node in cold.nodes.values()))
    cold_began, cold_sent = cold.now, cold.sent.total()
    cold.run_until(lambda: all(cold.outcomes[each] for each in cold.parts))
    return (site.now - began) / (cold.now - cold_began), (site.sent.total() - sent) / (cold.sent.total() - cold_sent)


def messages(count: int) -> tuple[float, float]:
    """Return the most messages that a member sends, and receives, for each iteration of a round."""
    site = settled(members(count, 0), 0.05)
    site.sent.clear()
    site.received.clear()
    site.outcomes.clear()
    site.change("meter", {"background": [1.0 * count] * 4, "upper": [1.0] * 4})
    site.run_until(lambda: all(site.outcomes[name] for name in site.nodes))
    iterations = site.nodes["meter"].iteration
    return max(site.sent.values()) / iterations, max(site.received.values()) / iterations


def key_cost() -> float:
    """Return the share that a key adds to the processor time of a run. On nodes, DDS makes that share smaller."""
    players = parts(cournot(20, 10, seed=100))

    def seconds(keyed: bool) -> float:
        network = Network(players)
        network.keys = {address: Key(bytes(32)) if keyed else None for address in network.addresses}
        began = time.process_time()
        with mock.patch.object(links, "_opened", links._opened.__wrapped__):  # each node opens its own, as on devices
            network.run()
        return time.process_time() - began

    return statistics.median(seconds(True) / seconds(False) for _ in range(15)) - 1


def main() -> None:
    """Print the figures."""
    times, counts = zip(*map(join_against_cold, range(5)), strict=True)
    report("a join into 20, against a cold round of the 21: time, worst of 5", max(times), most=3)
    report("  the same in messages", max(counts), most=3)
    for what, few, many in zip(("sends", "receives"), messages(20), messages(200), strict=True):
        report(f"messages that a member {what} for each iteration, 200 members", many, most=round(few, 3))
    report("what the key adds to an iteration", key_cost(), most=0.15)
