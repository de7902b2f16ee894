"""One process of `drgne run --processes N`: it is handed a folder with its own players' parts only."""

from __future__ import annotations

import json
import logging
import os
import signal
import sys
from functools import partial
from pathlib import Path


def main(folder: Path) -> int:
    """Run the job in `folder`, and leave the result there."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # until the nodes are up there is nothing to save
    logging.basicConfig(format="warning: %(message)s")
    job = json.loads((folder / "job.json").read_text())
    import numpy as np

    from drgne_ros.game.errors import GameError
    from drgne_ros.nodes.host import host
    from drgne_ros.nodes.plan import Options
    from drgne_ros.scenario.part_file import part_from_data
    from drgne_ros.scenario.reading import read
    from drgne_ros.scenario.writing import write_result

    try:
        parts = []
        for index, search in enumerate(job["folders"]):
            parts.append(read(folder / f"{index}.yaml", partial(part_from_data, whole_checked=True)))
            if cost := parts[-1].player.model.python:
                cost.folder = search
        result, rows = host(parts, Options(**job["options"]), lambda: os.getppid() != job["parent"])
    except GameError as error:
        (folder / "error.txt").write_text(str(error), encoding="utf-8")
        return 2
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    for index, part in enumerate(parts):
        if seen := rows.get(part.player.name):
            np.save(folder / f"{index}.npy", np.column_stack([list(seen), list(seen.values())]))
    write_result(result, folder / "result.json")
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
