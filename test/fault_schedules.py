"""Seeded schedules of faults for a closed game, and what must hold after each."""

import random
from functools import cache, partial
from pathlib import Path

import numpy as np

from drgne_ros.api import check, load
from drgne_ros.scenario.generate import cournot
from simulation import Faults, Network, parts

PROBLEMS = Path(__file__).parent / "problems"
GAMES = (
    lambda: load(PROBLEMS / "fk_a13_river_basin.yaml"),
    lambda: load(PROBLEMS / "nashopt_readme_equality.yaml"),
    lambda: cournot(5, 3, seed=1),
    lambda: cournot(4, 2, seed=2).with_settings({"method": "full"}),
    lambda: load(PROBLEMS / "fk_a11.yaml").with_settings({"steps": "paper"}),
)


@cache
def clean(index, arbitrators):
    game = GAMES[index]().with_settings({"arbitrators": arbitrators, "timeout": 10})
    network = Network(parts(game))
    assert network.run()
    return game, list(network.parts.values()), network.result()


def has_reached(network, key, iteration):
    node = network.nodes.get(key)
    return key in network.left or (node is not None and (node.iteration >= iteration or node.ending is not None))


def try_schedule(seed):
    """Return what went wrong (None if nothing did), whether a node restarted, and whether all converged."""
    draw = random.Random(seed)
    game, players, expected = clean(draw.randrange(len(GAMES)), draw.choice(["nodes", "folded"]))
    faults = Faults(
        loss=draw.choice([0, 0.05, 0.2, 0.4]),
        delay=draw.choice([0.0001, 0.005, 0.02]),
        jitter=draw.choice([0, 0.01, 0.05]),
        repeat=draw.choice([0, 0.2]),
        straggle=draw.choice([0, 0.05]),
    )
    starts = {part.player.name: draw.choice([0, draw.random()]) for part in players}
    network = Network(players, faults, seed, starts=starts, frame=draw.choice([500, 1200]))
    restarts = draw.choice([0, 0, 1, 3])
    for _ in range(restarts):  # at some point of the run, from the election to the ending
        iteration = draw.choice([0, 1, 2, draw.randrange(expected.iterations), expected.iterations_run])
        key = draw.choice(network.addresses)
        network.run_until(partial(has_reached, network, key, iteration))
        network.wait(draw.choice([0, 0, 0.05]))
        network.restart(key, draw.choice([0, 0.01, 1.5]))
    if not network.run(3000):
        return "deadlock", bool(restarts), False
    result = network.result()
    if result.converged and not check(game, result):
        return "false converged", bool(restarts), True
    if not restarts:
        same = all(np.array_equal(result.decisions[name], expected.decisions[name]) for name in expected.decisions)
        if not (result.converged and same and result.iterations == expected.iterations):
            return "other iterates than a clean run", False, result.converged
    elif not result.converged:  # right only if the run had converged, and others had left, before the restart
        too_late = result.status == "timeout" and any(
            node.ending.status == "converged" for node in network.left.values()
        )
        if not too_late:
            return f"ended {result.status}: {result.message}", True, False
    return None, bool(restarts), result.converged
