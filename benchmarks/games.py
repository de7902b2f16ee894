"""Games with known answers, and random monotone games against the central check."""

from __future__ import annotations

import numpy as np

from benchmarks.figures import report
from drgne_ros.api import check, solve
from known_games import NAMES, distance, known
from random_games import random_game

RANDOM = range(1000, 1500)  # seeds on which no default was fitted
# What commit 5cd647b needs with its defaults: two exchanges for each of its iterations.
FORMAT_1_EXCHANGES = {
    name: 2 * iterations
    for name, iterations in {
        "cournot_20": 56,
        "fk_a11": 16,
        "fk_a12": 13,
        "fk_a13_river_basin": 49,
        "fk_a18_electricity": 28,
        "gabriel_coal_yard": 82,
        "gnep_learn_skew": 19,
        "harker": 43,
        "nashopt_readme_equality": 55,
        "fk_a16_75": 53,
        "fk_a16_100": 53,
        "fk_a16_150": 45,
        "fk_a16_200": 45,
    }.items()
}


def main() -> None:
    """Print a table of the known games, then the random games' figures."""
    print("| game | iterations | error | KKT residual | with `steps: paper` |\n|---|---|---|---|---|")
    slower, worst_ratio = 0, 0.0
    for name in NAMES:
        game, answer = known(name)
        result, paper = solve(game), solve(game, steps="paper")
        error = f"{distance(result.decisions, answer['decisions']):.0e}" if answer["unique"] else "not unique"
        theirs = f"{paper.iterations:,}" if paper.converged else f"over {paper.iterations:,}"
        residual = check(game, result).residual
        print(f"| `{name}` | {result.iterations} | {error} | {residual:.0e} | {theirs} |")
        slower += not result.converged or result.iterations > paper.iterations
        worst_ratio = max(worst_ratio, result.iterations / FORMAT_1_EXCHANGES[name])
    report("known games, most exchanges against the release of format 1", worst_ratio, most=1.5)
    report("known games on which the default is the slower", slower, most=0)

    results = [(game, solve(game, max_iterations=20_000)) for game in map(random_game, RANDOM)]
    converged = [(game, result) for game, result in results if result.converged]
    median, late, worst = np.percentile([result.iterations for _, result in results], [50, 99, 100])
    note = f"iterations: median {median:.0f}, 99th percentile {late:.0f}, most {worst:.0f}"
    report(f"of {len(results)} random games, % converged", 100 * len(converged) / len(results), least=100, note=note)
    report("of those, rejected by the central check", sum(not check(*pair) for pair in converged), most=0)
