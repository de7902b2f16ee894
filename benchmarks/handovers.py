"""20,000 schedules of all that can befall an open game, in memory. This takes an hour of processor time."""

from __future__ import annotations

from collections import Counter
from multiprocessing import Pool

from benchmarks.figures import report
from open_schedules import try_open_schedule

SCHEDULES = 20_000


def main() -> None:
    """Print the figures."""
    with Pool() as pool:
        outcomes = pool.map(try_open_schedule, range(SCHEDULES), chunksize=50)
    for kind in ("limit broken", "no recovery"):
        seeds = [seed for seed, (fault, _) in enumerate(outcomes) if fault and fault.startswith(kind)]
        report(f"of {SCHEDULES:,} schedules: {kind}", len(seeds), most=0, note=f"seeds {seeds[:5]}" * bool(seeds))
    for what, count in sorted(sum((happened for _, happened in outcomes), Counter()).items()):
        report(f"  faults: {what.replace('_', ' ')}", count)
