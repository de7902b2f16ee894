"""Which node runs in which process, and how a process is to run. No ROS is imported here."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from drgne_ros.game.errors import counted, printable
from drgne_ros.game.result import Result
from drgne_ros.nodes.names import NAMESPACE
from drgne_ros.protocol.part import Part

_WORST_FIRST = ("interrupted", "timeout", "diverged", "infeasible", "iteration_limit", "converged")


@dataclass(frozen=True)
class Options:
    """How the nodes of a process run."""

    namespace: str = NAMESPACE
    live: bool = False
    state_dir: str | None = None
    key_file: str | None = None
    record: bool = False
    progress: bool = True
    networked: bool = False  # whether some players run under another command, perhaps on another machine


def spread(parts: Sequence[Part], processes: int) -> list[Sequence[Part]]:
    """Cut the parts into runs of nearly equal length. Arbitrators go with their heads."""
    count = min(processes, len(parts))
    return [parts[len(parts) * index // count : len(parts) * (index + 1) // count] for index in range(count)]


def announcement(groups: Sequence[Sequence[Part]]) -> str:
    """Return the line with which a run starts."""
    parts = [part for group in groups for part in group]
    players = counted(len(parts), "player node")
    arbitrators = counted(sum(len(part.arbitrated) for part in parts), "arbitrator node")
    processes = f"{len(groups)} process{'es' * (len(groups) > 1)}"
    return printable(f"{parts[0].terms.name}: {players} and {arbitrators} in {processes}")


def merged(results: Sequence[Result]) -> Result:
    """Join the results of some players. The whole has converged only if all did, on the same iterate."""
    worst = min(results, key=lambda result: _WORST_FIRST.index(result.status))
    if worst.converged and any(
        result.iterations != worst.iterations or not np.array_equal(result.multiplier, worst.multiplier)
        for result in results
    ):
        worst = replace(
            worst,
            status="timeout",
            message="a node restarted after others had left, so the decisions do not belong together",
        )
    decisions = {name: decision for result in results for name, decision in result.decisions.items()}
    return replace(worst, decisions=decisions, iterations_run=max(result.iterations_run for result in results))
