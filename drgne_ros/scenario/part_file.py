"""A device's part as a file. docs/parts.md describes the format."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from drgne_ros.game import limits, values
from drgne_ros.game.errors import GameError, inside
from drgne_ros.game.game import FORMAT, require_format
from drgne_ros.game.graph import edge_ends
from drgne_ros.game.market import Price, Shared
from drgne_ros.game.player import Player
from drgne_ros.game.settings import Settings
from drgne_ros.protocol.part import Agreement, Part
from drgne_ros.splitting.batch import Batch
from drgne_ros.splitting.definite import require_definite
from drgne_ros.splitting.planning import AGREEMENT, aggregative_obstacle
from drgne_ros.splitting.terms import Terms, Tuning

_PUBLIC = ("name", "count", "depth", "method", "shared", "price", "merged", "sizes", "trades", "bounds", "tuning")
_PLANNED = ("method", "steps", "condition", "eta", "theta1", "theta2")  # keys that only `split` can act on


def is_part(data: Any) -> bool:
    """Tell a part's content from a scenario's."""
    return isinstance(data, Mapping) and ("public" in data or "place" in data)


def part_to_data(part: Part) -> dict[str, Any]:
    """Return the file's content."""
    place = {"edges": [list(edge) for edge in part.edges], "parent": part.parent, "children": list(part.children)}
    return {
        "format": FORMAT,
        "id": part.agreement.game_id,
        "player": part.player.to_data(),
        "place": {key: entry for key, entry in place.items() if entry is not None},
        "solver": part.terms.settings.to_data(),
        "public": part.terms.to_data(),
    }


def part_from_data(data: Any, changes: Mapping[str, Any] | None = None, *, whole_checked: bool = False) -> Part:
    """Read a file's content, with `changes` to its solver keys. `whole_checked` skips what a plan has checked."""
    require_format(data)
    fields = values.mapping(data, ("format", "id", "player", "place", "solver", "public"), ("player", "public"))
    with inside("solver"):
        written = Settings().changed(fields.get("solver"))
        settings = written.changed(changes)
        for key in _PLANNED:
            if getattr(settings, key) != getattr(written, key):
                raise GameError("is fixed for a part; give it to drgne split", key)
    with inside("public"):
        terms = _terms(fields["public"], settings)
    with inside("id"):
        agreement = Agreement(terms, values.text(fields.get("id", terms.name)))
    with inside("player"):
        player = Player.from_data(fields["player"]).seated(terms.shared, terms.price)
        _require_fit(player, terms)
    with inside("place"):
        part = _placed(fields.get("place", {}), agreement, player)
    if not whole_checked:
        require_definite(Batch([player], np.array([float(len(part.edges))]), terms), None)
    return part


def _terms(data: Any, settings: Settings) -> Terms:
    fields = values.mapping(data, _PUBLIC, ("count", "method"))

    def read(key: str, parse: Any, default: Any = None) -> Any:
        with inside(key):
            return parse(fields.get(key, default))

    count, method = (
        read("count", values.whole),
        read("method", lambda word: values.choice(word, ("full", "aggregative"))),
    )
    if settings.method not in ("auto", method):
        raise GameError(f"is {method}, but solver.method is {settings.method}", "method")
    depth = read("depth", lambda number: values.whole(number, 0), count - 1)
    shared, price = read("shared", Shared), read("price", Price)
    terms = Terms(read("name", values.text, "game"), count, depth, shared, price, settings, method, Tuning(np.zeros(0)))
    if terms.full:
        sizes = read("sizes", lambda entries: _sizes(entries, count))
        total = sum(sizes.values())
        limits.require_memory(100 * total, "the full method on this game")
        terms = replace(terms, sizes=sizes)
        if price.slope.any():
            terms = replace(terms, trades=read("trades", lambda entry: values.matrix(entry, price.count, total)))
        if "bounds" in fields:
            with inside("bounds"):
                box = values.mapping(fields["bounds"], ("lower", "upper"))
                terms = replace(terms, bounds=values.bounds(box.get("lower"), box.get("upper"), total))
    else:
        merged = read("merged", lambda entries: sorted({values.whole(row, 0) for row in values.vector(entries)}), [])
        if any(row >= min(shared.count, price.count) for row in merged):
            raise GameError("each entry must number both a shared row and a market, from 0", "merged")
        terms = replace(terms, merged=tuple(merged))
    return read("tuning", lambda entry: _tuned(entry, terms), {})


def _sizes(data: Any, count: int) -> dict[str, int]:
    if not values.is_list(data) or not all(values.is_list(entry) and len(entry) == 2 for entry in data):
        raise GameError("expected [name, size] for each player, in the same order on every device")
    sizes = {values.text(name): values.whole(size) for name, size in data}
    if len(sizes) != count:
        raise GameError(f"expected {count} different names, found {len(sizes)}")
    return sizes


def _tuned(data: Any, terms: Terms) -> Terms:
    fields = values.mapping(data, ("rows", "stiffness", "rho_mu", "proximal", "eta", "proven"))
    scales = {}
    for key, size in (("rows", terms.width - terms.variables), ("stiffness", terms.variables)):
        with inside(key):
            scales[key] = values.vector(fields.get(key, 1.0), size)
            if (scales[key] <= 0).any():
                raise GameError("must be above 0")
    weights = []
    for key, default in (("rho_mu", 2.0 * terms.full), ("proximal", 0.0), ("eta", 0.0)):
        with inside(key):
            weights.append(values.number(fields.get(key, default)))
            if weights[-1] < 0:
                raise GameError("cannot be negative")
    with inside("proven"):
        proven = values.choice(str(fields.get("proven", not terms.full)), ("true", "false")) == "true"
    tuning = Tuning(scales["rows"], AGREEMENT if terms.full else 1.0, weights[0], weights[1])
    return replace(terms, tuning=tuning, stiffness=scales["stiffness"], proven=proven, eta=weights[2])


def _require_fit(player: Player, terms: Terms) -> None:
    """Check the owner's data against what the public terms say of it."""
    with inside(player=player.name):
        if not terms.full:
            if obstacle := aggregative_obstacle(player, terms.price):
                raise obstacle
            for row in terms.merged:
                if (player.trades[row] != player.uses[row]).any():
                    raise GameError(f"row {row} must equal that row of uses, since public.merged lists it", "trades")
            return
        if terms.sizes.get(player.name) != player.size:
            raise GameError("public.sizes must list this player with this size", "size")
        player.require_partners(terms.sizes)
        own = terms.slices[player.name]
        if terms.trades is not None and (terms.trades[:, own] != player.trades).any():
            raise GameError("differs from this player's columns of public.trades", "trades")
        lower, upper = terms.domain
        if (player.lower < lower[own]).any() or (player.upper > upper[own]).any():
            raise GameError("the player's bounds must lie inside public.bounds")


def _placed(data: Any, agreement: Agreement, player: Player) -> Part:
    fields = values.mapping(data, ("edges", "parent", "children"))
    for key in ("edges", "children"):
        if not values.is_list(fields.setdefault(key, [])):
            raise GameError(f"expected a list, found {values.describe(fields[key])}", key)
    with inside("edges"):
        edges = tuple(edge_ends(entry) for entry in fields["edges"])
        if any(player.name not in edge for edge in edges) or len(set(map(frozenset, edges))) < len(edges):
            raise GameError(f"list each edge at {player.name!r} once, and no others")
        if not edges and agreement.terms.count > 1:
            raise GameError("the graph is not connected: this player has no edge")
    with inside("parent"):
        parent = values.text(fields["parent"]) if "parent" in fields else None
    with inside("children"):
        children = tuple(values.text(name) for name in fields["children"])
    part = Part(agreement, player, edges, parent, children)
    tree = [*children, *([] if parent is None else [parent])]
    if len(set(tree)) < len(tree) or not set(tree) <= set(part.neighbours):
        raise GameError("parent and children must be different neighbours")
    return part
