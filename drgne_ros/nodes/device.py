"""The state machines of one part. They outlive the nodes that carry them. No ROS is imported here."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from drgne_ros.nodes.discovery import stays_on_localhost
from drgne_ros.nodes.plan import Options
from drgne_ros.protocol.endpoint import Endpoint
from drgne_ros.protocol.part import Part
from drgne_ros.protocol.player import PlayerEndpoint
from drgne_ros.protocol.round.run import Watcher
from drgne_ros.scenario.devices import arbitrator_endpoint, player_endpoint, read_key


class Device:
    """A player, and the arbitrators of the edges that it heads."""

    def __init__(self, player: PlayerEndpoint, arbitrators: Sequence[Endpoint]) -> None:
        self.player, self.endpoints = player, [player, *arbitrators]
        self.started = False
        self.latched: dict[str, Any] = {}  # the last message of each transient local topic, for a new publisher


def devices_for(parts: Sequence[Part], options: Options, watch: Watcher | None = None) -> list[Device]:
    """Open the key and the state folder, and return a device for each part. Bad input raises `GameError`."""
    key = read_key(options.key_file) if options.key_file is not None else None
    leaves_machine = options.networked and not stays_on_localhost()
    common: dict[str, Any] = {"live": options.live, "key": key, "networked": leaves_machine}
    return [
        Device(
            player_endpoint(part, state_dir=options.state_dir, watch=watch, **common),
            [arbitrator_endpoint(part.agreement, edge, **common) for edge in part.arbitrated],
        )
        for part in parts
    ]
