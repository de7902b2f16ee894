"""How far DDS discovery reaches, as the environment variables of ROS 2 say."""

from __future__ import annotations

import os

from drgne_ros.game.errors import GameError

_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_PROFILES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE", "CYCLONEDDS_URI")
_CHOICES = (_RANGE, "ROS_LOCALHOST_ONLY", "ROS_DISCOVERY_SERVER", *_PROFILES)  # any shows that the user has chosen
_LOCAL_PROCESSES = 32  # under LOCALHOST, a process announces itself to the ports of only so many


def _any_set(*names: str) -> bool:
    return any(map(os.environ.get, names))


def keep_to_localhost() -> None:
    """Keep a run that is all on this machine off the network, unless the user's ROS settings decide."""
    if not _any_set(*_CHOICES):
        if os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        else:
            os.environ[_RANGE] = "LOCALHOST"


def stays_on_localhost() -> bool:
    """Tell whether this process can meet no other machine."""
    local = os.environ.get(_RANGE) in ("LOCALHOST", "OFF") or os.environ.get("ROS_LOCALHOST_ONLY") == "1"
    return local and not _any_set("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", *_PROFILES)


def require_discoverable(processes: int, networked: bool, argument: str) -> None:
    """Refuse more processes than can find each other, which would wait until their timeout."""
    kept_local = not (networked or _any_set(*_CHOICES) or os.environ.get("ROS_DISTRO") == "humble")
    local = kept_local or os.environ.get(_RANGE) == "LOCALHOST"
    if local and processes > _LOCAL_PROCESSES and not _any_set(*_PROFILES):
        raise GameError(
            f"at most {_LOCAL_PROCESSES} processes find each other while discovery stays on this machine;"
            f" use fewer, or set {_RANGE}=SUBNET",
            argument,
        )
