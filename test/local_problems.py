"""Random local problems whose answers are known, because they are built around them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from drgne_ros.game.model import Hinges, Model
from drgne_ros.game.sets.ball import Ball
from drgne_ros.local.problems import LocalProblems, SoftRows

INF = np.inf
KINDS = ("separable", "one row", "polyhedral", "flat", "ball")


@dataclass
class Seat:
    """As much of a player as its local problem reads."""

    name: str
    model: Model

    @property
    def size(self):
        return self.model.size


def nobody(_):
    return {}


class Case:
    """One player. Its limits pass through a few vertices, so that active sets are often degenerate and dependent.

    With `disguise`, each variable, row and the cost have units of their own, missing limits are far, and the origin is.
    """

    def __init__(self, seed, kind, disguise=False, size=None):
        self.rng = rng = np.random.default_rng(seed)
        self.kind, self.size = kind, size or int(rng.integers(1, 13))
        n, simple = self.size, kind in KINDS[:2]
        self.vertex = rng.integers(-2, 3, n) / 2
        self.lower, self.upper = self.limits(self.vertex)
        count = {"separable": 0, "one row": 1}.get(kind, rng.integers(0, n + 3))
        self.rows = self.forms(count, False)
        if count > 1:
            self.rows[-1] = 3 * self.rows[0]
        self.rows_lower, self.rows_upper = self.limits(self.rows @ self.vertex)
        self.hinges = self.forms(rng.integers(0, 2 * n) * (rng.random() < 0.5), simple)
        self.threshold = self.hinges @ self.vertex + rng.choice([0, 0, -0.3, 0.4], len(self.hinges))
        self.jump = rng.uniform(0.1, 2, len(self.hinges))
        self.soft = self.forms(rng.integers(0, 4 * n), simple)
        self.soft_lower, self.soft_upper = self.limits(rng.normal(size=len(self.soft)))
        self.stiffness = rng.choice([0, 0, 1.5], len(self.soft))
        root = rng.normal(size=(n, n)) * (rng.random((n, n)) < 3 / n)
        self.quadratic = np.diag(rng.choice([0, 1.0, 3.0], n)) if simple or rng.random() < 0.5 else root @ root.T
        self.quadratic *= kind != "flat"
        self.outward = rng.normal(size=n)
        self.ball = (self.vertex - self.outward, np.linalg.norm(self.outward)) if kind == "ball" else None

        def units(count):
            return 10 ** rng.uniform(-4, 4, count) if disguise else np.ones(count)

        self.unit, self.money = units(1).repeat(n) if self.ball else units(n), units(1)[0]
        self.row_unit, self.hinge_unit, self.soft_unit = map(units, map(len, (self.rows, self.hinges, self.soft)))
        self.origin = self.unit * rng.choice([0, 1e3, 1e7]) * rng.uniform(-1, 1, n) * disguise
        self.far = 10 ** rng.uniform(6, 20) if disguise else INF
        self.centre = self.origin + self.unit * (self.vertex + rng.choice([0, 1]) * rng.normal(size=n))
        self.reweigh()

    def limits(self, level):
        below, above = self.rng.choice([0, 0, 0.5, 2, INF, INF], (2, len(level)))
        return level - below, level + above

    def forms(self, count, single):
        rng, n = self.rng, self.size
        matrix = rng.choice([-1, 1, 0.7, -2.3], (count, n)) * (rng.random((count, n)) < rng.choice([2 / n, 4 / n, 1]))
        matrix *= not single
        matrix[np.arange(count), rng.integers(0, n, count)] = rng.choice([-1, 1, 0.3], count)
        return matrix

    def reweigh(self):
        self.weights = self.rng.choice([1e-6, 1e-6, 1] if self.kind == "flat" else [0.01, 0.3, 1], self.size)
        if self.kind == "stiff":  # as next to a logarithm's pole
            self.weights *= 10 ** self.rng.choice([0.0, 0, 4, 8, 14], self.size)
        self.give = 10 ** self.rng.uniform(-2, 2, len(self.soft))

    def seat(self, name="p", python=None):
        def near(limits):
            return np.clip(limits, -self.far, self.far)

        rows, hinges = (
            self.row_unit[:, None] * self.rows / self.unit,
            self.hinge_unit[:, None] * self.hinges / self.unit,
        )
        model = replace(
            Model.box(self.origin + self.unit * near(self.lower), self.origin + self.unit * near(self.upper)),
            quadratic=sparse.csr_matrix(self.money * self.quadratic / self.unit / self.unit[:, None]),
            rows=sparse.csr_matrix(rows),
            rows_lower=self.row_unit * near(self.rows_lower) + rows @ self.origin,
            rows_upper=self.row_unit * near(self.rows_upper) + rows @ self.origin,
            hinges=Hinges(
                sparse.csr_matrix(hinges),
                self.hinge_unit * self.threshold + hinges @ self.origin,
                self.money * self.jump / self.hinge_unit,
            ),
            ball=self.ball and Ball(self.origin + self.unit * self.ball[0], self.unit[0] * self.ball[1]),
            python=python,
        )
        return Seat(name, model)

    def soft_rows(self):
        lower, upper = (self.soft_unit * np.clip(v, -self.far, self.far) for v in (self.soft_lower, self.soft_upper))
        matrix = sparse.csr_matrix(self.soft_unit[:, None] * self.soft / self.unit)
        return SoftRows(matrix, lower, upper, self.money * self.stiffness / self.soft_unit**2)

    def weighing(self):
        return self.money * self.weights / self.unit**2, self.give * self.soft_unit**2 / self.money

    def inside(self, point):
        level = self.rows @ point
        kept = (self.rows_lower - 1e-14 <= level).all() and (level <= self.rows_upper + 1e-14).all()
        return kept and (not self.ball or np.linalg.norm(point - self.ball[0]) <= self.ball[1] + 1e-14)

    def question(self):
        """Return a linear cost, offsets, and the step that they make optimal."""
        rng, point = self.rng, self.vertex
        for _ in range(20 * (rng.random() < 0.8)):
            move = rng.normal(size=self.size) * (rng.random(self.size) < rng.choice([2 / self.size, 1]))
            trial = np.clip(point + move, self.lower, self.upper)
            point = trial if self.inside(trial) else point

        def normal(level, lower, upper):
            up, down = rng.choice([0, 0.5, 1, 3], (2, len(level)))
            return up * (level >= upper - 1e-13) - down * (level <= lower + 1e-13)

        step, offset = point - (self.centre - self.origin) / self.unit, rng.normal(size=len(self.soft))
        level, excess = self.soft @ step + offset, self.hinges @ point - self.threshold
        kept = np.clip(level / (1 + self.stiffness * self.give), self.soft_lower, self.soft_upper)
        share = np.where(np.abs(excess) < 1e-13, rng.choice([0, 0.4, 1], len(excess)), excess > 0)
        gradient = self.quadratic @ step + self.weights * step + (level - kept) / self.give @ self.soft
        gradient += normal(point, self.lower, self.upper) + (share * self.jump) @ self.hinges
        gradient += normal(self.rows @ point, self.rows_lower, self.rows_upper) @ self.rows
        if self.ball and point is self.vertex:
            gradient += rng.choice([0, 2]) * self.outward
        return -self.money * gradient / self.unit, self.soft_unit * offset, self.unit * step


def batch(cases, previous=None):
    """Return the weighed local problems of some cases."""
    rows = [case.soft_rows() for case in cases]
    limits = (np.concatenate([getattr(row, key) for row in rows]) for key in ("lower", "upper", "stiffness"))
    soft = SoftRows(sparse.block_diag([row.matrix for row in rows], format="csr"), *limits)
    seats = [case.seat(f"p{index}") for index, case in enumerate(cases)]
    problems = LocalProblems(seats, np.concatenate([case.centre for case in cases]), soft, previous)
    problems.reweigh(*stacked(case.weighing() for case in cases))
    return problems


def stacked(tuples):
    return [np.concatenate(arrays) for arrays in zip(*tuples, strict=True)]


def errors(cases, solves=4):
    """Return the largest error of each of some solves, in undisguised units. The weights change halfway."""
    problems, unit, found = batch(cases), np.concatenate([case.unit for case in cases]), []
    for number in range(solves):
        if number == solves // 2:
            for case in cases:
                case.reweigh()
            problems.reweigh(*stacked(case.weighing() for case in cases))
        linear, offset, expected = stacked(case.question() for case in cases)
        found.append(np.abs((problems.solve(linear, offset, nobody) - expected) / unit).max())
    return found
