"""One endpoint's traffic with its peers: one topic out, and its neighbours' and arbitrators' topics in."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from functools import partial
from time import monotonic
from typing import Any

from rclpy.subscription import Subscription

from drgne_ros.msg import EdgeState, Estimate, Packet
from drgne_ros.nodes import names, wire
from drgne_ros.nodes.topics import PEER_QOS, Topics
from drgne_ros.protocol.endpoint import Endpoint
from drgne_ros.protocol.part import Address


def public_topic(address: Address) -> tuple[Any, str]:
    """Return the type and name of the topic that shows a player's y and lambda, or an edge's mu and z."""
    if isinstance(address, str):
        return Estimate, names.topic(address, "estimate")
    return EdgeState, names.edge_topic(address, "edge_from")


def peer_topic(address: Address) -> tuple[Any, str]:
    """Return the type and name of the topic on which the edge form talks."""
    return Packet, names.topic(address, "peer") if isinstance(address, str) else names.edge_topic(address, "peer_from")


class Inputs:
    """A subscription for each of some addresses, which may change."""

    def __init__(
        self, topics: Topics, topic_of: Callable[[Address], tuple[Any, str]], hear: Callable[..., None]
    ) -> None:
        self._topics, self._topic_of, self._hear = topics, topic_of, hear
        self._addresses: Collection[Address] = ()
        self._subscriptions: dict[Address, Subscription] = {}

    def follow(self, addresses: Collection[Address]) -> None:
        """Listen to these, and to no others."""
        if addresses is self._addresses:
            return
        self._addresses = addresses
        for address in self._subscriptions.keys() - set(addresses):
            self._topics.unsubscribe(self._subscriptions.pop(address))
        for address in addresses:
            if address not in self._subscriptions:
                self._subscriptions[address] = self._subscribe(address)

    def _subscribe(self, address: Address) -> Subscription:
        return self._topics.subscribe(*self._topic_of(address), PEER_QOS, partial(self._hear, address), raw=True)


class Link:
    """Algorithm 2 talks on the public topics, so that they show its own messages. The edge form has others."""

    def __init__(self, topics: Topics, endpoint: Endpoint) -> None:
        self.topics, self.endpoint = topics, endpoint
        self.name = topics.full_name(names.node_name(endpoint.address))
        self.answered_at = -math.inf  # when a message last moved the endpoint on
        self.after_call: Callable[[], None] = lambda: None  # what else there is to publish
        paper = endpoint.terms.paper is not None
        topic_of = public_topic if paper else peer_topic
        self._pack = wire.estimate if paper else lambda datagram: wire.packet(datagram.data)
        self._unpack = wire.unestimate if paper else wire.unpacket
        self.publisher = topics.publisher(*topic_of(endpoint.address), PEER_QOS)
        self._inputs = Inputs(topics, topic_of, self._receive)
        self._inputs.follow(endpoint.sources)

    def _receive(self, sender: Address, raw: bytes) -> None:
        now = monotonic()
        self.endpoint.receive(sender, self._unpack(raw), now)
        if self.endpoint.outbox:
            self.answered_at = now
        self.flush()

    def tick(self, now: float, resend: bool) -> None:
        """Let the endpoint see the time."""
        self.endpoint.tick(now, resend)
        self._inputs.follow(self.endpoint.sources)
        self.flush()

    def flush(self) -> None:
        """Publish what the endpoint has to say. This follows every call of it."""
        if outbox := self.endpoint.outbox:
            for datagram in outbox:
                self.publisher.publish(self._pack(datagram))
            outbox.clear()
        self.after_call()
