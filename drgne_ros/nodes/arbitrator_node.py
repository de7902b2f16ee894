"""The node of one edge: it publishes mu and z, and subscribes to the edge's two ends."""

from __future__ import annotations

import secrets

from rclpy.context import Context

from drgne_ros.msg import EdgeState, Estimate
from drgne_ros.nodes import names
from drgne_ros.nodes.endpoint_node import EndpointNode, lean_node_options
from drgne_ros.nodes.plan import Options
from drgne_ros.protocol.arbitrator import Arbitrator
from drgne_ros.protocol.part import Agreement, Edge


class ArbitratorNode(EndpointNode):
    """It is handed the public terms and nothing of any player."""

    def __init__(self, agreement: Agreement, edge: Edge, options: Options, context: Context) -> None:
        super().__init__(
            names.arbitrator_node(edge),
            Arbitrator(agreement, edge, secrets.randbits(63), options.live),
            (EdgeState, names.edge_topic(edge)),
            [(Estimate, names.topic(end, "estimate")) for end in edge],
            **lean_node_options(context, options.namespace, parameters=False),
        )
