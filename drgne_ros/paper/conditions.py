"""The paper's Conditions A and B for an affine pseudogradient: its constants, and the least rho_mu."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from drgne_ros.game.graph import Graph
from drgne_ros.game.values import Array

_DENSE = 1_200  # variables up to which M is decomposed in full
ZERO = 1e-9  # an eigenvalue this far below the largest is rounding in the file


def largest_eigenvalue(product: Callable[[Array], Array], size: int, accuracy: float = 1e-10) -> float:
    """Return the largest eigenvalue of a symmetric map, by Lanczos unless the map is tiny."""
    if size <= 40:
        return float(np.linalg.eigvalsh(np.array([product(unit) for unit in np.eye(size)]))[-1])
    from scipy.sparse.linalg import LinearOperator, eigsh

    start = np.random.default_rng(0).standard_normal(size)
    # ARPACK's accuracy is relative to the eigenvalue, so keep that away from zero.
    shift = 2 * float(np.linalg.norm(product(start)) / np.linalg.norm(start)) or 1.0
    operator = LinearOperator((size, size), matvec=lambda v: product(v.ravel()) + shift * v.ravel(), dtype=float)
    found = eigsh(operator, 1, which="LA", v0=start, tol=accuracy, ncv=min(size - 1, 30), return_eigenvectors=False)
    return float(found[0]) - shift


def condition_b_bound(eta: float, theta1: float, theta2: float, sigma1: float) -> float:
    """Return the rho_mu that Lemma 4 asks for."""
    return 2 / sigma1 * ((theta1 + theta2) ** 2 / (4 * eta) + theta2)


@dataclass(frozen=True)
class Jacobian:
    """The pseudogradient's matrix `M = direct + trades' diag(slope) (trades + own trades)`.

    `direct` is sparse. The price stays in factors, so nothing of size n x n is formed for a large game.
    """

    direct: Any
    trades: Array
    slope: Array
    owner: Any
    graph: Graph

    def equilibrated(self) -> Jacobian:
        """Return M in the units that make its diagonal 1, so that its signs can be told whatever the user's units."""
        diagonal = np.abs(self.direct.diagonal() + 2 * self.slope @ self.trades**2)
        unit = np.where(diagonal > 0, diagonal, 1.0) ** -0.5
        direct = (sparse.diags(unit) @ self.direct @ sparse.diags(unit)).tocsr()
        return Jacobian(direct, self.trades * unit, self.slope, self.owner, self.graph)

    @cached_property
    def _entries(self) -> Any:
        return self.direct.tocoo()

    @cached_property
    def _starts(self) -> Any:
        return np.flatnonzero(np.diff(self.owner, prepend=-1))

    def _by_player(self, vector: Array) -> Array:
        return np.add.reduceat(self.trades * vector, self._starts, axis=1).T * self.slope

    def _priced(self, prices: Array) -> Array:
        return (self.trades * prices[self.owner].T).sum(axis=0)

    def times(self, vector: Array, transposed: bool = False) -> Array:
        """Return `M v`, or `M' v`."""
        own = self._by_player(vector)
        return (self.direct.T if transposed else self.direct) @ vector + self._priced(own + own.sum(axis=0))

    def extended(self, estimates: Array) -> Array:
        """Apply the extended pseudogradient's matrix to estimates, a row for each player."""
        entries, size = self._entries, len(self.owner)
        direct = np.bincount(entries.row, entries.data * estimates[self.owner[entries.row], entries.col], size)
        own = self._by_player(estimates[self.owner, np.arange(size)])
        return direct + self._priced(own + estimates @ self.trades.T * self.slope)

    def extended_transposed(self, vector: Array) -> Array:
        """Apply the transpose of `extended`."""
        entries, size, own = self._entries, len(self.owner), self._by_player(vector)
        result = own @ self.trades
        where = self.owner[entries.row] * size + entries.col
        result += np.bincount(where, entries.data * vector[entries.row], result.size).reshape(result.shape)
        result[self.owner, np.arange(size)] += self._priced(own)
        return result

    def _symmetric(self, vector: Array) -> Array:
        return (self.times(vector) + self.times(vector, transposed=True)) / 2

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        priced = (self.trades.T * self.slope) @ self.trades
        matrix = self.direct.toarray() + priced * (1 + (self.owner == self.owner[:, None]))
        return np.linalg.eigh((matrix + matrix.T) / 2)

    @cached_property
    def eta(self) -> float:
        """The constant of strong monotonicity: 0 if the game is only monotone, negative if it is not."""
        size = len(self.owner)
        if size <= _DENSE:
            least, zero = float(self._spectrum[0][0]), ZERO
        else:
            least, zero = -largest_eigenvalue(lambda vector: -self._symmetric(vector), size, 1e-5), 1e-4
        return least if abs(least) > zero * self.theta1 else 0.0

    @cached_property
    def theta1(self) -> float:
        """The Lipschitz constant of the pseudogradient."""
        return self._norm(lambda vector: self.times(self.times(vector), transposed=True))

    @cached_property
    def theta2(self) -> float:
        """The Lipschitz constant of the extended pseudogradient."""
        return self._norm(lambda vector: self.extended(self.extended_transposed(vector)))

    def _norm(self, square: Callable[[Array], Array]) -> float:
        size = len(self.owner)
        return math.sqrt(max(largest_eigenvalue(square, size, 1e-10 if size <= _DENSE else 1e-5), 0.0))

    @cached_property
    def _laplacian(self) -> tuple[Array, Array]:
        incidence = self.graph.incidence()
        eigenvalues, vectors = np.linalg.eigh((incidence @ incidence.T).toarray())
        return eigenvalues[1:], vectors[:, 1:]

    @property
    def sigma1(self) -> float:
        """The least positive eigenvalue of the graph's Laplacian; infinite for one player."""
        return float(self._laplacian[0].min(initial=math.inf))

    def rho_for_b(self) -> float:
        """Return the least rho_mu under Condition B; infinite without strong monotonicity."""
        return condition_b_bound(self.eta, self.theta1, self.theta2, self.sigma1) if self.eta > 0 else math.inf

    def _inverse(self) -> Callable[[Array], Array] | None:
        """Return the pseudo-inverse of M's symmetric part; None if disagreement can push along its kernel."""
        size = len(self.owner)
        if size > _DENSE:
            from scipy.sparse.linalg import LinearOperator, cg

            operator = LinearOperator((size, size), matvec=self._symmetric, dtype=float)
            return (lambda vector: cg(operator, vector, atol=0.0)[0]) if self.eta > 0 else None
        eigenvalues, vectors = self._spectrum
        kept = eigenvalues > ZERO * self.theta1
        kernel = vectors[:, ~kept] @ np.random.default_rng(0).standard_normal(size - kept.sum())
        push = self._spread(kernel)
        if np.abs(push - push.mean(axis=0)).max() > 1e-6 * self.theta1:
            return None
        root = vectors[:, kept] / np.sqrt(eigenvalues[kept])
        return lambda vector: root @ (vector @ root)

    def _form(self, estimates: Array) -> Array:
        """Apply the symmetric part of R' F to estimates."""
        own = self.owner, np.arange(len(self.owner))
        result = self.extended_transposed(estimates[own])
        result[own] += self.extended(estimates)
        return result / 2

    def _spread(self, vector: Array) -> Array:
        return self._form(np.tile(vector, (len(self.graph.names), 1)))

    def rho_for_a(self, accuracy: float = 1e-10) -> float:
        """Return the least rho_mu under Condition A; infinite if there is none.

        Estimates split into their mean and the disagreement. Eliminating the mean leaves a Schur
        complement on the disagreement, and rho_mu / 2 is its largest eigenvalue against L.
        """
        count, size = len(self.graph.names), len(self.owner)
        inverse = self._inverse() if self.eta >= 0 else None
        if inverse is None:
            return math.inf
        if count == 1:
            return 0.0
        basis = self._laplacian[1] / np.sqrt(self._laplacian[0])

        def complement(flat: Array) -> Array:
            pushed = self._form(basis @ flat.reshape(count - 1, size))
            return (basis.T @ (self._spread(inverse(pushed.sum(axis=0))) - pushed)).ravel()

        return max(2 * largest_eigenvalue(complement, (count - 1) * size, accuracy), 0.0)
