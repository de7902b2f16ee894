"""New data for a player in a running game. A field is named by its path in the scenario, as in `rows.matrix`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from drgne_ros.game import matrices, values
from drgne_ros.game.errors import GameError, counted, inside
from drgne_ros.game.market import Price, Shared
from drgne_ros.game.player import Player

COUPLING = "cost.coupling."  # followed by the other player's name, which may itself hold dots
MATRICES = ("uses", "trades", "rows.matrix", "cost.quadratic")
VECTORS = ("lower", "upper", "background", "rows.lower", "rows.upper", "ball.center", "cost.linear", "cost.l1")
FIELDS = (*MATRICES, *VECTORS, "ball.radius")
UPDATE_FIELDS = {  # the `Update` message's names for them
    "linear": "cost.linear",
    "lower": "lower",
    "upper": "upper",
    "rows_lower": "rows.lower",
    "rows_upper": "rows.upper",
    "background": "background",
}

Sizes = Mapping[str, int]


def changed(
    player: Player, fields: Mapping[str, Any], shared: Shared, price: Price, sizes: Sizes | None = None
) -> Player:
    """Return a seated player with these fields replaced, or raise `GameError`. The given player stays as it is.

    A value may be spelt in any way that a scenario allows. `sizes` has all players' sizes, if they
    are known; without it, a coupling to a new partner is taken on trust.
    """
    if not isinstance(fields, Mapping):
        raise GameError(f"expected a value for each field's name, found {values.describe(fields)}", player=player.name)
    if not fields:
        return player
    with inside(player=player.name):
        new = player.replaced(_entry(player, fields)).seated(shared, price)
        if sizes is not None:
            new.require_partners(sizes)
        _require_fit_for_solver(new, fields)
    return new


def field_value(
    player: Player,
    name: str,
    numbers: Sequence[float],
    rows: Sequence[int] = (),
    columns: Sequence[int] = (),
    sizes: Sizes | None = None,
) -> Any:
    """Return the content of a `Field` message as a value for `changed`.

    `numbers` is the whole value, row by row, or with `rows` and `columns` a matrix's nonzero
    entries; so a matrix with no numbers at all is zero. `cost.quadratic` may also be its diagonal.
    """
    flat = np.array(numbers, dtype=float)
    with inside(player=player.name), inside(*_path(name)):
        if name in MATRICES or name.startswith(COUPLING):
            if len(rows) or len(columns) or not len(flat):
                return _from_entries(_shape(player, name, sizes), flat, rows, columns)
            if name == "cost.quadratic" and len(flat) == player.size:
                return flat
            return _from_rows(_shape(player, name, sizes), flat)
        if len(rows) or len(columns):
            raise GameError("is not a matrix, so it takes no rows and columns")
        return values.vector(flat, 1)[0] if name == "ball.radius" else flat


def field_of(player: Player, name: str) -> Any:
    """Return a field's present value, as plain data that `changed` takes."""
    model = player.model
    with inside(player=player.name):
        section, *rest = _path(name)
        if section in ("uses", "trades"):
            given = getattr(player.participation, section)
            return matrices.written(getattr(model, section) if given is None else given, compact=True)
        if not rest:
            return getattr(model, section).tolist()
        term = player.costs.get(rest.pop(0)) if section == "cost" else player.sets.get(section)
        if term is None and name in ("cost.linear", "cost.quadratic", "cost.l1"):
            return [0.0] * player.size
        data = {} if term is None else term.to_data(compact=True)
        if rest and rest[0] not in data:
            raise GameError("this player has none", *_path(name))
        return data[rest[0]] if rest else data


def from_update(update: Mapping[str, Sequence[float]]) -> dict[str, list[float]]:
    """Return the fields that an `Update` message replaces; an empty one replaces nothing."""
    return {UPDATE_FIELDS[key]: list(entry) for key, entry in update.items() if len(entry)}


def _path(name: object) -> list[str]:
    if isinstance(name, str) and (name in FIELDS or name.startswith(COUPLING)):
        return name.split(".", 2)
    hint = values.suggestion(str(name)[:60], (*FIELDS, f"{COUPLING}<player>"))
    raise GameError(f"{values.describe(name)} is not a field that can change{hint}")


def _entry(player: Player, fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields nested as in a scenario. A set or the coupling is replaced whole, so each is completed."""
    entry: dict[str, Any] = {}
    for name, value in fields.items():
        *sections, key = path = _path(name)
        with inside(*path):
            if value is None:
                raise GameError("expected a value, found nothing")
            if name == "background" and values.is_list(value):  # in a file, [] would stand for zeros
                value = values.vector(value, len(player.background))
            if sections == ["rows"] and not player.model.rows.shape[0]:
                raise GameError("this player has no rows, and a change cannot add any")
            if name == COUPLING + player.name:
                raise GameError("a player cannot be coupled to itself; use quadratic")
            if name == "rows.matrix" or name.startswith(COUPLING):
                value = matrices.read(value, *_shape(player, name, None))
        node = entry
        for section in sections:
            node = node.setdefault(section, {})
        node[key] = value
    model = player.model
    if "rows" in entry:
        entry["rows"] = {"matrix": model.rows, "lower": model.rows_lower, "upper": model.rows_upper, **entry["rows"]}
    if "ball" in entry and model.ball:
        entry["ball"] = {"center": model.ball.center, "radius": model.ball.radius, **entry["ball"]}
    if "coupling" in entry.get("cost", ()):
        entry["cost"]["coupling"] = {**player.coupling, **entry["cost"]["coupling"]}
    return entry


def _shape(player: Player, name: str, sizes: Sizes | None) -> tuple[int, int | None]:
    """Return the shape that a matrix keeps. The columns of a coupling to a new partner may be unknown."""
    model = player.model
    if name.startswith(COUPLING):
        partner = name.removeprefix(COUPLING)
        block = player.coupling.get(partner)
        return player.size, (sizes or {}).get(partner) if block is None else block.shape[1]
    rows = {
        "uses": model.uses.shape[0] or model.trades.shape[0],  # with no shared rows, it stands for the trades
        "trades": model.trades.shape[0],
        "rows.matrix": model.rows.shape[0],
        "cost.quadratic": player.size,
    }
    return rows[name], player.size


def _from_rows(shape: tuple[int, int | None], flat: values.Array) -> values.Array:
    rows, columns = shape
    if len(flat) % rows if columns is None else len(flat) != rows * columns:
        wanted = f"{counted(rows, 'row')} of {'equal length' if columns is None else counted(columns, 'number')}"
        raise GameError(f"wrong shape: expected {wanted}, found {counted(len(flat), 'number')} in all")
    return flat.reshape(rows, -1)


def _from_entries(
    shape: tuple[int, int | None], flat: values.Array, rows: Sequence[int], columns: Sequence[int]
) -> dict[str, Any]:
    if not len(flat) == len(rows) == len(columns):
        found = f"{len(flat)}, {len(rows)} and {len(columns)}"
        raise GameError(f"values, rows and columns must be equally long, found {found}")
    if shape[1] is None:
        raise GameError("the size of a new partner is not known here, so send the whole matrix, row by row")
    return {"shape": list(shape), "entries": np.column_stack([rows, columns, flat])}


def _require_fit_for_solver(player: Player, fields: Mapping[str, Any]) -> None:
    model = player.model
    for name, added in (("ball.radius", model.ball is not None), ("cost.l1", len(model.hinges.jump))):
        if name in fields and added and model.python and model.python.solves:
            raise GameError("a cost with its own solver keeps this in its own model", *_path(name))
