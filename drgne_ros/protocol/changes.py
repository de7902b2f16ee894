"""A change to a player's data, and the rules that it must keep beyond those of a file."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from drgne_ros.game import change, openness
from drgne_ros.game.change import COUPLING, Sizes
from drgne_ros.game.errors import GameError, inside
from drgne_ros.game.player import Player
from drgne_ros.paper.steps import require_lemma_1
from drgne_ros.protocol.part import Part


@dataclass(frozen=True)
class Field:
    """The content of `Field.msg`."""

    name: str
    values: Sequence[float]
    rows: Sequence[int] = ()
    columns: Sequence[int] = ()


@dataclass(frozen=True)
class Change:
    """The content of `Change.msg`. `fields` may also map each name to a value, spelt as in a scenario."""

    stamp: int = 0
    id: int = 0
    cycle: int = 0
    fields: Sequence[Field] | Mapping[str, Any] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """The fields that it replaces."""
        return list(map(str, self.fields)) if isinstance(self.fields, Mapping) else [each.name for each in self.fields]

    def values(self, player: Player, sizes: Sizes | None) -> dict[str, Any]:
        """Return the value of each field, or raise `GameError`."""
        if isinstance(self.fields, Mapping):
            return dict(self.fields)
        found: dict[str, Any] = {}
        for each in self.fields:
            if each.name in found:
                raise GameError("this field is repeated", each.name, player=player.name)
            found[each.name] = change.field_value(player, each.name, each.values, each.rows, each.columns, sizes)
        return found


def applied(part: Part, player: Player, values: Mapping[str, Any], sizes: Sizes | None) -> Player:
    """Return the player with these values, or raise `GameError`. With no `sizes`, partners are taken on trust."""
    new = change.changed(player, values, part.terms.shared, part.terms.price, sizes)
    if values:
        require_fit(part, new)
    return new


def require_fit(part: Part, player: Player) -> None:
    """Check a player's data against what the public terms say of it."""
    terms, paper = part.terms, part.terms.paper
    with inside(player=player.name):
        if part.founder is not None:
            openness.require_own_cost(player)
        if terms.method == "aggregative" and player.model.coupling:
            cause = "ties it to other players, so the aggregative method cannot be used; set method: full, or sparse"
            raise GameError(cause, "cost", "coupling")
        if paper is None:
            return
        if paper.sizes.get(player.name) != player.size:
            raise GameError("public.sizes must list this player with this size", "size")
        player.require_partners(paper.sizes)
        own = paper.slices[player.name]
        if paper.trades is not None and (paper.trades[:, own] != player.model.trades).nnz:
            raise GameError("differs from this player's columns of public.trades, which Algorithm 2 needs", "trades")
        if paper.bounds and ((player.lower < paper.bounds[0][own]) | (player.upper > paper.bounds[1][own])).any():
            raise GameError("with Python costs under Algorithm 2, the bounds must stay inside public.bounds")
    require_lemma_1(terms, player, len(part.edges))


def doubtful(player: Player, names: Collection[str], is_read: bool) -> list[str]:
    """Return the changed fields that may have cost the game its monotonicity, which no one player can test."""
    coupled = is_read or bool(player.model.coupling)
    return [name for name in names if name.startswith(COUPLING) or (coupled and name in ("cost.quadratic", "trades"))]
