"""Parse the command line, run one command, and turn its end into an exit status."""

from __future__ import annotations

import importlib
import logging
import os
import sys
from collections.abc import Sequence

from drgne_ros.cli.arguments import parse
from drgne_ros.cli.interrupts import raise_on_signals
from drgne_ros.game.errors import GameError

BAD_INPUT = 2


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 for converged or passed, 1 for not, and 2 for bad input."""
    # The matrices are small, and BLAS threads that spin would starve the other nodes.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    arguments = parse(sys.argv[1:] if argv is None else argv)
    logging.basicConfig(format="warning: %(message)s")
    try:
        raise_on_signals()
        status: int = importlib.import_module(f"drgne_ros.cli.{arguments.command}").main(arguments)
        sys.stdout.flush()
    except GameError as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 1
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return status
