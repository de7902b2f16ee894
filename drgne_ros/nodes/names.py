"""The ROS names of players, arbitrators and their topics. Topics are relative to the namespace."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from drgne_ros.game.errors import GameError
from drgne_ros.protocol.part import Address, Edge, digest

NAMESPACE = "/drgne"
MEMBERS = "members"  # the topic on which the members of an open game find each other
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


def checked_namespace(namespace: str | None, argument: str = "--namespace") -> str:
    """Return the namespace with a leading slash. None stands for the usual one."""
    namespace = NAMESPACE if namespace is None else namespace
    tokens = namespace.strip("/").split("/") if namespace.strip("/") else []
    if not all(_TOKEN.fullmatch(token) for token in tokens) or len(namespace) > 80:
        raise GameError(f"{namespace!r} is no ROS namespace: use up to 80 letters, digits, _ and /", argument)
    return "/" + "/".join(tokens)


def topic(player: str, kind: str) -> str:
    """Return one of a player's topics, such as its `decision`."""
    return f"{ros_name(player)}/{kind}"


def edge_topic(edge: Edge, kind: str) -> str:
    """Return one of an edge's topics, which stand under its head's name."""
    return f"{ros_name(edge[1])}/{kind}/{ros_name(edge[0])}"


def node_name(address: Address) -> str:
    """Return the name of a player's node, or an arbitrator's."""
    if isinstance(address, str):
        return ros_name(address)
    return f"arbitrator_{ros_name(address[0])}_to_{ros_name(address[1])}"
