"""One player: its decision, its own set, its cost and its part in the shared rows."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from drgne_ros.game import limits, values
from drgne_ros.game.convexity import is_convex
from drgne_ros.game.costs import COSTS
from drgne_ros.game.costs.coupling import Coupling
from drgne_ros.game.costs.python import PythonCost
from drgne_ros.game.errors import GameError, inside
from drgne_ros.game.market import Price, Shared
from drgne_ros.game.matrices import Csc, Csr
from drgne_ros.game.model import Model, Term
from drgne_ros.game.participation import Participation
from drgne_ros.game.sets import SETS
from drgne_ros.game.values import Array

FIELDS = ("name", "size", "lower", "upper", *SETS, "uses", "background", "trades", "cost")


class Player:
    """A player, with the fields of a scenario's entry under `players`.

    Solvers see only `model`. Its `uses`, `background` and `trades` get their final shapes from
    `seated`, which a `Game` calls; until then the ones that were left out are empty.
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
            given = {"uses": uses, "trades": trades, "background": background}
            self.participation = Participation().changed(given, self.size)
        self.model = self.participation.as_given(self._own_model())

    @classmethod
    def from_data(cls, data: Any) -> Player:
        """Build a player from a scenario's entry."""
        name = data.get("name") if isinstance(data, Mapping) else None
        with inside(player=str(name) if isinstance(name, (str, int)) else None):
            return cls(**values.mapping(data, FIELDS, required=("name", "size")))

    @property
    def uses(self) -> Array:
        """A dense, read-only copy of `model.uses`."""
        return _dense(self.model.uses)

    @property
    def trades(self) -> Array:
        """A dense, read-only copy of `model.trades`."""
        return _dense(self.model.trades)

    @property
    def background(self) -> Array:
        """The fixed use of each shared row."""
        return self.model.background

    @property
    def coupling(self) -> dict[str, Csr]:
        """The blocks under `cost.coupling`. Unlike `model.coupling`, it has those that are zero too."""
        term = self.costs.get("coupling")
        return term.blocks if isinstance(term, Coupling) else {}

    def seated(self, shared: Shared, price: Price) -> Player:
        """Return a copy whose model fits the shared rows and the price, and whose cost is convex."""
        seated = copy.copy(self)
        with inside(player=self.name):
            seated.model = self.participation.fitted(self.model, shared.count, price.count)
            if not is_convex(seated.model.quadratic, seated.model.trades, price.own_curvature):
                raise GameError("the cost is not convex in the player's own decision", "cost", "quadratic")
        return seated

    def replaced(self, fields: Mapping[str, Any]) -> Player:
        """Return a copy, not yet seated, with these fields of its entry replaced. `cost` replaces term by term."""
        new = copy.copy(self)
        with inside(player=self.name):
            if "lower" in fields or "upper" in fields:
                lower, upper = fields.get("lower", self.lower), fields.get("upper", self.upper)
                new.lower, new.upper = values.bounds(lower, upper, self.size)
            new.sets = _in_order({**self.sets, **self._terms(fields, SETS)}, *SETS)
            with inside("cost"):
                new.costs = _in_order({**self.costs, **self._costs(fields.get("cost", {}))}, *COSTS, "python")
            new.participation = self.participation.changed(fields, self.size)
        new.model = new.participation.as_given(new._own_model())
        return new

    def require_partners(self, sizes: Mapping[str, int]) -> None:
        """Check the names and shapes under `coupling` against the players' sizes."""
        if isinstance(coupling := self.costs.get("coupling"), Coupling):
            with inside("cost", "coupling", player=self.name):
                coupling.require_partners(self.name, sizes)

    def to_data(self, *, compact: bool = False) -> dict[str, Any]:
        """Return the scenario entry. Matrices are lists of rows or, if `compact`, in their shorter form."""
        data: dict[str, Any] = {"name": self.name, "size": self.size}
        for key, bound in (("lower", self.lower), ("upper", self.upper)):
            if np.isfinite(bound).any():
                data[key] = float(bound[0]) if (bound == bound[0]).all() else bound.tolist()
        data.update({key: term.to_data(compact) for key, term in self.sets.items()})
        data.update(self.participation.to_data(compact))
        data["cost"] = {key: term.to_data(compact) for key, term in self.costs.items()}
        if self.model.python and self.model.python.args:
            data["cost"]["args"] = self.model.python.args
        return data

    def _terms(self, fields: Mapping[str, Any], kinds: Mapping[str, Any]) -> dict[str, Term]:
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

    def _own_model(self) -> Model:
        model = Model.box(self.lower, self.upper)
        for term in (*self.sets.values(), *self.costs.values()):
            model = term.added_to(model)
        return model


def _in_order(terms: Mapping[str, Term], *keys: str) -> dict[str, Term]:
    """Keep the order of a file's terms, so that a changed player's sums round as those of a loaded one do."""
    return {key: terms[key] for key in keys if key in terms}


def _dense(matrix: Csc) -> Array:
    dense = matrix.toarray(order="C")
    dense.flags.writeable = False  # a change to the copy would be lost without a word
    return dense
