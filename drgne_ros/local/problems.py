"""The local problems of a batch of players, behind one interface. A decision is `centre + step`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from drgne_ros.game.model import Others
from drgne_ros.game.player import Player
from drgne_ros.game.values import Array
from drgne_ros.local.exact import Kind, kind_of, solver_of
from drgne_ros.local.own_solver import OwnAnswer, OwnSolver
from drgne_ros.local.polyhedral import Polyhedral
from drgne_ros.local.program import Member, Program, SoftRows, Solver
from drgne_ros.local.smooth import Smooth, SmoothAnswer

__all__ = ["LocalProblems", "Optimality", "SoftRows"]

# Variables and rows that are solved together. More share the cost of each NumPy call, but all wait for the slowest.
_GROUP = 24_000
_POLYHEDRAL_GROUP = 2_000
_ENTRIES = 4  # of its matrices count as one variable, so that a dense player is factored alone


@dataclass(frozen=True)
class Optimality:
    """What a solve has left open. Only Python costs leave anything."""

    size: int
    answers: Mapping[int, tuple[slice, SmoothAnswer | OwnAnswer]]  # by the player's index in the batch

    @property
    def python_gradient(self) -> Array:
        """The gradients of the smooth Python costs, and 0 for all other players."""
        gradient = np.zeros(self.size)
        for own, answer in self.answers.values():
            gradient[own] = answer.gradient
        return gradient

    def error(self, others: Callable[[int], Others]) -> tuple[Array, Array]:
        """Return a subgradient of the problem that was posed, and a bound on what own solvers leave unknown of it.

        Python costs are shown these decisions of the others.
        """
        signed, doubt = np.zeros(self.size), np.zeros(self.size)
        for index, (own, answer) in self.answers.items():
            signed[own], doubt[own] = answer.error(others(index))
        return signed, doubt


class LocalProblems:
    """Minimises `1/2 step'(quadratic + diag(weights)) step + linear'step + soft rows + hinges + Python cost`.

    Each player keeps its own set. Its model's linear cost, coupling, uses and trades are the caller's to put into
    `linear` and the soft rows, and the caller makes the problem strictly convex. `previous` lends its warm start.
    Raises `EmptySetError`, `UnsolvedError` or `CostError`; after the last of these the batch can be used again.
    """

    def __init__(
        self, players: Sequence[Player], centre: Array, soft: SoftRows, previous: LocalProblems | None = None
    ) -> None:
        self._size = len(centre)
        self._exact: list[Solver] = []
        self._python: dict[int, Smooth | OwnSolver] = {}
        self._answers: dict[int, tuple[slice, SmoothAnswer | OwnAnswer]] = {}
        centre, soft = np.array(centre, dtype=float), _tidy(soft)
        kinds: dict[Kind, list[Member]] = {}
        for index, (member, wide) in enumerate(_members(players, soft)):
            python = member.model.python
            if python is not None:
                self._python[index] = (OwnSolver if python.solves else Smooth)(Program([member], centre, soft))
            elif member.model.ball is not None:
                self._exact.append(solver_of(Program([member], centre, soft)))
            else:
                kinds.setdefault(kind_of(member.model, wide), []).append(member)
        for kind, members in kinds.items():
            groups = _groups(members, _POLYHEDRAL_GROUP if kind is Polyhedral else _GROUP)
            self._exact += [kind(Program(group, centre, soft)) for group in groups]
        if previous is not None:
            self._resume(previous)

    def _resume(self, previous: LocalProblems) -> None:
        exact = {_names(solver.program): solver for solver in previous._exact}
        for solver in self._exact:
            if _names(solver.program) in exact:
                solver.resume(exact[_names(solver.program)])
        python = {_names(cost.program): cost for cost in previous._python.values()}
        for cost in self._python.values():
            cost.resume(python.get(_names(cost.program)))

    def reweigh(self, weights: Array, give: Array) -> None:
        """Set the weights of the variables and the give of the soft rows, before the first solve and at any time."""
        for solver in (*self._exact, *self._python.values()):
            solver.reweigh(weights[solver.program.variables], give[solver.program.soft_rows])

    def solve(self, linear: Array, offset: Array, others: Callable[[int], Others]) -> Array:
        """Return the stacked step. `others(i)` is what the Python cost of the batch's i-th player is shown."""
        if not np.isfinite(linear.sum() + offset.sum()):
            return np.full(self._size, np.nan)  # the caller has diverged, and must see so
        step, answers = np.empty(self._size), {}
        for index, cost in self._python.items():
            program = cost.program
            own = slice(program.members[0].start, program.members[0].start + program.size)
            step[own], answer = cost.solve(linear[own], offset[program.soft_rows], others(index))
            answers[index] = own, answer
        for solver in self._exact:
            program = solver.program
            step[program.variables] = solver.solve(linear[program.variables], offset[program.soft_rows])
        self._answers = answers
        return step

    def optimality(self) -> Optimality:
        """Return a snapshot of the last solve."""
        return Optimality(self._size, self._answers)

    def curvature(self, step: Array, others: Callable[[int], Others]) -> Array:
        """Return the diagonal curvature of the smooth Python costs at a step, and 0 for all other players."""
        curvature = np.zeros(self._size)
        for index, cost in self._python.items():
            curvature[cost.program.variables] = cost.curvature(step[cost.program.variables], others(index))
        return curvature


def _tidy(soft: SoftRows) -> SoftRows:
    """Return the rows with no entry that is zero or repeated."""
    if soft.matrix.has_canonical_format and soft.matrix.data.all():
        return soft
    matrix = soft.matrix.copy()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return SoftRows(matrix, soft.lower, soft.upper, soft.stiffness)


def _members(players: Sequence[Player], soft: SoftRows) -> Iterator[tuple[Member, bool]]:
    """Yield each player with its soft rows, and whether any of them has several variables."""
    ends = np.cumsum([player.size for player in players])
    lengths = np.diff(soft.matrix.indptr)
    rows = np.flatnonzero(lengths)
    owner = np.searchsorted(ends, soft.matrix.indices[soft.matrix.indptr[rows]], side="right")
    wide = np.bincount(owner[lengths[rows] > 1], minlength=len(players)).tolist()
    cuts = [0, *np.cumsum(np.bincount(owner, minlength=len(players))).tolist()]
    rows = rows[np.argsort(owner, kind="stable")]
    for index, (player, end) in enumerate(zip(players, ends.tolist(), strict=True)):
        yield Member(player.name, player.model, end - player.size, rows[cuts[index] : cuts[index + 1]]), wide[index] > 0


def _groups(members: list[Member], limit: int) -> list[list[Member]]:
    """Cut the members into groups of about `limit` variables and rows."""
    groups: list[list[Member]] = []
    room = 0
    for member in members:
        model = member.model
        size = model.size + len(model.rows_lower) + (len(model.rows.data) + len(model.quadratic.data)) // _ENTRIES
        if size > room:
            groups.append([])
            room = limit
        groups[-1].append(member)
        room -= size
    return groups


def _names(program: Program) -> tuple[str, ...]:
    return tuple(member.name for member in program.members)
