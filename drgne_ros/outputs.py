"""Where a run's result and pictures go. Paths are checked before the run."""

from __future__ import annotations

import ctypes
import json
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, redirect_stdout, suppress
from pathlib import Path

from drgne_ros.game.errors import GameError, printable
from drgne_ros.game.game import Game
from drgne_ros.game.result import Result
from drgne_ros.plots.observer import Rows, assemble
from drgne_ros.scenario.writing import require_writable, write_atomically, write_result, write_scenario

SCENARIO, RESULT, RECORD = "scenario.yaml", "result.json", "record.npz"
_STANDARD_OUTPUT, _STANDARD_ERROR = 1, 2


def say(text: str) -> None:
    """Print a message on standard error."""
    print(f"{text}\n", end="", file=sys.stderr, flush=True)  # one write, so that processes do not mix their lines


def made(folder: str | Path) -> Path:
    """Return a folder that exists."""
    path = Path(os.path.expanduser(folder))
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise GameError(f"{folder}: cannot be made a folder: {error.strerror}") from None
    return path


@contextmanager
def _output_diverted() -> Iterator[None]:
    """Send to standard error what a Python cost prints, or a library such as HiGHS, or a child process."""
    with ExitStack() as restore, redirect_stdout(sys.stderr):
        with suppress(OSError):  # one of the two is closed
            kept = os.dup(_STANDARD_OUTPUT)
            restore.callback(os.close, kept)
            restore.callback(os.dup2, kept, _STANDARD_OUTPUT)
            restore.callback(ctypes.CDLL(None).fflush, None)  # C has a buffer of its own
            os.dup2(_STANDARD_ERROR, _STANDARD_OUTPUT)
        yield


class Outputs:
    """`--out` and `--plots`. `tell` takes the messages."""

    def __init__(
        self, out: str | None, plots: str | None, inputs: Sequence[str], tell: Callable[[str], None] = say
    ) -> None:
        self._tell = tell
        self.folder = made(plots) if plots else None
        self.paths = [Path(os.path.expanduser(out))] if out else []
        if self.folder:
            self.paths.append(self.folder / RESULT)
        self._inputs = [Path(os.path.expanduser(file)).resolve() for file in inputs]
        for path in self.paths:
            require_writable(path)
            if path.resolve() in self._inputs:
                raise GameError(f"{path}: the result would replace this input file")

    def guarded(self) -> AbstractContextManager[None]:
        """Return a block for the run. If the result is to go to standard output, nothing else may get there."""
        return nullcontext() if self.paths or os.name != "posix" else _output_diverted()

    def finish(self, result: Result, seconds: float, game: Game | None = None, rows: Rows | None = None) -> int:
        """Write and summarise the result, draw if asked to, and return the exit status."""
        residual = f", residual {result.residual:.1e}" if result.residual < float("inf") else ""
        how = f"{result.method} method{residual}"
        self._tell(f"{result.status} after {result.iterations} iterations in {seconds:.1f} s ({how})")
        if result.message:
            self._tell(printable(result.message))
        written = list(self.paths)
        try:
            for path in self.paths:
                write_result(result, path)
        except GameError as error:  # the disk filled or the folder went away: the result must not be lost
            self._tell(f"error: {error}")
            print(json.dumps(result.to_data()))
            return 1
        if not self.paths:
            print(json.dumps(result.to_data()))
        if self.folder and game is not None:
            written += self._draw(self.folder, game, result, rows or {})
        if written:
            self._tell(printable("wrote " + ", ".join(map(str, dict.fromkeys(written)))))
        return 0 if result.converged else 1

    def _draw(self, folder: Path, game: Game, result: Result, rows: Rows) -> list[Path]:
        if (folder / SCENARIO).resolve() not in self._inputs:
            write_scenario(game, folder / SCENARIO)
        record = assemble(game, result.method, rows)
        if record is None:
            (folder / RECORD).unlink(missing_ok=True)
        else:
            write_atomically(folder / RECORD, record.to_bytes())
        if result.status == "interrupted":  # the user is waiting; `drgne plot` can draw later
            return []
        from drgne_ros.plots.drawing import draw

        return draw(game, result, record, folder)
