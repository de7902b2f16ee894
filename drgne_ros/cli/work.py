"""`drgne work`: one process of `drgne run --processes N` or of a launch file. It gets its own players' parts only."""

from __future__ import annotations

import argparse
import os
import signal
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from drgne_ros.game.errors import GameError
from drgne_ros.nodes import ros_arguments
from drgne_ros.nodes.discovery import keep_to_localhost
from drgne_ros.nodes.host import host
from drgne_ros.nodes.jobs import Job
from drgne_ros.nodes.parameters import given_settings


def main(arguments: argparse.Namespace) -> int:
    """Do a job, and leave its result or its refusal in its folder. Whoever started the process reports them."""
    job, parent = Job.load(Path(arguments.folder)), os.getppid()

    def orphaned() -> bool:
        return os.getppid() != parent or not _exists(job.starter)

    try:
        _work(job, arguments.ros_args, orphaned)
    except GameError as error:
        job.refuse(error)
        return 2
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        if orphaned():  # nobody else will remove the players' data
            job.discard()
    return 0


def _work(job: Job, words: Sequence[str], orphaned: Callable[[], bool]) -> None:
    namespace, ros_args = ros_arguments.placed(words, job.options.namespace, job.players)
    if not job.options.networked:
        keep_to_localhost()
    asked = job.takes_parameters and ros_arguments.sets_parameters(ros_args)
    parts = job.parts(given_settings(ros_args, job.players, namespace) if asked else {})
    host(parts, replace(job.options, namespace=namespace), ros_args, orphaned, job.give)


def _exists(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:  # a launch prefix runs this process as another user
        pass
    return True
