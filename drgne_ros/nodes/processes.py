"""Start the processes of `drgne run --processes N`, and wait for them."""

from __future__ import annotations

import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import closing, suppress

from drgne_ros.game.result import Result
from drgne_ros.nodes.jobs import Job, Jobs
from drgne_ros.nodes.plan import Options
from drgne_ros.nodes.shared_memory import segments_of, sweep
from drgne_ros.nodes.signals import noted_signals
from drgne_ros.plots.observer import Rows
from drgne_ros.protocol.part import Part

_POLL = 0.05  # seconds
_TO_STOP = 2.3  # seconds from asking a process to stop until it is killed, so that the command ends within three


class Worker:
    """The process that does a job."""

    def __init__(self, job: Job, ros_args: Sequence[str]) -> None:
        self.job = job
        self.segments: set[str] = set()
        command = [sys.executable, "-m", "drgne_ros.cli", "work", str(job.folder), *ros_args]
        # The child inherits the mask: Ctrl-C while Python starts would print a traceback.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def ended(self) -> bool:
        """Tell whether the process has exited, or has left its result and need only shut down."""
        if self.process.poll() is not None:
            return True
        self.segments |= segments_of(self.process.pid)
        return self.job.has_result


def run_processes(groups: Sequence[Sequence[Part]], options: Options, ros_args: Sequence[str]) -> tuple[Result, Rows]:
    """Run each group of parts in a process of its own. A signal, or one process's death, stops them all."""
    with noted_signals() as signals, closing(Jobs(groups, options, takes_parameters=False)) as jobs:
        workers: list[Worker] = []
        death = None
        try:
            for job in jobs.jobs:
                if not signals.came:
                    workers.append(Worker(job, ros_args))  # noqa: PERF401 - those that have started must be stopped
            waiting = list(workers)
            while waiting and not signals.came and death is None:
                time.sleep(_POLL)
                for worker in [worker for worker in waiting if worker.ended()]:
                    waiting.remove(worker)
                    death = death or worker.job.death(worker.process.pid, worker.process.returncode)
        finally:
            first = groups[0][0]  # a member with a duty to export waits for a round that frees it
            _stop(workers, _TO_STOP + (0.0 if first.founder is None else first.terms.settings.timeout + _TO_STOP))
        return jobs.collect(None if signals.came else death)


def _stop(workers: Sequence[Worker], seconds: float) -> None:
    for worker in workers:
        worker.process.terminate()
    deadline = time.monotonic() + seconds
    for worker in workers:
        with suppress(subprocess.TimeoutExpired):
            worker.process.wait(max(deadline - time.monotonic(), 0.0))
        if worker.process.returncode is None:
            worker.segments |= segments_of(worker.process.pid)
            worker.process.kill()
            worker.process.wait()
    if any(worker.process.returncode for worker in workers):
        sweep(set().union(*(worker.segments for worker in workers)))
