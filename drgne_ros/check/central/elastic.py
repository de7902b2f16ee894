"""The least amount by which some rows must be stretched to be met, as a linear program."""

from __future__ import annotations

import numpy as np

from drgne_ros.check.central.program import Program, joined
from drgne_ros.check.central.sparse import Indices, Sparse, sums
from drgne_ros.game.values import Array

_NOISE = 2e-9  # a stretch that HiGHS's tolerances could explain, in the rescaled units
_CUT_ROUNDS = 60
_OPTIONS = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


class Elastic:
    """A program's sets, of which the last `count` rows may stretch.

    Rows and columns are rescaled first, as HiGHS's tolerances are absolute. Balls are replaced by
    tangent planes, which enclose them: a conflict that is found is real.
    """

    def __init__(self, program: Program, count: int) -> None:
        self.program, self.first = program, len(program.rows_lower) - count
        self.unit, self.norm = _scales(program)
        self.rows = program.rows.scaled(1 / self.norm, self.unit)
        lower, upper = program.lower.copy(), program.upper.copy()
        for span, center, radius in program.balls:
            lower[span], upper[span] = (
                np.maximum(lower[span], center - radius),
                np.minimum(upper[span], center + radius),
            )
        self.bounds = np.column_stack([joined([lower / self.unit, np.zeros(1)]), [*(upper / self.unit), np.inf]])
        self.cuts, self.cut_limits = Sparse.empty(0, len(lower)), np.zeros(0)

    def conflict(self, margins: Array) -> tuple[list[int], float]:
        """Return an irreducible set of rows that miss by more than their `margins`, and the least miss."""
        chosen = np.ones(len(margins), dtype=bool)
        give = np.ones(len(margins))
        stretch, blamed = self._stretch(chosen, margins, give, exact=False)
        if stretch <= _NOISE:
            return [], 0.0
        if self._stretch(blamed, margins, give, exact=False)[0] > _NOISE:
            chosen = blamed
        for row in np.flatnonzero(chosen):
            chosen[row] = False
            chosen[row] = not chosen.any() or self._stretch(chosen, margins, give, exact=False)[0] <= _NOISE
        norm = self.norm[self.first :]
        common = float(norm[chosen].min())  # now every row gives way by the same amount in the user's units
        miss = common * self._stretch(chosen, 0 * margins, common / norm, exact=True)[0]
        return np.flatnonzero(chosen).tolist(), max(miss, float(margins[chosen].min()))

    def _stretch(self, chosen: Indices, margins: Array, give: Array, *, exact: bool) -> tuple[float, Indices]:
        """Return a lower bound on the stretch that the `chosen` rows need, and those that cause it.

        Unless `exact`, stop refining the balls as soon as the stretch is known not to be zero.
        """
        from scipy.optimize import linprog

        program, size, fixed = self.program, len(self.unit), np.zeros(self.first)
        kept, margins, give = np.concatenate([fixed == 0, chosen]), joined([fixed, margins]), joined([fixed, give])
        above, below = (kept & np.isfinite(limit) for limit in (program.rows_upper, program.rows_lower))
        stretching = Sparse.of([(0, size, -give[:, None])], (len(give), size + 1))
        sides = Sparse.stacked([(self.rows + stretching).take(above), (-self.rows + stretching).take(below)])
        upper, lower = (program.rows_upper + margins) / self.norm, (program.rows_lower - margins) / self.norm
        limits = joined([upper[above], -lower[below]])
        source = np.concatenate([np.flatnonzero(above), np.flatnonzero(below)])
        stretch, blamed = 0.0, chosen.copy()
        for _ in range(_CUT_ROUNDS if len(limits) else 0):
            found = linprog(
                joined([np.zeros(size), np.ones(1)]),
                Sparse.stacked([sides, self.cuts]).to_scipy(),
                joined([limits, self.cut_limits]),
                bounds=self.bounds,
                method="highs",
                options=_OPTIONS,
            )
            if found.status != 0:
                break
            duals = -found.ineqlin.marginals[: len(limits)]
            stretch, blamed = float(found.fun), sums(source, np.abs(duals), len(kept))[self.first :] > 0
            if (stretch > _NOISE and not exact) or not self._cut(found.x[:size], -(sides.transposed @ duals)[:size]):
                break
        return stretch, blamed

    def _cut(self, point: Array, pull: Array) -> bool:
        """Add tangent planes where `point` is outside a ball: one that faces it, one that faces the rows' pull."""
        planes: list[tuple[int, int, Array]] = []
        limits = []
        for span, center, radius in self.program.balls:
            unit = self.unit[span]
            offset = point[span] * unit - center
            if np.linalg.norm(offset) <= radius * (1 + 1e-7):
                continue
            for normal in filter(np.any, (offset, pull[span] / unit)):
                norm = np.abs(normal * unit).max()
                planes.append((len(planes), span.start, (normal * unit / norm)[None]))
                limits.append((normal @ center + radius * np.linalg.norm(normal)) / norm)
        self.cuts = Sparse.stacked([self.cuts, Sparse.of(planes, (len(planes), len(point)))])
        self.cut_limits = joined([self.cut_limits, np.array(limits)])
        return bool(planes)


def _scales(program: Program) -> tuple[Array, Array]:
    """Return units for the variables and the rows that bring the entries and the limits near 1."""
    rows, size = program.rows, len(program.lower)
    logs = np.log(np.abs(rows.data))
    in_row, in_column = (
        np.maximum(np.bincount(at, minlength=n), 1) for at, n in zip((rows.row, rows.column), rows.shape, strict=True)
    )
    columns = np.zeros(size)
    for _ in range(8):
        means = sums(rows.row, logs + columns[rows.column], rows.shape[0]) / in_row
        columns = sums(rows.column, means[rows.row] - logs, size) / in_column
    unit = np.exp(columns)
    norm = rows.scaled(columns=unit).largest()
    used = norm > 0
    hints = [limit[used] / norm[used] for limit in (program.rows_lower, program.rows_upper)]
    hints += [program.lower / unit, program.upper / unit, *(ball.radius / unit[ball.span] for ball in program.balls)]
    sizes = np.abs(joined(hints))
    sizes = np.sort(sizes[(sizes > 0) & np.isfinite(sizes)])
    length = float(sizes[len(sizes) // 4]) if len(sizes) else 1.0  # a low quantile, as huge bounds often mean none
    limits = np.abs([program.rows_lower, program.rows_upper])
    idle = np.where(np.isfinite(limits) & (limits > 0), limits, np.inf).min(axis=0)
    return unit * length, np.where(used, norm * length, np.where(np.isfinite(idle), idle, 1.0))
