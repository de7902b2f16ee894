"""Split a game into parts, and check that parts belong together."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from drgne_ros.game.errors import GameError
from drgne_ros.game.game import Game
from drgne_ros.game.terms import Terms
from drgne_ros.protocol.part import Agreement, Part, digest, parts_of
from drgne_ros.scenario.dumping import dump
from drgne_ros.scenario.part_file import opened, part_to_data
from drgne_ros.scenario.writing import require_writable, write_atomically


def split(game: Game, terms: Terms) -> list[Part]:
    """Return the parts. Their id is a short hash of the game, so splitting it again gives parts that fit.

    An open game's id is its name, as in a part that a newcomer writes by hand.
    """
    if game.open is not None:
        return parts_of(game, Agreement(opened(terms), terms.name, game.open.founder))
    content = game.to_data(compact=True)
    content.pop("solver", None)
    return parts_of(game, Agreement(terms, digest(content)[:8]))


def write_parts(parts: Sequence[Part], folder: Path) -> list[Path]:
    """Write `<player>.yaml` for each part. A name that a file cannot have is changed, and gets a hash."""
    paths = []
    for part in parts:
        name = part.player.name
        safe = re.sub(r"[/\\\x00-\x1f]", "_", name).encode()[:200].decode(errors="ignore")
        paths.append(folder / (f"{name}.yaml" if safe == name else f"{safe}_{digest(name)[:6]}.yaml"))
        require_writable(paths[-1])
    for part, path in zip(parts, paths, strict=True):
        write_atomically(path, dump(part_to_data(part)))
    return paths


def require_one_game(parts: Sequence[Part], files: Sequence[str]) -> None:
    """Refuse parts that disagree on the terms or the graph, or that hold the same player."""
    seen: dict[str, str] = {}
    for part, file in zip(parts, files, strict=True):
        if part.agreement.fingerprint != parts[0].agreement.fingerprint:
            difference = parts[0].agreement.differences(part.agreement.summary)
            raise GameError(f"{file} does not fit {files[0]}: it {difference}")
        if part.player.name in seen:
            raise GameError(f"is in both {seen[part.player.name]} and {file}", player=part.player.name)
        seen[part.player.name] = file
    by_name = {part.player.name: part for part in parts}
    for name, part in by_name.items():
        for edge, neighbour in zip(part.edges, part.neighbours, strict=True):
            if neighbour in by_name and edge not in by_name[neighbour].edges:
                raise GameError(f"{seen[name]} has the edge {list(edge)}, and {seen[neighbour]} does not")
