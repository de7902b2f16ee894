"""A player from linear dynamics, a horizon and stage costs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from drgne_ros.game import limits as size_limits
from drgne_ros.game import matrices, values
from drgne_ros.game.costs.quadratic import Quadratic
from drgne_ros.game.errors import GameError, counted, inside
from drgne_ros.game.matrices import Csr
from drgne_ros.game.player import Player
from drgne_ros.game.values import Array, Indices

ByPiece = Mapping[str, Any]


class Mpc:
    """The problem of steering `x[k+1] = a @ x[k] + b @ u[k]` for `steps` steps from a known `x[0]`.

    `states` and `inputs` name the pieces of x and of u, with their sizes, in order. The decision holds one piece after
    another, each for all steps: the states `x[1]` to `x[steps]`, and the inputs `u[0]` to `u[steps - 1]`.

    At each step, a piece costs `1/2 (piece - target)' weight (piece - target)` and keeps its `(lower, upper)` limits.
    At the last step, `final_weights` and `final_limits` take the place of those that they name.
    """

    def __init__(
        self,
        a: Any,
        b: Any,
        steps: int,
        *,
        states: Mapping[str, int],
        inputs: Mapping[str, int],
        weights: ByPiece | None = None,
        limits: ByPiece | None = None,
        final_weights: ByPiece | None = None,
        final_limits: ByPiece | None = None,
    ) -> None:
        with inside("steps"):
            self.steps = values.whole(steps)
        states, inputs = _sizes(states, "states"), _sizes(inputs, "inputs")
        if repeated := states.keys() & inputs.keys():
            raise GameError("is also the name of a state", "inputs", min(repeated))
        self._sizes, self._states = {**states, **inputs}, states
        self.size = self.steps * sum(self._sizes.values())
        if self.size > size_limits.PLAYER_SIZE:
            raise GameError(f"the limit is {size_limits.PLAYER_SIZE:,} decision variables for a player", "steps")
        ends = np.cumsum(list(self._sizes.values()))[:-1] * self.steps
        blocks = (block.reshape(self.steps, -1) for block in np.split(np.arange(self.size), ends))
        self.columns: dict[str, Indices] = dict(zip(self._sizes, blocks, strict=True))
        self._order = sum(states.values())
        with inside("a"):
            self._a = matrices.read(a, self._order, self._order).csr()
        with inside("b"):
            steering = matrices.read(b, self._order, sum(inputs.values())).csr()
        after, before = self.select(*states), sparse.kron(sparse.eye(self.steps, k=-1), self._a)
        self._rows = after - before @ after - sparse.kron(sparse.eye(self.steps), steering) @ self.select(*inputs)
        self._quadratic = self._weighed(weights, final_weights)
        self._limits, self._final_limits = self._named(limits, "limits"), self._named(final_limits, "final_limits")
        self._box = self._bounds(self._limits)

    def player(
        self,
        name: str,
        start: Any,
        targets: ByPiece | None = None,
        *,
        limits: ByPiece | None = None,
        disturbance: Any = None,
        cost: ByPiece | None = None,
        **more: Any,
    ) -> Player:
        """Return the player for the data of `fields`. `cost` adds other kinds of terms, and `more` goes to `Player`."""
        with inside(player=str(name)):
            fields = self.fields(start, targets, limits=limits, disturbance=disturbance)
            with inside("cost"):
                others = values.mapping({} if cost is None else cost, ("coupling", "l1", "python", "args"))
            values.mapping(more, ("uses", "background", "trades", "ball"))
        return Player(
            name,
            self.size,
            lower=fields["lower"],
            upper=fields["upper"],
            rows={"matrix": self._rows, "lower": fields["rows.lower"], "upper": fields["rows.upper"]},
            cost={"quadratic": self._quadratic, "linear": fields["cost.linear"], **others},
            **more,
        )

    def fields(
        self, start: Any, targets: ByPiece | None = None, *, limits: ByPiece | None = None, disturbance: Any = None
    ) -> dict[str, Array]:
        """Return the fields of a change. `start` is `x[0]`, whole or by piece. A target that is left out is zero.

        `limits` replace those of the pieces that they name. `disturbance` is added to each `x[k+1]`. Like a target or
        a limit, it is a number, one vector for all steps, or a row for each step.
        """
        aims = np.zeros(self.size)
        for name, target in self._named(targets, "targets").items():
            with inside("targets", name):
                aims[self.columns[name]] = self._by_step(target, self._sizes[name])
        with inside("disturbance"):
            pushes = self._by_step(0.0 if disturbance is None else disturbance, self._order)
        with inside("start"):
            pushes[0] += self._a @ self._state(start)
        lower, upper = self._bounds({**self._limits, **self._named(limits, "limits")}) if limits else self._box
        return {
            "lower": lower.copy(),
            "upper": upper.copy(),
            "rows.lower": pushes.flatten(),
            "rows.upper": pushes.flatten(),
            "cost.linear": -(self._quadratic @ aims),
        }

    def pieces(self, decision: Any) -> dict[str, Array]:
        """Return each piece of a decision, with a row for each step."""
        with inside("decision"):
            if not values.is_list(decision):
                raise GameError(f"expected {counted(self.size, 'number')}, found {values.describe(decision)}")
            whole = values.vector(decision, self.size)
        return {name: whole[columns] for name, columns in self.columns.items()}

    def select(self, *names: str) -> Csr:
        """Return the matrix that takes these pieces out of a decision, step by step, for `uses` and `coupling`."""
        if not self._named(dict.fromkeys(names, True), "pieces"):
            raise GameError("name at least one", "pieces")
        return sparse.identity(self.size, format="csr")[np.hstack([self.columns[name] for name in names]).ravel()]

    def _named(self, given: ByPiece | None, what: str) -> dict[str, Any]:
        with inside(what):
            return values.mapping({} if given is None else given, self._sizes)

    def _state(self, start: Any) -> Array:
        if not isinstance(start, Mapping):
            return values.vector(start, self._order)
        given, pieces = values.mapping(start, self._states, required=self._states), []
        for name, size in self._states.items():
            with inside(name):
                pieces.append(values.vector(given[name], size))
        return np.concatenate(pieces)

    def _by_step(self, value: Any, size: int, infinite: bool = False) -> Array:
        if not values.is_list(value) or not len(value) or not values.is_list(value[0]):
            if size == 1 and values.is_list(value) and len(value) != 1:
                return values.vector(value, self.steps, infinite=infinite)[:, None]
            return np.tile(values.vector(value, size, infinite=infinite), (self.steps, 1))
        if len(value) != self.steps:
            raise GameError(
                f"wrong shape: expected a row for each of {counted(self.steps, 'step')}, found {len(value)}"
            )
        return np.array([values.vector(row, size, infinite=infinite) for row in value])

    def _bounds(self, limits: ByPiece) -> tuple[Array, Array]:
        lower, upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        for what, given, steps in (
            ("limits", limits, slice(None)),
            ("final_limits", self._final_limits, slice(-1, None)),
        ):
            for name, pair in given.items():
                with inside(what, name):
                    if not values.is_list(pair) or len(pair) != 2:
                        raise GameError(f"expected (lower, upper), found {values.describe(pair)}")
                    sides = (-np.inf if pair[0] is None else pair[0], np.inf if pair[1] is None else pair[1])
                    low, high = (self._by_step(side, self._sizes[name], infinite=True)[steps].ravel() for side in sides)
                    columns = self.columns[name][steps].ravel()
                    lower[columns], upper[columns] = values.bounds(low, high, len(columns))
        return lower, upper

    def _weighed(self, weights: ByPiece | None, final_weights: ByPiece | None) -> Csr:
        running, final, blocks = self._named(weights, "weights"), self._named(final_weights, "final_weights"), []
        for name, size in self._sizes.items():
            with inside("weights", name):
                stage = Quadratic(running.get(name, 0.0), size).matrix
            with inside("final_weights", name):
                last = Quadratic(final[name], size).matrix if name in final else stage
            blocks += [stage] * (self.steps - 1) + [last]
        return sparse.block_diag(blocks, format="csr")


def _sizes(pieces: Any, what: str) -> dict[str, int]:
    if not isinstance(pieces, Mapping) or not pieces:
        raise GameError(f"expected a size for each piece's name, found {values.describe(pieces)}", what)
    sizes = {}
    for name, size in pieces.items():
        with inside(what, str(name)):
            sizes[values.text(name)] = values.whole(size)
    return sizes
