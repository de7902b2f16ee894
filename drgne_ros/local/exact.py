"""Picks the exact solver for a player's quadratic cost, hinges and sets."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_matrix

from drgne_ros.game.model import Model
from drgne_ros.local.ball import InBall
from drgne_ros.local.polyhedral import Polyhedral
from drgne_ros.local.program import Program, Solver
from drgne_ros.local.separable import OneRow, Separable

Kind = Callable[[Program], Solver]


def kind_of(model: Model, wide_soft_rows: bool) -> Kind:
    """Return the simplest solver that can take the model, apart from its ball and its Python cost."""
    hinges = model.hinges.matrix
    if wide_soft_rows or not _is_diagonal(model.quadratic) or (len(hinges.data) and np.diff(hinges.indptr).max() > 1):
        return Polyhedral
    if not len(model.rows_lower):
        return Separable
    if len(model.rows_lower) > 1 or not len(model.rows.data):
        return Polyhedral
    return OneRow if math.isfinite(model.rows_lower[0]) or math.isfinite(model.rows_upper[0]) else Separable


def _is_diagonal(matrix: csr_matrix) -> bool:
    if not len(matrix.data) or len(matrix.indptr) == 2:
        return True
    return bool((matrix.indptr[matrix.indices + 1] - 1 == np.arange(len(matrix.data))).all()) and bool(
        (matrix.indptr[1:] - matrix.indptr[:-1]).max() == 1
    )


def solver_of(program: Program) -> Solver:
    """Return the solver of one player's program, with its ball."""
    model = program.members[0].model
    solver = kind_of(model, bool((program.soft.lengths > 1).any()))(program)
    return solver if model.ball is None else InBall(solver, model.ball.center, model.ball.radius)
