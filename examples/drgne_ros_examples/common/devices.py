"""A game's players, in subprocesses that know nothing of each other, like separate devices."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from drgne_ros.api import Game, GameError, write_scenario
from drgne_ros_examples.common.command import RunFailed

_DRGNE = (sys.executable, "-m", "drgne_ros.cli")
_SECONDS_TO_STOP = 10.0


@dataclass(frozen=True)
class Device:
    """One process, the names of its players, and the file that takes its messages."""

    process: subprocess.Popen[bytes]
    names: list[str]
    log: Path


def first_death(devices: Sequence[Device]) -> str:
    """Describe a process that has ended, or return an empty text if all still run."""
    for device in devices:
        if (status := device.process.poll()) is not None:
            who = ", ".join(device.names) if len(device.names) <= 5 else f"{len(device.names)} players"
            if status < 0:
                return f"the process of {who} was killed by signal {-status}"
            last_words = device.log.read_text(errors="replace").strip().rpartition("\n")[2]
            return f"the process of {who} ended with status {status}: {last_words}"
    return ""


def live_players(
    game: Game, processes: int, namespace: str, ros_args: Sequence[str]
) -> AbstractContextManager[list[Device]]:
    """Start the players as `drgne run --live`, and stop them at the end of the block."""
    flags = "--live", f"--namespace={namespace}", *ros_args
    return running(
        game, processes, lambda files: [*_DRGNE, "run", *files, f"--out={os.devnull}", *flags], split=processes > 1
    )


@contextmanager
def running(
    game: Game, processes: int, command: Callable[[list[str]], list[str]], split: bool = True
) -> Iterator[list[Device]]:
    """Run `command` on each process's share of the parts, or on the whole scenario, until the end of the block.

    What a process prints is shown, but not its standard error. Its standard input closes when this process ends.
    """
    names = [player.name for player in game.players]
    count = min(processes, len(names))
    devices: list[Device] = []
    with tempfile.TemporaryDirectory(prefix="drgne-example-") as temporary:
        folder = Path(temporary)
        scenario = folder / "scenario.yaml"
        write_scenario(game, scenario)
        if split:
            _split(scenario, folder)
        try:
            for number in range(count):
                own = names[number * len(names) // count : (number + 1) * len(names) // count]
                files = [str(folder / f"{name}.yaml") for name in own] if split else [str(scenario)]
                log = folder / f"{number}.log"
                with log.open("wb") as messages:
                    process = subprocess.Popen(
                        command(files), stdin=subprocess.PIPE, stdout=sys.stderr, stderr=messages
                    )
                    devices.append(Device(process, own, log))
            yield devices
        finally:
            _stop(devices)


def _split(scenario: Path, folder: Path) -> None:
    done = subprocess.run([*_DRGNE, "split", str(scenario), f"--out={folder}"], capture_output=True, text=True)
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2].removeprefix("error: ")
        raise GameError(cause) if done.returncode == 2 else RunFailed(cause)


def _stop(devices: Sequence[Device]) -> None:
    for device in devices:
        device.process.terminate()
    for device in devices:
        with suppress(subprocess.TimeoutExpired):
            device.process.wait(_SECONDS_TO_STOP)
        device.process.kill()  # does nothing to a process that has ended
        device.process.communicate()
