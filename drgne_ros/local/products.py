"""Matrices in the form in which their products take least time."""

from __future__ import annotations

from typing import Any

from drgne_ros.game.matrices import Csr

_DENSE = 8_000  # entries up to which a dense product takes less time than calling SciPy


def quick(matrix: Any) -> Any:
    """Return a sparse matrix as a dense array if it is small, and compressed by rows if it is not."""
    return matrix.toarray() if matrix.shape[0] * matrix.shape[1] <= _DENSE else Csr(matrix)
