"""A node that wires one endpoint of the protocol to one topic out and its peers' topics in."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from operator import attrgetter
from time import monotonic
from typing import Any

from rclpy.context import Context
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy

from drgne_ros.msg import EdgeState, Estimate
from drgne_ros.protocol.endpoint import Endpoint
from drgne_ros.protocol.messages import Message
from drgne_ros.protocol.pieces import FRAME

Channel = tuple[Any, str]  # a message type and a topic
_HEAD = ("game", "boot", "round", "step", "kind", "piece", "pieces")
_FIELDS = {
    Estimate: (*_HEAD, "estimate", "multiplier", "survey", "note"),
    EdgeState: (*_HEAD, "mu", "z", "survey", "note"),
}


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
        qos = link_qos(2 * endpoint.terms.width)
        self._publish = self.create_publisher(*output, qos).publish
        self._outgoing = output[0]()
        self._fields = _FIELDS[output[0]]
        self._shown: Sequence[object] = [None] * len(self._fields)
        for peer, (kind, topic) in enumerate(inputs):
            self.create_subscription(kind, topic, self._listener(peer, kind), qos)

    def _listener(self, peer: int, kind: Any) -> Callable[[Any], None]:
        fields, receive, outbox = attrgetter(*_FIELDS[kind]), self.endpoint.receive, self.endpoint.outbox
        make = Message._make

        def listen(message: Any) -> None:
            receive(peer, make(fields(message)), monotonic())
            if outbox:
                self.heard = True
                self.flush()

        return listen

    def flush(self) -> None:
        """Publish what the endpoint has to say. One ROS message is reused, and only changed fields are set."""
        outgoing = self._outgoing
        for message in self.endpoint.outbox:
            for name, value, shown in zip(self._fields, message, self._shown, strict=True):
                if value is not shown:
                    setattr(outgoing, name, value)
            self._shown = message
            self._publish(outgoing)
        self.endpoint.outbox.clear()
