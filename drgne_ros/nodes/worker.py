"""One process of `drgne run --processes N`: it is handed a folder with its own players' parts only."""

from __future__ import annotations

import json
import logging
import os
import shutil
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any


def main(folder: Path) -> int:
    """Run the job in `folder`, and leave the result there."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # until the nodes are up there is nothing to save
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    logging.basicConfig(format="warning: %(message)s")
    job = json.loads((folder / "job.json").read_text())

    def orphaned() -> bool:
        return bool(os.getppid() != job["parent"])

    try:
        return _work(folder, job, orphaned)
    except KeyboardInterrupt:  # before the nodes were up
        return 0
    finally:
        if orphaned():  # nobody else will remove the players' data
            shutil.rmtree(folder, ignore_errors=True)
            with suppress(OSError):
                folder.parent.rmdir()


def _work(folder: Path, job: dict[str, Any], orphaned: Callable[[], bool]) -> int:
    import numpy as np

    from drgne_ros.game.errors import GameError
    from drgne_ros.game.result import Result
    from drgne_ros.nodes.host import host
    from drgne_ros.nodes.plan import Options
    from drgne_ros.plots.observer import Rows
    from drgne_ros.protocol.part import Part
    from drgne_ros.scenario.part_file import part_from_data
    from drgne_ros.scenario.reading import read
    from drgne_ros.scenario.writing import write_result

    parts: list[Part] = []

    def keep(result: Result, rows: Rows) -> None:
        for index, part in enumerate(parts):
            if seen := rows.get(part.player.name):
                np.save(folder / f"{index}.npy", np.column_stack([list(seen), list(seen.values())]))
        write_result(result, folder / "result.json")

    try:
        for index, search in enumerate(job["folders"]):
            parts.append(read(folder / f"{index}.yaml", partial(part_from_data, whole_checked=True)))
            if cost := parts[-1].player.model.python:
                cost.folder = search
        host(parts, Options(**job["options"]), orphaned, keep)
    except GameError as error:
        (folder / "error.txt").write_text(str(error), encoding="utf-8")
        return 2
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
