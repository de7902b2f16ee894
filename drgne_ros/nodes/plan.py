"""Which node runs in which process, and how a process is to run. No ROS is imported here."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from drgne_ros.game.errors import GameError
from drgne_ros.game.result import Result
from drgne_ros.nodes.names import NAMESPACE
from drgne_ros.protocol.part import Part

_PROFILES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE", "CYCLONEDDS_URI")
# Any of these shows that the user has chosen who may be reached.
_DISCOVERY = (
    "ROS_AUTOMATIC_DISCOVERY_RANGE",
    "ROS_LOCALHOST_ONLY",
    "ROS_DISCOVERY_SERVER",
    *_PROFILES,
)
_LOCAL_PROCESSES = 32  # under LOCALHOST, a process announces itself to the ports of only so many
_WORST_FIRST = ("interrupted", "timeout", "diverged", "infeasible", "iteration_limit", "converged")


@dataclass(frozen=True)
class Options:
    """How the nodes of a process run."""

    namespace: str = NAMESPACE
    live: bool = False
    state_dir: str | None = None
    record: bool = False
    progress: bool = True
    ros_args: list[str] = field(default_factory=list)
    networked: bool = False  # whether some players run under another command, perhaps on another machine


def spread(parts: Sequence[Part], processes: int) -> list[Sequence[Part]]:
    """Cut the parts into runs of nearly equal length. Arbitrators go with their heads."""
    count = min(processes, len(parts))
    return [parts[len(parts) * index // count : len(parts) * (index + 1) // count] for index in range(count)]


def keep_to_localhost() -> None:
    """Keep a run that is all on this machine off the network, unless the user's ROS settings decide."""
    if not any(os.environ.get(name) for name in _DISCOVERY):
        if os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        else:
            os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"


def require_discoverable(processes: int) -> None:
    """Refuse more processes than can find each other, which would wait until their timeout."""
    local = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
    if local and processes > _LOCAL_PROCESSES and not any(map(os.environ.get, _PROFILES)):
        raise GameError(
            f"at most {_LOCAL_PROCESSES} processes find each other while discovery stays on this machine;"
            " use fewer, or set ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET",
            "--processes",
        )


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
