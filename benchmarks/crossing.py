"""The cycle of crossing robots against an iteration of the bare relay: `scripts/benchmark crossing`."""

from __future__ import annotations

import math
from statistics import median

from benchmarks.figures import SEEDS, apart, report
from benchmarks.formation import example

_MOST_RELAYS = 60  # for the median cycle of 8 robots


def _relay() -> float:
    return median(apart("benchmarks.relay:seconds_an_iteration", seed, {}, True) for seed in SEEDS[:3])


def main() -> None:
    """Print the cycles of 4, 8 and 16 robots in one process, and then how 8 fare on ten seeds."""
    relay = _relay()
    report("an iteration of the bare relay of 20 players, ms", 1000 * relay)
    eights = [example("crossing", f"--seed={seed}") for seed in SEEDS]
    for robots in (4, 8, 16):
        runs = eights if robots == 8 else [example("crossing", f"--players={robots}", f"--seed={SEEDS[0]}")]
        for what, key in (("cycle", "median_cycle_s"), ("cycle in which rows bind", "median_binding_cycle_s")):
            seconds = median(run[key] or math.nan for run in runs)
            most = _MOST_RELAYS if robots == 8 and key == "median_cycle_s" else None
            note = f"{1000 * seconds:.0f} ms"
            report(f"{robots} robots: median {what}, in relay iterations", seconds / relay, most=most, note=note)
        report(f"{robots} robots: runs that reached all goals", sum(run["reached"] for run in runs), least=len(runs))
        report(
            f"{robots} robots: seconds to reach them, median",
            median(run["seconds_to_reach"] or math.inf for run in runs),
        )
        report(f"{robots} robots: smallest gap, m", min(run["smallest_gap_m"] for run in runs), least=0.45)
