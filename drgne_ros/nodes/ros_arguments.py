"""The words from `--ros-args` on, in a process that holds many nodes. Needs no ROS."""

from __future__ import annotations

from collections.abc import Sequence

from drgne_ros.nodes import names
from drgne_ros.nodes.log import warn

_REMAP = ("-r", "--remap")
_PARAMETER = ("-p", "--param", "--params-file")
_NODE_NAME = ("__node", "__name")


def sets_parameters(words: Sequence[str]) -> bool:
    """Tell whether any parameter is given."""
    return any(word in _PARAMETER for word in words)


def placed(words: Sequence[str], namespace: str | None, players: Sequence[str]) -> tuple[str, list[str]]:
    """Return the namespace of the nodes, and the words without the rules that would place every node alike.

    `__ns:=` is the base of a relative `namespace`, and replaces any other, as a remapping does in ROS.
    `__node:=` renames the player's node if there is one player, and else no node.
    """
    base: str | None = None
    kept: list[str] = []
    for word in words:
        key, _, value = word.partition(":=")
        if key not in ("__ns", *_NODE_NAME) or not kept or kept[-1] not in _REMAP:
            kept.append(word)
        elif key == "__ns":
            base = base or value  # the first rule counts
            kept.pop()
        elif len(players) == 1:
            kept.append(f"{names.ros_name(players[0])}:{word}")
        else:
            warn(f"{word} is ignored: this command holds several players, and each node has its player's name")
            kept.pop()
    if base is None:
        return names.checked_namespace(namespace), kept
    relative = namespace if namespace and not namespace.startswith("/") else ""
    return names.checked_namespace(f"{base.rstrip('/')}/{relative}"), kept
