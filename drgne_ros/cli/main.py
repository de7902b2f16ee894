"""Parse the command line, run one command, and turn its end into an exit status."""

from __future__ import annotations

import io
import logging
import os
import sys
from collections.abc import Sequence

from drgne_ros.cli.arguments import parse
from drgne_ros.cli.interrupts import import_command, raise_on_signals
from drgne_ros.game.errors import GameError
from drgne_ros.nodes.log import make_standard_error_lossy

BAD_INPUT = 2


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 for converged or passed, 1 for not, and 2 for bad input."""
    # The matrices are small, and BLAS threads that spin would starve the other nodes.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    arguments = parse(sys.argv[1:] if argv is None else argv)
    if arguments.command in ("run", "work"):
        make_standard_error_lossy()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.basicConfig(format="warning: %(message)s")
    try:
        raise_on_signals()
        status: int = import_command(arguments.command).main(arguments)
        print(end="", flush=True)
    except GameError as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    except UnicodeEncodeError as error:  # of a file's name, since all text is written as UTF-8
        remedy = "set PYTHONUTF8=1, or LC_ALL=C.UTF-8"
        print(f"error: this locale cannot spell {error.object!a} in {error.encoding}: {remedy}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        if arguments.command != "work":  # whoever started it says so
            print("interrupted", file=sys.stderr)
        return 1
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return status
