"""Start the processes of a run, wait for them, and join their results. It takes no part in the iteration."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from drgne_ros.game.errors import GameError
from drgne_ros.game.result import Result, not_started
from drgne_ros.nodes.plan import Options, merged
from drgne_ros.nodes.shared_memory import segments_of, sweep
from drgne_ros.plots.observer import Rows
from drgne_ros.protocol.part import Part
from drgne_ros.scenario.dumping import dump
from drgne_ros.scenario.part_file import part_to_data
from drgne_ros.scenario.reading import load_result

_TO_STOP = 2.3  # seconds from asking a process to stop until it is killed


class Worker:
    """One process, and the folder through which it gets its parts and gives its result."""

    def __init__(self, number: int, parts: Sequence[Part], options: Options, root: Path) -> None:
        self.number, self.parts, self.folder = number, parts, root / str(number)
        self.folder.mkdir()
        for index, part in enumerate(parts):
            (self.folder / f"{index}.yaml").write_text(dump(part_to_data(part)), encoding="utf-8")
        folders = [part.player.model.python and part.player.model.python.folder for part in parts]
        options = replace(options, progress=options.progress and number == 1)
        (self.folder / "job.json").write_text(
            json.dumps({"options": asdict(options), "folders": folders, "parent": os.getpid()})
        )
        command = [sys.executable, "-m", "drgne_ros.nodes.worker", str(self.folder)]
        # The child inherits the mask: Ctrl-C while Python starts would print a traceback.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        self.segments: set[str] = set()

    def death(self) -> str:
        """Say which process this was, and how it ended."""
        code, names = self.process.returncode, [repr(part.player.name) for part in self.parts]
        how = f"was killed by signal {-code}" if code < 0 else f"exited with status {code}" if code else "was stopped"
        players = ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")
        return f"process {self.number} (pid {self.process.pid}, with {players}) died: it {how}"

    def result(self) -> Result:
        """Return what the process left, or a blank `interrupted` result."""
        if (self.folder / "error.txt").exists():
            raise GameError((self.folder / "error.txt").read_text(encoding="utf-8"))
        if (self.folder / "result.json").exists():
            return load_result(self.folder / "result.json")
        return _blank(self.parts)

    def ended(self) -> bool:
        """Tell whether the process has exited, or has left its result and need only shut down."""
        if self.process.poll() is not None:
            return True
        self.segments |= segments_of(self.process.pid)
        return (self.folder / "result.json").exists()

    def failed(self) -> bool:
        """Tell whether a process that has ended did so before the run did."""
        return not (self.folder / "result.json").exists() or self.result().status == "interrupted"

    def rows(self) -> Rows:
        """Return what the process's observer saw."""
        paths = {part.player.name: self.folder / f"{index}.npy" for index, part in enumerate(self.parts)}
        return {name: {int(row[0]): row[1:] for row in np.load(path)} for name, path in paths.items() if path.exists()}


def run_processes(groups: Sequence[Sequence[Part]], options: Options) -> tuple[Result, Rows]:
    """Run each group of parts in a process of its own. A signal, or one process's death, stops them all."""
    signalled: list[int] = []
    before = {
        number: signal.signal(number, lambda got, _: signalled.append(got))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    with tempfile.TemporaryDirectory(prefix="drgne-") as root:
        workers: list[Worker] = []
        dead = None
        try:
            for number, parts in enumerate(groups, 1):
                if not signalled:
                    workers.append(Worker(number, parts, options, Path(root)))
            waiting = list(workers)
            while waiting and not signalled and dead is None:
                time.sleep(0.1)
                ended = [worker for worker in waiting if worker.ended()]
                dead = next((worker for worker in ended if worker.failed()), None)
                waiting = [worker for worker in waiting if worker not in ended]
        finally:
            _stop(workers)
            for number, handler in before.items():
                signal.signal(number, signal.SIG_IGN if signalled else handler)
        results = [worker.result() for worker in workers] + [_blank(parts) for parts in groups[len(workers) :]]
        result = merged(results)
        result = replace(result, iterations=result.iterations or max(each.iterations for each in results))
        if dead is not None and not signalled:
            result = replace(result, status="interrupted", message=dead.death())
        return result, {name: rows for worker in workers for name, rows in worker.rows().items()}


def _blank(parts: Sequence[Part]) -> Result:
    return not_started([part.player for part in parts], "interrupted", parts[0].terms.method)


def _stop(workers: Sequence[Worker]) -> None:
    for worker in workers:
        worker.process.terminate()
    deadline = time.monotonic() + _TO_STOP
    for worker in workers:
        with suppress(subprocess.TimeoutExpired):
            worker.process.wait(max(deadline - time.monotonic(), 0.0))
        if worker.process.returncode is None:
            worker.segments |= segments_of(worker.process.pid)
            worker.process.kill()
            worker.process.wait()
    if any(worker.process.returncode for worker in workers):
        sweep(set().union(*(worker.segments for worker in workers)))
