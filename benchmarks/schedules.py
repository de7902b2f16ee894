"""A thousand schedules of loss, delay, repetition, reordering and restarts in a closed game, on a simulated clock."""

from __future__ import annotations

from benchmarks.figures import report
from fault_schedules import try_schedule


def main() -> None:
    """Print the figures."""
    outcomes = [try_schedule(seed) for seed in range(1000)]
    faults = [f"seed {seed}: {fault}" for seed, (fault, _, _) in enumerate(outcomes) if fault]
    report("of 1,000 schedules: deadlocks, false or changed answers", len(faults), most=0, note="; ".join(faults[:5]))
    restarted = [converged for _, restart, converged in outcomes if restart]
    note = f"of {len(restarted)} with restarts; killed after the verdict, when others had left"
    report("schedules that ended in timeout", restarted.count(False), note=note)
