"""A node that wires one endpoint of the protocol to one topic out and its peers' topics in."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from time import monotonic
from typing import Any

from rclpy.context import Context
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy

from drgne_ros.nodes.wire import decode, encode
from drgne_ros.protocol.endpoint import Endpoint
from drgne_ros.protocol.pieces import FRAME

Channel = tuple[Any, str]  # a message type and a topic


def link_qos(floats: int) -> QoSProfile:
    """Best effort, since the protocol's own resends are far quicker than those of DDS."""
    return QoSProfile(depth=8 + 4 * floats // FRAME, reliability=ReliabilityPolicy.BEST_EFFORT)


def lean_node_options(context: Context, namespace: str, parameters: bool) -> dict[str, Any]:
    """Return `Node` arguments that leave out services: in a large graph they dominate discovery and memory."""
    return {
        "context": context,
        "namespace": namespace,
        "enable_rosout": False,
        "start_parameter_services": parameters,
        "parameter_overrides": [Parameter("start_type_description_service", value=parameters)],
    }


class EndpointNode(Node):
    """`inputs` follow the endpoint's peers."""

    def __init__(
        self, name: str, endpoint: Endpoint, output: Channel, inputs: Sequence[Channel], **options: Any
    ) -> None:
        super().__init__(name, **options)
        self.endpoint = endpoint
        self.heard = False  # whether a message has moved this node on since the flag was cleared
        self._broken_off = False
        qos = link_qos(2 * endpoint.terms.width)
        self._publish = self.create_publisher(*output, qos).publish
        for peer, (kind, topic) in enumerate(inputs):
            self.create_subscription(kind, topic, self._listener(peer), qos, raw=True)

    def _listener(self, peer: int) -> Callable[[bytes], None]:
        receive, outbox = self.endpoint.receive, self.endpoint.outbox

        def listen(data: bytes) -> None:
            if self._broken_off:
                return
            try:
                receive(peer, decode(data), monotonic())
            except KeyboardInterrupt:  # in the middle of a half step, so no other may follow
                self._broken_off = True
            if outbox:
                self.heard = True
                self.flush()

        return listen

    def flush(self) -> None:
        """Publish what the endpoint has to say."""
        for message in self.endpoint.outbox:
            self._publish(encode(message))
        self.endpoint.outbox.clear()
