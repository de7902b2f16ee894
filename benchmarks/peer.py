"""`solve` against nashopt, a central solver. NASHOPT_PYTHON names a Python with nashopt, qpsolvers and PyYAML."""

from __future__ import annotations

import contextlib
import io
import math
import os
import subprocess
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.figures import SEEDS, apart, mean, report
from drgne_ros.api import Game, solve
from drgne_ros.scenario.generate import cournot

SOLVERS = ("dr_daqp", "lemke_dual", "qp_gnep", "lemke", "log_ipm", "extragradient", "op_extrap")
PATIENCE = 120  # seconds


def _best(call: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        answer = call()
        seconds.append(time.perf_counter() - started)
    return min(seconds), answer


def _nashopt(game: Game, solver: str) -> Callable[[], Any]:
    """Return the call to time. Building its dense matrices is left out, in the peer's favour."""
    from nashopt import GNEP_LQ

    uses, sizes = np.hstack([player.uses for player in game.players]), list(game.sizes.values())
    owner = np.repeat(np.arange(len(sizes)), sizes)
    own, linear, lower, upper = (
        np.concatenate([getattr(player.model, key) for player in game.players])
        for key in ("quadratic", "linear", "lower", "upper")
    )
    # The game has a potential, so one matrix serves as every player's.
    potential = np.diag(own) + (uses.T * game.price.slope) @ uses * (1 + (owner == owner[:, None]))
    linear = linear + game.price.offset @ uses

    def call() -> Any:
        costs = [potential] * len(sizes), [linear] * len(sizes)
        problem = GNEP_LQ(
            sizes, *costs, lb=lower, ub=upper, A=uses, b=game.shared.upper, variational=True, solver=solver
        )
        return problem.solve().x

    return call


def race(players: int, seeds: list[int], solver: str, repeats: int) -> list[float]:
    """Return our seconds and the peer's, in this process. The peer's are infinite if its answer is off."""
    pairs = []
    for seed in seeds:
        game = cournot(players, 10, seed)
        ours, result = _best(lambda: solve(game), repeats)  # noqa: B023
        with contextlib.redirect_stdout(io.StringIO()):
            theirs, answer = _best(_nashopt(game, solver), repeats)
        error = np.abs(np.hstack(answer) - np.concatenate(list(result.decisions.values()))).max()
        pairs.append((ours, theirs if error < 1e-5 else math.inf))
    return [mean(column) for column in zip(*pairs, strict=True)]


def limited(solver: str) -> list[float]:
    """Race at 1,000 players within 16 GiB, so that the peer cannot take the machine down."""
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (16 * 2**30, 16 * 2**30))
    try:
        return race(1000, [SEEDS[0]], solver, 1)
    except MemoryError:
        return []


def main() -> None:
    """Print the figures."""
    python = os.environ.get("NASHOPT_PYTHON")
    if not python:
        print("skipped: set NASHOPT_PYTHON to a Python that has nashopt, qpsolvers and PyYAML")
        return
    for players, repeats, most in ((20, 10, 10), (200, 2, None)):
        tried = SOLVERS if players == 20 else SOLVERS[:2]
        seeds = list(SEEDS) if most else [SEEDS[0]]
        races = {name: apart("benchmarks.peer:race", players, seeds, name, repeats, python=python) for name in tried}
        fastest = max(races, key=lambda name: races[name][0] / races[name][1])
        ours, theirs = races[fastest]
        note = f"{1000 * ours:.4g} and {1000 * theirs:.4g} ms"
        report(f"time against nashopt ({fastest}), {players} players", ours / theirs, most=most, note=note)

    ours, _ = _best(lambda: solve(cournot(1000, 10, SEEDS[0])), 1)
    try:
        pair = apart("benchmarks.peer:limited", fastest, python=python, timeout=PATIENCE + 10)
    except subprocess.TimeoutExpired:
        report("the same, 1,000 players: below", ours / PATIENCE, most=1, note=f"{ours:.2f} s; the peer was stopped")
        return
    if pair:
        report("the same, 1,000 players", pair[0] / pair[1], most=1, note=f"{pair[0]:.2f} and {pair[1]:.1f} s")
    else:
        report("1,000 players, our seconds", ours, note="the peer ran out of 16 GiB")
