"""One player: its decision, its own set, its cost and its part in the shared rows."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from drgne_ros.game import limits, values
from drgne_ros.game.costs import COSTS
from drgne_ros.game.costs.python import PythonCost
from drgne_ros.game.errors import GameError, inside
from drgne_ros.game.market import Price, Shared
from drgne_ros.game.model import Model, Term, dense, diagonal
from drgne_ros.game.sets import SETS
from drgne_ros.game.values import Array

FIELDS = ("name", "size", "lower", "upper", *SETS, "uses", "background", "trades", "cost")


class Player:
    """A player, with the fields of a scenario's entry under `players`.

    `uses` (the paper's A_i), `background` and `trades` get their final shapes from `seated`, which
    a `Game` calls; until then the ones that were left out are empty.
    """

    def __init__(
        self,
        name: str,
        size: int,
        *,
        lower: Any = None,
        upper: Any = None,
        uses: Any = None,
        background: Any = None,
        trades: Any = None,
        cost: Mapping[str, Any] | None = None,
        **sets: Any,
    ) -> None:
        with inside("name"):
            self.name = values.text(name)
        with inside(player=self.name):
            with inside("size"):
                self.size = values.whole(size)
                if self.size > limits.PLAYER_SIZE:
                    raise GameError(f"the limit is {limits.PLAYER_SIZE:,} decision variables for a player")
            self.lower, self.upper = values.bounds(lower, upper, self.size)
            self.sets = self._terms(values.mapping(sets, FIELDS), SETS)
            with inside("cost"):
                self.costs = self._costs({} if cost is None else cost)
            with inside("uses"):
                self.uses = values.matrix([] if uses is None else uses, None, self.size)
            with inside("trades"):
                self.trades = values.matrix([] if trades is None else trades, None, self.size)
            with inside("background"):
                self.background = values.vector([] if background is None else background)
        self._one_background = not values.is_list(background)

    @classmethod
    def from_data(cls, data: Any) -> Player:
        """Build a player from a scenario's entry."""
        name = data.get("name") if isinstance(data, Mapping) else None
        with inside(player=str(name) if isinstance(name, (str, int)) else None):
            return cls(**values.mapping(data, FIELDS, required=("name", "size")))

    def _terms(self, fields: dict[str, Any], kinds: Mapping[str, Any]) -> dict[str, Term]:
        terms = {}
        for key, kind in kinds.items():
            if key in fields:
                with inside(key):
                    terms[key] = kind(fields[key], self.size)
        return terms

    def _costs(self, data: Any) -> dict[str, Term]:
        fields = values.mapping(data, (*COSTS, "python", "args"))
        terms = self._terms(fields, COSTS)
        if "python" in fields:
            terms["python"] = PythonCost(fields["python"], fields.get("args"), self.size, self.name)
        elif "args" in fields:
            raise GameError("belongs to a python cost, and there is none", "args")
        return terms

    @cached_property
    def model(self) -> Model:
        """The costs and sets in the form that solvers use."""
        model = Model.free(self.size)
        model.lower, model.upper = self.lower, self.upper
        for term in (*self.sets.values(), *self.costs.values()):
            term.add_to(model)
        return model

    def seated(self, shared: Shared, price: Price) -> Player:
        """Return a copy whose matrices fit the shared rows and the price, and whose cost is convex."""
        seated = copy.copy(self)
        uses, trades = self.uses, self.trades
        with inside(player=self.name):
            limits.require_memory(self.size * (shared.count + price.count), "its uses and trades")
            if price.count and not len(trades) and len(uses):
                trades = uses
                if len(uses) != price.count:
                    raise GameError(f"must be given: uses has {len(uses)} rows, the price {price.count}", "trades")
                if not shared.count:
                    uses = uses[:0]
            seated.uses = self._fitted(uses, shared.count, "uses", "shared row")
            seated.trades = self._fitted(trades, price.count, "trades", "entry of the price")
            background = self.background
            if not len(background) or (self._one_background and shared.count):
                background = np.full(shared.count, background.sum())
            if len(background) != shared.count:
                raise GameError(f"wrong shape: expected {shared.count} numbers, found {len(background)}", "background")
            seated.background, seated._one_background = background, False
            if not seated.is_convex(2 * price.slope):
                raise GameError("the cost is not convex in the player's own decision", "cost", "quadratic")
        return seated

    def _fitted(self, block: Array, count: int, field: str, noun: str) -> Array:
        if not len(block):
            return np.zeros((count, self.size))
        if len(block) != count:
            raise GameError(f"wrong shape: expected one row for each {noun} ({count}), found {len(block)}", field)
        return block

    def hessian(self, slope: Array) -> Array:
        """Return `Q + trades' diag(slope) trades`, as a vector where it is diagonal."""
        quadratic = self.model.quadratic
        if quadratic.ndim == 1 and self.trades_apart(slope):
            return self.curvature(slope)
        limits.require_memory(4 * self.size**2, f"the curvature of player {self.name!r}")
        return dense(quadratic) + (self.trades.T * slope) @ self.trades

    def trades_apart(self, slope: Array) -> bool:
        """Tell whether no sloped market takes two of the player's variables."""
        return not (((self.trades != 0).sum(axis=1) > 1) & (slope != 0)).any()

    def curvature(self, slope: Array) -> Array:
        """Return the diagonal of `hessian(slope)`."""
        return diagonal(self.model.quadratic) + slope @ self.trades**2

    def is_convex(self, slope: Array) -> bool:
        """Tell whether `hessian(slope)` is positive semidefinite, up to rounding in the file."""
        quadratic = self.model.quadratic
        if quadratic.ndim == 1 and quadratic.min() >= 0 and (slope >= 0).all():
            return True
        hessian = self.hessian(slope)
        entries = diagonal(hessian)
        if hessian.ndim == 1 or entries.min() < 0:
            return bool(entries.min() >= 0)
        if hessian[entries == 0].any():
            return False
        unit = np.sqrt(np.where(entries > 0, entries, 1.0))
        return bool(np.linalg.eigvalsh(hessian / unit / unit[:, None])[0] >= -1e-9 * self.size)

    def to_data(self) -> dict[str, Any]:
        """Return the scenario entry."""
        data: dict[str, Any] = {"name": self.name, "size": self.size}
        for key, bound in (("lower", self.lower), ("upper", self.upper)):
            if np.isfinite(bound).any():
                data[key] = float(bound[0]) if (bound == bound[0]).all() else bound.tolist()
        data.update({key: term.to_data() for key, term in self.sets.items()})
        if self.uses.any():
            data["uses"] = self.uses.tolist()
        if self.background.any():
            data["background"] = float(self.background[0]) if self._one_background else self.background.tolist()
        if len(self.trades) and not np.array_equal(self.trades, self.uses):
            data["trades"] = self.trades.tolist()
        data["cost"] = {key: term.to_data() for key, term in self.costs.items()}
        if self.model.python and self.model.python.args:
            data["cost"]["args"] = self.model.python.args
        return data

    def require_partners(self, sizes: Mapping[str, int]) -> None:
        """Check the names and shapes under `coupling` against the players' sizes."""
        term: Any = self.costs.get("coupling")
        for name, block in term.blocks.items() if term else ():
            with inside("cost", "coupling", name, player=self.name):
                if name == self.name:
                    raise GameError("a player cannot be coupled to itself; use quadratic")
                if name not in sizes:
                    raise GameError(f"no player has this name{values.suggestion(name, sizes)}")
                values.matrix(block, self.size, sizes[name])
