"""`drgne run` in the background, here or on a host of a test network, watched through what it prints and writes."""

from __future__ import annotations

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from benchmarks.hosts import Namespace, Word

DRGNE = (sys.executable, "-m", "drgne_ros.cli")
_Found = TypeVar("_Found")


def split(scenario: Path, folder: Path, **settings: Word) -> list[Path]:
    """Return the parts that `drgne split` writes, in the order of their names."""
    changes = [f"--set={key}={value}" for key, value in settings.items()]
    done = subprocess.run([*DRGNE, "split", scenario, "--out", folder, *changes], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return sorted(folder.glob("*.yaml"))


class Run:
    """One command, in a process group of its own. `out` is its result file."""

    def __init__(self, process: subprocess.Popen[str], log: Path, out: Path) -> None:
        self.process, self._log, self.out = process, log, out

    def log(self) -> str:
        """Return all that it has printed."""
        return self._log.read_text(encoding="utf-8", errors="replace")

    def iteration(self) -> int:
        """Return the last iteration that it has reported."""
        return int([0, *re.findall(r"^iteration (\d+)", self.log(), re.MULTILINE)][-1])

    def until(self, found: Callable[[], _Found | None], seconds: float = 90.0) -> _Found:
        """Return what `found` returns, once that is true. Fail if the command ends first."""
        deadline = time.monotonic() + seconds
        while not (answer := found()):
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise TimeoutError(f"waited in vain (exit status {self.process.returncode}):\n{self.log()}")
            time.sleep(0.01)
        return answer

    def under_way(self) -> int:
        """Wait until it reports an iteration, which it does only in mid-run, and return that."""
        return self.until(self.iteration)

    def result(self, seconds: float = 90.0) -> dict[str, Any]:
        """Wait for its end, and return its result."""
        try:
            self.process.wait(seconds)
            return dict(json.loads(self.out.read_text(encoding="utf-8")))
        except (subprocess.TimeoutExpired, FileNotFoundError):
            raise TimeoutError(f"no result (exit status {self.process.returncode}):\n{self.log()}") from None

    def answer(self, seconds: float = 90.0) -> dict[str, Any]:
        """Return the result but for `iterations_run`, which depends on how soon the news of the end came."""
        return {key: value for key, value in self.result(seconds).items() if key != "iterations_run"}

    def close(self) -> None:
        """End it and its workers, giving them a moment to remove their shared memory."""
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(5)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


@contextmanager
def runs(folder: Path, environment: Mapping[str, str] | None = None) -> Iterator[Callable[..., Run]]:
    """Give `start(*words, host=None, env=None)`. What it starts works in `folder`, and ends with the block.

    `env` adds to `environment` here, and to this process's own on a host.
    """
    started: list[Run] = []

    def start(*words: Word, host: Namespace | None = None, env: Mapping[str, str] | None = None) -> Run:
        own = Path(tempfile.mkdtemp(prefix="run-", dir=folder))
        command = [*DRGNE, "run", f"--out={own / 'result.json'}", *map(str, words)]
        with (own / "log").open("w") as log:
            how: dict[str, Any] = {"cwd": folder, "stdout": log, "stderr": log}
            if host:
                process = host.start(*command, env=env, **how)
            else:
                how["env"] = {**(environment or os.environ), **(env or {})}
                process = subprocess.Popen(command, stdin=subprocess.DEVNULL, text=True, start_new_session=True, **how)
        started.append(Run(process, own / "log", own / "result.json"))
        return started[-1]

    try:
        yield start
    finally:
        for run in started:
            run.process.terminate()
        for run in started:
            run.close()
