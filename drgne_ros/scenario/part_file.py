"""A device's part as a file. docs/parts.md describes the format."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from drgne_ros.game import limits, matrices, openness, values
from drgne_ros.game.errors import GameError, inside
from drgne_ros.game.game import FORMAT, require_format
from drgne_ros.game.graph import edge_ends
from drgne_ros.game.market import Price, Shared
from drgne_ros.game.player import Player
from drgne_ros.game.settings import PAPER_KEYS, Settings
from drgne_ros.game.terms import PaperTerms, Terms
from drgne_ros.protocol.changes import require_fit
from drgne_ros.protocol.part import Agreement, Part

_PUBLIC = ("name", "count", "method", "open", "shared", "price", "sizes", "trades", "bounds", "rho_mu")
_PLACE = ("edges", "position", "neighbours")
# The first release wrote these too. Each epoch now works them out afresh.
_RETIRED_PUBLIC, _RETIRED_PLACE = ("depth", "merged", "tuning"), ("parent", "children")
_PLANNED = ("method", "steps", "condition", "eta", "theta1", "theta2")  # keys that only `split` can act on
_FIXED = "is fixed for a part; give it to drgne split"
_RHO_MU = 2.0  # the paper's choice in its case study
_FLOATS_FOR_AN_ESTIMATE = 100  # that Algorithm 2 holds for each variable of the game


def is_part(data: Any) -> bool:
    """Tell a part's content from a scenario's."""
    return isinstance(data, Mapping) and ("public" in data or "place" in data)


def part_to_data(part: Part) -> dict[str, Any]:
    """Return the file's content."""
    place: dict[str, Any] = {"edges": [list(edge) for edge in part.edges], "position": part.position}
    if part.founder is not None:
        place = {} if part.reach is None else {"neighbours": list(part.reach)}
    return {
        "format": FORMAT,
        "id": part.agreement.game_id,
        "player": part.player.to_data(compact=True),
        "place": place,
        "solver": part.terms.settings.to_data(),
        "public": part.agreement.public(),
    }


def part_from_data(data: Any, changes: Mapping[str, Any] | None = None, *, whole_checked: bool = False) -> Part:
    """Read a file's content, with `changes` to its solver keys. `whole_checked` skips what a plan has checked."""
    require_format(data)
    fields = values.mapping(data, ("format", "id", "player", "place", "solver", "public"), ("player", "public"))
    with inside("solver"):
        written = Settings().changed(fields.get("solver"))
        settings = written.changed(changes)
        for key in (key for key in _PLANNED if getattr(settings, key) != getattr(written, key)):
            raise GameError(_FIXED, key)
    with inside("public"):
        public = values.mapping(fields["public"], (*_PUBLIC, *_RETIRED_PUBLIC))
        terms = _terms(public, settings)
        founder = _read(public, "open", openness.Open.from_data).founder if "open" in public else None
        if founder is not None:
            openness.require_upper_limits_only(terms.shared)
    if terms.paper is None and settings.asks_for_paper and not written.asks_for_paper and "tuning" not in public:
        raise GameError(_FIXED, "solver", next(key for key in PAPER_KEYS if getattr(settings, key) is not None))
    with inside("id"):
        game_id = values.text(fields.get("id", terms.name))
    agreement = Agreement(terms, game_id) if founder is None else Agreement(opened(terms), game_id, founder)
    with inside("player"):
        player = Player.from_data(fields["player"]).seated(terms.shared, terms.price)
    with inside("place"):
        place = values.mapping(fields.get("place", {}), (*_PLACE, *_RETIRED_PLACE))
        part = _placed(place, agreement, player) if founder is None else _unplaced(place, agreement, player)
    if not whole_checked:
        with inside("player"):
            require_fit(part, player)
    return part


def opened(terms: Terms) -> Terms:
    """Return the terms of an open game. Its edges come and go, so it has no arbitrator nodes."""
    if terms.method == "full":
        cause = "an open game cannot have the full method or Algorithm 2, in which all estimate everybody's decisions"
        raise GameError(cause, "solver", "method")
    return replace(terms, count=0, settings=replace(terms.settings, arbitrators="folded"))


def _read(fields: Mapping[str, Any], key: str, parse: Callable[[Any], Any], default: Any = None) -> Any:
    with inside(key):
        return parse(fields.get(key, default))


def _terms(public: Mapping[str, Any], settings: Settings) -> Terms:
    implied = settings.method if settings.method != "auto" else "full" if settings.asks_for_paper else "sparse"
    method = _read(public, "method", lambda word: values.choice(word, ("sparse", "aggregative", "full")), implied)
    if settings.method not in ("auto", method):
        raise GameError(f"is {method}, but solver.method is {settings.method}", "method")
    count = _read(public, "count", values.whole) if "count" in public else 0
    shared, price = _read(public, "shared", Shared), _read(public, "price", Price)
    terms = Terms(_read(public, "name", values.text, "game"), count, shared, price, settings, method)
    # In the first release only these keys gave Algorithm 2's own steps, and a `rho_mu` in the user's units.
    plain = settings.steps == "paper" or any((settings.tau1, settings.tau2, settings.tau3, settings.tau4))
    runs_paper = plain if "tuning" in public else settings.asks_for_paper and ("sizes" in public or plain)
    if method != "full" or not runs_paper or "open" in public:
        return terms
    paper = _paper_terms(public, price)
    if count not in (0, len(paper.sizes)):
        raise GameError(f"expected {count} different names, found {len(paper.sizes)}", "sizes")
    return replace(terms, count=len(paper.sizes), paper=paper)


def _paper_terms(public: Mapping[str, Any], price: Price) -> PaperTerms:
    sizes = _read(public, "sizes", _sizes)
    total, trades, bounds = sum(sizes.values()), None, None
    limits.require_memory(_FLOATS_FOR_AN_ESTIMATE * total, "Algorithm 2 on this game")
    if price.slope.any():
        trades = _read(public, "trades", lambda entry: matrices.read(entry, price.count, total).csc())
    if "bounds" in public:
        with inside("bounds"):
            box = values.mapping(public["bounds"], ("lower", "upper"))
            bounds = values.bounds(box.get("lower"), box.get("upper"), total)
    tuning = public.get("tuning")
    rho_mu = _read(
        public, "rho_mu", values.number, tuning.get("rho_mu", _RHO_MU) if isinstance(tuning, Mapping) else _RHO_MU
    )
    if rho_mu < 0:
        raise GameError("cannot be negative", "rho_mu")
    return PaperTerms(sizes, trades, bounds, rho_mu)


def _sizes(data: Any) -> dict[str, int]:
    if not values.is_list(data) or not all(values.is_list(entry) and len(entry) == 2 for entry in data):
        raise GameError("Algorithm 2 needs [name, size] for each player, in the same order on every device")
    sizes = {values.text(name): values.whole(size) for name, size in data}
    if len(sizes) != len(data):
        raise GameError(f"expected {len(data)} different names, found {len(sizes)}")
    return sizes


def _listed(data: Any) -> list[Any]:
    if not values.is_list(data):
        raise GameError(f"expected a list, found {values.describe(data)}")
    return list(data)


def _placed(place: Mapping[str, Any], agreement: Agreement, player: Player) -> Part:
    if "neighbours" in place:
        raise GameError("belongs to an open game; a closed one lists its edges", "neighbours")
    with inside("edges"):
        edges = tuple(map(edge_ends, _listed(place.get("edges", []))))
        if any(edge.count(player.name) != 1 for edge in edges) or len(set(map(frozenset, edges))) < len(edges):
            raise GameError(f"list each edge at {player.name!r} once, and no others")
        if not edges and agreement.terms.count != 1:
            raise GameError("the graph is not connected: this player has no edge. One that plays alone has count: 1")
    return Part(agreement, player, edges, _read(place, "position", lambda number: values.whole(number, 0), 0))


def _unplaced(place: Mapping[str, Any], agreement: Agreement, player: Player) -> Part:
    if place.get("edges"):
        raise GameError("an open game chooses its own edges; list the members in reach under neighbours", "edges")
    if "neighbours" not in place:
        return Part(agreement, player)
    reach = _read(place, "neighbours", lambda names: tuple(dict.fromkeys(map(values.text, _listed(names)))))
    if player.name in reach:
        raise GameError("a member is not its own neighbour", "neighbours")
    return Part(agreement, player, reach=reach)
