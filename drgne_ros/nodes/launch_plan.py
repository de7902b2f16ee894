"""What a launch does before its processes start and after they end. Needs no ROS."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Sequence
from contextlib import closing

from drgne_ros.game.errors import GameError, counted, printable
from drgne_ros.nodes.discovery import require_discoverable
from drgne_ros.nodes.jobs import Job, Jobs
from drgne_ros.nodes.launch_arguments import Request
from drgne_ros.nodes.lineup import Lineup
from drgne_ros.nodes.plan import Options, announcement, spread
from drgne_ros.outputs import Outputs, made
from drgne_ros.protocol.part import Part

_EDGES_A_LINE = 5


class LaunchPlan:
    """Splits a game into `jobs`, one for each process. A game whose limits cannot be met has none."""

    def __init__(self, request: Request, tell: Callable[[str], None]) -> None:
        self._started = time.monotonic()
        lineup = Lineup.read([request.scenario], request.settings, request.graph)
        if request.only:  # a name may itself hold a comma
            several = [name.strip() for name in request.only.split(",")]
            lineup = lineup.only([request.only] if request.only in lineup.names else several)
        if request.plots and lineup.game is None:
            raise GameError("pictures need the whole game, not some of its players", "plots")
        self._game = lineup.game
        self._outputs = Outputs(request.out, request.plots, [request.scenario], tell)
        self._infeasible = None if request.live else lineup.infeasible()  # a change may mend a live game
        self._jobs = Jobs([], Options(), False) if self._infeasible else _jobs_for(lineup, request, tell)

    @property
    def jobs(self) -> Sequence[Job]:
        """What each process is to do."""
        return self._jobs.jobs

    def finish(self, death: str | None = None) -> int:
        """Join what the processes left, write the result and the pictures, and return the exit status."""
        with closing(self._jobs):
            result, rows = (self._infeasible, {}) if self._infeasible else self._jobs.collect(death)
        return self._outputs.finish(result, time.monotonic() - self._started, self._game, rows)


def _jobs_for(lineup: Lineup, request: Request, tell: Callable[[str], None]) -> Jobs:
    parts = lineup.handed_out()
    groups = spread(parts, request.processes)
    require_discoverable(len(groups), lineup.networked, "processes")
    state_dir = str(made(request.state_dir).absolute()) if request.state_dir else None
    key_file = request.key_file and os.path.abspath(request.key_file)
    options = Options(
        live=request.live,
        state_dir=state_dir,
        key_file=key_file,
        record=bool(request.plots),
        networked=lineup.networked,
    )
    for line in [announcement(groups), *_edge_lines(parts)]:
        tell(line)
    return Jobs(groups, options, takes_parameters=True)


def _edge_lines(parts: Sequence[Part]) -> list[str]:
    edges = [f"{tail} -> {head}" for tail, head in dict.fromkeys(edge for part in parts for edge in part.edges)]
    rows = (edges[first : first + _EDGES_A_LINE] for first in range(0, len(edges), _EDGES_A_LINE))
    return [f"{counted(len(edges), 'edge')}, tail -> head:", *(printable("  " + ", ".join(row)) for row in rows)]
