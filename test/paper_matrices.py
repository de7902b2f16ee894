"""Algorithm 1, built from the matrices (17) to (21) with none of the package's iteration code."""

import numpy as np
from scipy.linalg import block_diag, solve_triangular
from scipy.optimize import lsq_linear


def pseudogradient(game):
    """Return M and q of the affine pseudogradient M x + q."""
    ends = np.cumsum([player.size for player in game.players])
    spans = {player.name: slice(end - player.size, end) for player, end in zip(game.players, ends, strict=True)}
    trades = np.hstack([player.trades for player in game.players])
    matrix, constant = trades.T @ np.diag(game.price.slope) @ trades, trades.T @ game.price.offset
    for player in game.players:
        own, quadratic = spans[player.name], player.model.quadratic
        matrix[own, own] = 2 * matrix[own, own] + (np.diag(quadratic) if quadratic.ndim == 1 else quadratic)
        constant[own] += player.model.linear
        for name, block in player.model.coupling.items():
            matrix[own, spans[name]] += block
    return matrix, constant, list(spans.values())


class Paper:
    """The steps default to Lemma 1's, at 99% of each bound."""

    def __init__(self, game, rho_mu, rho_z=1.0, **given):
        self.game = game
        self.M, self.q, self.spans = pseudogradient(game)
        N, n, m, E = len(game.players), len(self.q), game.shared.count, len(game.graph.edges)
        B = np.zeros((N, E))
        for edge, (tail, head) in enumerate(game.graph.edges):
            B[tail, edge], B[head, edge] = -1, 1
        self.L = B @ B.T
        self.R = block_diag(*(np.eye(n)[span] for span in self.spans))
        A = [player.uses for player in game.players]
        LR = np.zeros((N * m, N * n))
        for i, span in enumerate(self.spans):
            LR[i * m : (i + 1) * m, i * n + span.start : i * n + span.stop] = A[i]
        Bn, Bm = np.kron(B, np.eye(n)), np.kron(B, np.eye(m))
        d = np.diag(self.L)
        tau1 = 0.99 / (np.array([np.abs(a).sum(0).max() for a in A]) / 2 + (0.5 + rho_mu) * d)
        tau2 = 0.99 / (np.array([np.abs(a).sum(1).max(initial=0) for a in A]) / 2 + (0.5 + rho_z) * d)
        steps = [
            np.repeat(np.broadcast_to(given.get(key, tau), count), width)
            for key, tau, count, width in (
                ("tau1", tau1, N, n),
                ("tau2", tau2, N, m),
                ("tau3", 0.99, E, n),
                ("tau4", 0.99, E, m),
            )
        ]
        self.tau = np.concatenate(steps)
        self.y, self.lam = slice(N * n), slice(N * n, N * (n + m))
        mu, z = slice(self.lam.stop, self.lam.stop + E * n), slice(self.lam.stop + E * n, None)
        upper = np.zeros((len(self.tau), len(self.tau)))
        upper[self.y, self.lam], upper[self.y, mu], upper[self.lam, z] = LR.T / 2, Bn / 2, Bm / 2
        penalty = np.zeros_like(upper)
        penalty[self.y, self.y] = rho_mu / 2 * np.kron(self.L, np.eye(n))
        penalty[self.lam, self.lam] = rho_z / 2 * np.kron(self.L, np.eye(m))
        self.Phi = np.diag(1 / self.tau) - penalty - upper - upper.T
        self.lower_triangle = self.Phi + (upper - upper.T) + penalty  # Phi + B, and the linear part of Phi + A

    def resolvent_a(self, tilde):
        N, n, shared = len(self.spans), len(self.q), self.game.shared
        right, w = self.Phi @ tilde, np.zeros(len(tilde))
        y, tau1 = (self.tau * right)[self.y].reshape(N, n), self.tau[self.y].reshape(N, n)
        for i, (player, own) in enumerate(zip(self.game.players, self.spans, strict=True)):
            centre, y[i, own] = y[i, own] / tau1[i, own], 0
            root = np.linalg.cholesky(self.M[own, own] + np.diag(1 / tau1[i, own]))
            target = np.linalg.solve(root, centre - self.q[own] - self.M[own] @ y[i])
            y[i, own] = lsq_linear(root.T, target, (player.lower, player.upper), method="bvls", tol=1e-15).x
        w[self.y] = y.ravel()
        free, tau2 = (self.tau * (right - self.lower_triangle @ w))[self.lam], self.tau[self.lam]
        above, below = free - tau2 * np.tile(shared.upper / N, N), free - tau2 * np.tile(shared.lower / N, N)
        w[self.lam] = np.maximum(above, 0) + np.minimum(below, 0)
        w[self.lam.stop :] = (self.tau * (right - self.lower_triangle @ w))[self.lam.stop :]
        return w

    def iterates(self, count, relaxation=1.0):
        """Yield y and lambda, a row for each player."""
        N, tilde = len(self.spans), np.zeros(len(self.tau))
        for _ in range(count):
            w = self.resolvent_a(tilde)
            tilde = tilde + relaxation * (
                solve_triangular(self.lower_triangle, self.Phi @ (2 * w - tilde), lower=True) - w
            )
            yield w[self.y].reshape(N, -1), w[self.lam].reshape(N, self.game.shared.count)

    def decisions(self, y):
        return {player.name: y[i, self.spans[i]] for i, player in enumerate(self.game.players)}

    def condition_a_margin(self, rho_mu):
        """Return the least eigenvalue of the symmetric part of R'F + rho_mu/2 L."""
        N, n = len(self.spans), len(self.q)
        extended = self.R.T @ self.R @ np.kron(np.eye(N), self.M)
        return np.linalg.eigvalsh((extended + extended.T + rho_mu * np.kron(self.L, np.eye(n))) / 2)[0]
