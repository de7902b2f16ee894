"""The publishers and subscriptions that one endpoint has on a node, and their quality of service."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from drgne_ros.protocol.stream import DEPTH

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

# Best effort, since the protocol's own resends are far quicker than those of DDS.
PEER_QOS = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
MEMBERS_QOS = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)  # every member writes here
CHANGE_QOS = QoSProfile(depth=1000)  # a burst waits here while a local problem is solved
LATEST_QOS = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
OUTCOME_QOS = QoSProfile(depth=16, durability=DurabilityPolicy.TRANSIENT_LOCAL)  # a refusal must not hide a round

Handler = Callable[[Any], None]


class Topics:
    """Names are put under `namespace`, or the node's own if that is empty. `callback` makes a callback of a handler.

    Nothing here has event handlers: each would be one more thing for the executor to wait on, at every message.
    """

    def __init__(self, node: Node, namespace: str, callback: Callable[[Handler], Handler]) -> None:
        self._node, self._callback = node, callback
        self._prefix = namespace and namespace.rstrip("/") + "/"
        self._publishers: list[Publisher] = []
        self._handlers: dict[Subscription, Handler] = {}
        self._closed = False

    def full_name(self, name: str) -> str:
        """Return a name with its whole namespace."""
        return str(self._node.resolve_topic_name(self._prefix + name, only_expand=True))

    def publisher(self, kind: Any, topic: str, qos: QoSProfile) -> Publisher:
        """Return a new publisher."""
        events = PublisherEventCallbacks(use_default_callbacks=False)
        self._publishers.append(self._node.create_publisher(kind, self._prefix + topic, qos, event_callbacks=events))
        return self._publishers[-1]

    def subscribe(self, kind: Any, topic: str, qos: QoSProfile, handler: Handler, raw: bool = False) -> Subscription:
        """Return a new subscription. With `raw`, the handler gets bytes."""
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        # Another thread may have taken a message just before `close`.
        callback = self._callback(lambda message: None if self._closed else handler(message))
        subscription = self._node.create_subscription(
            kind, self._prefix + topic, callback, qos, event_callbacks=events, raw=raw
        )
        self._handlers[subscription] = handler
        return subscription

    def unsubscribe(self, subscription: Subscription) -> None:
        """Destroy a subscription."""
        del self._handlers[subscription]
        self._node.destroy_subscription(subscription)

    def poll(self) -> int:
        """Handle the messages that wait, with no executor, and return how many there were."""
        count = 0
        for subscription, handler in list(self._handlers.items()):
            for _ in range(subscription.qos_profile.depth):
                with subscription.handle:
                    taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
                if taken is None:
                    break
                handler(taken[0])
                count += 1
        return count

    def close(self) -> None:
        """Destroy everything."""
        self._closed = True
        for subscription in list(self._handlers):
            self.unsubscribe(subscription)
        while self._publishers:
            self._node.destroy_publisher(self._publishers.pop())
