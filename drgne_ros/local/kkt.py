"""The linear system of one active set, scaled and factored."""

from __future__ import annotations

import numpy as np

from drgne_ros.game.values import Array
from drgne_ros.local.factors import Factors, Pattern
from drgne_ros.local.program import Entries, Program, ranges, summed

# Of a resting form, against its give with no other form resting. It stands well clear of a pivot's rounding, and each
# further step shrinks the error that it causes by as much.
_SLACK = 1e-13
_REGULAR = 1e-10  # a matrix whose pivots are all larger needs no slack, and so no second step to make up for it
# By this the rows of stiff springs are scaled up, so that pivots come from them and not from the Hessian. That would
# square their condition number, which is large wherever the curvatures are far apart.
_FAVOUR = 1e6
_SHORT = 8  # entries up to which a soft row is multiplied out into the Hessian; a longer one would fill it
_FAINT = 1e-8  # of a variable's whole curvature: the least by which it is scaled, should long rows supply it all


class Kkt:
    """`[[H, A'], [A, -slack]]` for the free variables and the resting forms, scaled to a unit diagonal and unit rows.

    The pattern is that of all variables and forms, so it is ordered once. Those that take no part get a row of the
    identity. The slack is 0 unless resting forms depend on each other, and then it is tiny. Long soft rows
    are further unknowns, which callers do not see.
    """

    def __init__(self, program: Program, forms: Entries) -> None:
        size, soft = program.size, program.soft
        self._size, self._visible = size, size + len(forms.lengths)
        self._long = soft.lengths > _SHORT
        self._border = forms.above(soft.where(self._long))
        self._border_row = self._border.row
        self._total = size + len(self._border.lengths)

        entry = np.flatnonzero(np.repeat(~self._long, soft.lengths))
        row = soft.row[entry]
        left, right = np.repeat(entry, soft.lengths[row]), ranges(soft.starts[row], soft.lengths[row])
        quadratic = program.quadratic
        own = [np.arange(size) * (size + 1), quadratic.row * size + quadratic.column]
        keys, place = np.unique(np.concatenate([*own, soft.column[left] * size + soft.column[right]]), False, True)
        self._diagonal, folded = place[:size], size + len(quadratic.value)
        self._quadratic = summed(place[size:folded], quadratic.value, len(keys))
        products = Entries(soft.lengths**2 * ~self._long, place[folded:], soft.value[left] * soft.value[right])
        self._fold = products.matrix(len(keys)).T  # from the soft rows' slopes to the Hessian's entries

        rim, corner = size + self._border_row, np.arange(size, self._total)
        rows = np.concatenate([keys // size, rim, self._border.column, corner])
        self._pattern = Pattern(rows, np.concatenate([keys % size, self._border.column, rim, corner]), self._total)
        self._on_diagonal = np.concatenate([self._diagonal, len(rows) - len(corner) + np.arange(len(corner))])

        self._scale, self._factors = np.zeros(self._total), Factors(np.copy, 1.0)
        self.regular = True  # whether the last resting forms were independent, so that their forces are unique
        self.unit = np.ones(size)  # of each variable: 1 / sqrt(curvature)

    def hessian(self, weights: Array, slopes: Array) -> Array:
        """Return the entries of H for these slopes of the soft rows, and set `unit`."""
        hessian = self._quadratic + self._fold @ slopes
        hessian[self._diagonal] += weights
        curvature = np.abs(hessian[self._diagonal])
        if self._total > self._visible:
            slope = np.concatenate([np.zeros(self._visible - self._size), slopes[self._long]])[self._border_row]
            curvature += _FAINT * summed(self._border.column, slope * self._border.value**2, self._size)
        self.unit = 1 / np.sqrt(curvature)
        return hessian

    def factor(self, weights: Array, slopes: Array, takes_part: np.ndarray, give: Array | None = None) -> None:
        """Factor for these slopes of the soft rows. `takes_part` marks the free variables, then the resting forms.

        The forms yield by `give` to a unit of force, or else by the slack.
        """
        size, border, row = self._size, self._border, self._border_row
        hessian, long_slopes = self.hessian(weights, slopes), slopes[self._long]
        squares = (border.value * self.unit[border.column]) ** 2
        norms = summed(row, squares * takes_part[border.column], len(border.lengths))
        norms = np.where(norms > 0, norms, summed(row, squares, len(border.lengths)))
        present = np.concatenate([takes_part, long_slopes > 0])
        corner = np.zeros(len(norms))
        if give is not None:
            corner[: len(give)] = -give
            norms[: len(give)] = norms[: len(give)] / _FAVOUR**2 + give
        np.divide(-1.0, long_slopes, out=corner[self._visible - size :], where=long_slopes > 0)
        self._scale = scale = np.concatenate([self.unit, norms**-0.5]) * present
        entries = np.concatenate([hessian, border.value, border.value, corner])
        entries *= scale[self._pattern.rows] * scale[self._pattern.columns]
        entries[self._on_diagonal] += ~present
        if give is None:
            if self.regular and self._take(self._pattern.factor(entries, present, may_be_singular=True)):
                return
            entries[self._on_diagonal[size : self._visible]] -= _SLACK
        self._take(self._pattern.factor(entries, present))
        if not self._factors.least_pivot > 0:
            raise np.linalg.LinAlgError

    def _take(self, factors: Factors) -> bool:
        self._factors, self.regular = factors, factors.least_pivot > _REGULAR
        return self.regular

    def solve(self, right: Array) -> Array:
        """Return the changes of the variables and of the forms' forces. They are 0 for those that take no part."""
        if self._total > self._visible:
            right = np.concatenate([right, np.zeros(self._total - self._visible)])
        return (self._scale * self._factors.solve(self._scale * right))[: self._visible]
