"""The ROS names of players, arbitrators and their topics. Topics are relative to the namespace."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from drgne_ros.game.errors import GameError
from drgne_ros.protocol.part import Edge, digest

NAMESPACE = "/drgne"
_TOKEN = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_LONGEST = 64


def ros_name(name: str) -> str:
    """Return a player's name as ROS knows it.

    A name that ROS allows stays. Any other is spelt in ASCII and ends in a short hash, so that
    `EV-3` and `EV 3` stay apart on devices that know nothing of each other.
    """
    if _TOKEN.fullmatch(name) and len(name) <= _LONGEST:
        return name
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    stem = re.sub(r"[^A-Za-z0-9]+", "_", plain).strip("_")[: _LONGEST - 10]
    return "_".join(filter(None, ["" if stem[:1].isalpha() else "p", stem, digest(name)[:6]]))


def require_distinct(names: Iterable[str]) -> None:
    """Refuse two players whose ROS names are the same."""
    seen: dict[str, str] = {}
    for name in names:
        if seen.setdefault(ros_name(name), name) != name:
            raise GameError(f"has the same ROS name as {seen[ros_name(name)]!r}; rename one", "name", player=name)


def checked_namespace(namespace: str, argument: str = "--namespace") -> str:
    """Return the namespace with a leading slash."""
    tokens = namespace.strip("/").split("/") if namespace.strip("/") else []
    if not all(_TOKEN.fullmatch(token) for token in tokens) or len(namespace) > 80:
        raise GameError(f"{namespace!r} is no ROS namespace: use up to 80 letters, digits, _ and /", argument)
    return "/" + "/".join(tokens)


def topic(player: str, kind: str) -> str:
    """Return a player's `estimate`, `decision` or `update` topic."""
    return f"{ros_name(player)}/{kind}"


def arbitrator_node(edge: Edge) -> str:
    """Return the name of an edge's node."""
    return f"arbitrator_{ros_name(edge[0])}_to_{ros_name(edge[1])}"


def edge_topic(edge: Edge) -> str:
    """Return the topic of an edge's mu and z."""
    return f"{ros_name(edge[1])}/edge_from/{ros_name(edge[0])}"
