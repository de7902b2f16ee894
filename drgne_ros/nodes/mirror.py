"""The public `estimate` and `edge_from` topics, for those who are not peers: listeners, and devices of release 0.1."""

from __future__ import annotations

from collections.abc import Sequence
from time import monotonic

from drgne_ros.nodes import wire
from drgne_ros.nodes.link import Inputs, Link, public_topic
from drgne_ros.nodes.topics import PEER_QOS
from drgne_ros.protocol.part import Address
from drgne_ros.protocol.player import PlayerEndpoint

_LOOK = 0.25  # seconds between two looks for listeners, at which the last values are also repeated
_UNMET = 1.0  # seconds for which a neighbour may be unheard before it is looked for among the old devices


class Mirror:
    """Shows a player and its arbitrators in Algorithm 2's layout, while somebody listens.

    `links` are the player's and then its arbitrators'.
    """

    def __init__(self, player: PlayerEndpoint, links: Sequence[Link], networked: bool) -> None:
        self._player, self._link = player, links[0]
        self._needed = player.terms.paper is None  # Algorithm 2's own messages are on these topics
        self._publishers = {
            link.endpoint.address: link.topics.publisher(*public_topic(link.endpoint.address), PEER_QOS)
            if self._needed
            else link.publisher
            for link in links
        }
        self._watched: list[Address] = []
        self._shown, self._due = (0, 0), 0.0
        self._old_devices = Inputs(self._link.topics, public_topic, self._overhear)
        self._suspect_after = monotonic() + _UNMET if networked else float("inf")

    def show(self) -> None:
        """Publish the values of an iteration that the listeners have yet to see."""
        if self._watched and self._shown != (self._player.round, self._player.iteration):
            self._publish()

    def _publish(self) -> None:
        self._shown = self._player.round, self._player.iteration
        for address in self._watched:
            for datagram in self._player.mirror() if isinstance(address, str) else self._player.mirror(address):
                self._publishers[address].publish(wire.estimate(datagram))

    def tick(self, now: float) -> None:
        """Look for listeners and for old devices, if it is time."""
        if now < self._due:
            return
        self._due = now + _LOOK
        if self._player.hears_release(now):
            self._publishers[self._player.address].publish(wire.refusal(self._player.agreement))
        elif self._needed:
            self._watched = [address for address, out in self._publishers.items() if out.get_subscription_count()]
            self._publish()
        if self._needed and now > self._suspect_after:
            self._old_devices.follow(tuple(self._player.unmet()))

    def _overhear(self, sender: Address, raw: bytes) -> None:
        if wire.is_of_release(raw):
            self._player.receive(sender, wire.unestimate(raw), monotonic())
            self._link.flush()
