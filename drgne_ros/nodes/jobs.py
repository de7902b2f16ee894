"""The folders through which the processes of a run get their parts, and give back what they found.

Whoever starts the processes, `drgne run` or `ros2 launch`, takes no part in the iteration.
"""

from __future__ import annotations

import json
import os
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from drgne_ros.game.errors import GameError
from drgne_ros.game.result import Result
from drgne_ros.nodes.lineup import Lineup
from drgne_ros.nodes.plan import Options, merged
from drgne_ros.plots.observer import Rows
from drgne_ros.protocol.part import Part
from drgne_ros.scenario.dumping import dump
from drgne_ros.scenario.part_file import part_from_data, part_to_data
from drgne_ros.scenario.reading import load_result, read
from drgne_ros.scenario.writing import write_atomically, write_result

_JOB, _RESULT, _ERROR = "job.json", "result.json", "error.txt"
_NAMED = 12  # players that a message lists


@dataclass(frozen=True)
class Job:
    """One process's share of a run. `drgne work FOLDER` does it."""

    folder: Path
    players: list[str]
    cost_folders: list[str | None]  # where each player's Python cost is looked for
    options: Options
    starter: int  # the process id of whoever waits for the result
    takes_parameters: bool  # whether ROS parameters have yet to be applied to the parts

    @classmethod
    def load(cls, folder: Path) -> Job:
        """Read the job in a folder."""
        try:
            data = json.loads((folder / _JOB).read_text(encoding="utf-8"))
        except OSError as error:
            raise GameError(f"{folder}: holds no job: {error.strerror}") from None
        return cls(**{**data, "folder": folder, "options": Options(**data["options"])})

    def store(self, parts: Sequence[Part]) -> None:
        """Write the job and its parts."""
        self.folder.mkdir()
        for index, part in enumerate(parts):
            write_atomically(self.folder / f"{index}.yaml", dump(part_to_data(part)))
        write_atomically(self.folder / _JOB, json.dumps({**asdict(self), "folder": None}))

    def parts(self, changes: Mapping[str, Any]) -> list[Part]:
        """Read the parts, with `changes` to the solver keys."""
        build = partial(part_from_data, changes=changes, whole_checked=True)
        parts = [read(self.folder / f"{index}.yaml", build) for index in range(len(self.players))]
        for part, folder in zip(parts, self.cost_folders, strict=True):
            if cost := part.player.model.python:
                cost.folder = folder
        return parts

    def give(self, result: Result, rows: Rows) -> None:
        """Leave the result, and what the observer saw."""
        for index, name in enumerate(self.players):
            if seen := rows.get(name):
                np.save(self.folder / f"{index}.npy", np.column_stack([list(seen), list(seen.values())]))
        write_result(result, self.folder / _RESULT)

    def refuse(self, error: GameError) -> None:
        """Leave the reason why the job is bad input."""
        write_atomically(self.folder / _ERROR, str(error))

    def discard(self) -> None:
        """Remove the players' data, and with the last job the run's folder."""
        shutil.rmtree(self.folder, ignore_errors=True)
        with suppress(OSError):
            self.folder.parent.rmdir()

    @property
    def refusal(self) -> str | None:
        """What `refuse` left."""
        path = self.folder / _ERROR
        return path.read_text(encoding="utf-8") if path.exists() else None

    @property
    def has_result(self) -> bool:
        """Whether the process need only shut down."""
        return (self.folder / _RESULT).exists()

    def result(self) -> Result | None:
        """Return the result that `give` left."""
        return load_result(self.folder / _RESULT) if self.has_result else None

    def rows(self) -> Rows:
        """Return what the process's observer saw."""
        paths = {name: self.folder / f"{index}.npy" for index, name in enumerate(self.players)}
        return {name: {int(row[0]): row[1:] for row in np.load(path)} for name, path in paths.items() if path.exists()}

    def death(self, pid: int, status: int | None) -> str | None:
        """Say how a process that has ended did so before the run did. None if it saw the run to its end."""
        if (result := self.result()) and result.status != "interrupted":
            return None
        how = "was stopped"
        if status:
            how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        more = len(self.players) - _NAMED
        players = ", ".join(map(repr, self.players[:_NAMED])) + (f" and {more} more" if more > 0 else "")
        return f"process {self.folder.name} (pid {pid}, with {players}) died: it {how}"


class Jobs:
    """A job for each group of parts, in a temporary folder that `close` removes."""

    def __init__(self, groups: Sequence[Sequence[Part]], options: Options, takes_parameters: bool) -> None:
        self._groups, self._root = groups, tempfile.TemporaryDirectory(prefix="drgne-")
        self.jobs: list[Job] = []
        for number, parts in enumerate(groups, 1):
            costs = [part.player.model.python for part in parts]
            job = Job(
                Path(self._root.name, str(number)),
                [part.player.name for part in parts],
                [cost.folder if cost else None for cost in costs],
                replace(options, progress=options.progress and number == 1),
                os.getpid(),
                takes_parameters,
            )
            job.store(parts)
            self.jobs.append(job)

    def collect(self, death: str | None) -> tuple[Result, Rows]:
        """Join what the processes left. `death` names one that stopped the run."""
        if refusal := next(filter(None, (job.refusal for job in self.jobs)), None):
            raise GameError(refusal)
        results = [
            job.result() or Lineup(None, parts).interrupted()
            for job, parts in zip(self.jobs, self._groups, strict=True)
        ]
        result = merged(results)
        result = replace(result, iterations=result.iterations or max(each.iterations for each in results))
        if death:
            result = replace(result, status="interrupted", message=death)
        return result, {name: rows for job in self.jobs for name, rows in job.rows().items()}

    def close(self) -> None:
        """Remove the players' data."""
        self._root.cleanup()
