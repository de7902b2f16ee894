"""Projection on a polyhedron: by SciPy's NNLS, or by the last active set while that still holds."""

from __future__ import annotations

import numpy as np

from drgne_ros.game.errors import GameError
from drgne_ros.game.values import Array

_ROUNDING = 1e-13


class EmptySetError(GameError):
    """A player's own limits cannot all be met."""

    def __init__(self) -> None:
        super().__init__("its own bounds, rows and ball cannot be met together")


class Projection:
    """Finds the point of `{z: normals @ z <= offsets}` nearest to a target. Normals have length 1."""

    def __init__(self, normals: Array, offsets: Array) -> None:
        self.normals, self.offsets = normals, offsets
        self._active = np.zeros(0, dtype=int)
        self._face: tuple[Array, Array] | None = None  # active excess -> multipliers, and -> move

    def __call__(self, target: Array) -> Array:
        """Return the projection."""
        excess = self.normals @ target - self.offsets
        worst = excess.max(initial=0.0)
        if not worst > 0:
            return target
        noise = _ROUNDING * (worst + np.abs(target).max())
        move = self._on_face(excess, noise)
        return target - (self._search(excess, worst, noise) if move is None else move)

    def _on_face(self, excess: Array, noise: float) -> Array | None:
        if self._face is None:
            return None
        active = excess[self._active]
        move = self._face[1] @ active
        optimal = (self._face[0] @ active).min() >= -noise and (excess - self.normals @ move).max() <= noise
        return move if optimal else None

    def _search(self, excess: Array, worst: float, noise: float) -> Array:
        """Solve the least-distance problem through its dual (Lawson and Hanson, chapter 23)."""
        system = np.vstack([self.normals.T, excess / worst])
        goal = np.zeros(len(system))
        goal[-1] = 1.0
        for solver in (_nnls, _bounded_least_squares):
            weights = solver(system, goal)
            self._active = np.flatnonzero(weights > 0)
            self._face = None
            if not len(self._active):
                continue
            inverse = np.linalg.pinv(self.normals[self._active])
            self._face = (inverse.T @ inverse, inverse)
            move = self._on_face(excess, 1e3 * noise)
            if move is not None:
                return move
            gap = 1.0 - system[-1] @ weights
            if gap > 1e-13:
                move = worst / gap * (system[:-1] @ weights)
                slip = np.abs(weights @ (excess - self.normals @ move)) / weights.sum()
                if max(slip, (excess - self.normals @ move).max()) <= 1e4 * noise:
                    return move
        raise EmptySetError


def _nnls(system: Array, goal: Array) -> Array:
    from scipy.optimize import nnls

    try:
        return nnls(system, goal, maxiter=30 * system.shape[1])[0]
    except (RuntimeError, ValueError, np.linalg.LinAlgError):
        return np.zeros(system.shape[1])


def _bounded_least_squares(system: Array, goal: Array) -> Array:
    from scipy.optimize import lsq_linear

    return lsq_linear(system, goal, bounds=(0, np.inf), method="bvls", tol=1e-15).x
