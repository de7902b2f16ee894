"""The node on one robot: its player, its pilot, and its topics. No other node takes part in the planning."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np
from drgne_ros.msg import Outcome
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.time import Time
from std_msgs.msg import Float64MultiArray

from drgne_ros.ros import Part, attach
from drgne_ros_examples.common.command import RunFailed
from drgne_ros_examples.common.session import ExampleNode, Session
from drgne_ros_examples.common.wheels import FRAME, Wheels, listen_to_odometry
from drgne_ros_examples.crossing.fleet import MOST_ROBOTS, Robot
from drgne_ros_examples.crossing.intent import Intent
from drgne_ros_examples.crossing.pilot import PERIOD, Pilot, Request
from drgne_ros_examples.crossing.trajectory import STEP

INTENT_QOS = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # the next repeat makes up for a loss
_REPEAT = 0.075  # seconds after which an intent is repeated: at every second command


@lru_cache(maxsize=MOST_ROBOTS)  # all adapters of a process get the same bytes
def _intent_in(message: bytes) -> Intent | None:
    return Intent.unpacked(deserialize_message(message, Float64MultiArray).data)


class Adapter(ExampleNode):
    """Reads `<robot>/odom` and the others' `intent`. Writes its own `intent`, `cmd_vel` and `plan`.

    Its player is attached to `planner`, a node in the background.
    """

    def __init__(
        self, session: Session, planner: Node, fleet: Sequence[Robot], part: Part, stale_after: float, stamped: bool
    ) -> None:
        names, name = [robot.name for robot in fleet], part.player.name
        super().__init__(session, f"{name}_adapter")
        self._pilot = Pilot(
            fleet, names.index(name), stale_after, lambda why: print(f"{name} brakes: {why}", flush=True)
        )
        self._wheels = Wheels(self, name, stamped)
        self._sent: Intent | None = None
        self._intents = self.create_publisher(Float64MultiArray, f"{name}/intent", INTENT_QOS)
        self._paths = self.create_publisher(Path, f"{name}/plan", 1)
        for index, other in enumerate(names):
            if other != name:
                hear = partial(self._hear, index)
                self.create_subscription(Float64MultiArray, f"{other}/intent", hear, INTENT_QOS, raw=True)
        listen_to_odometry(self, name, self._pilot.see)
        self._planner = planner
        self._player = attach(planner, part, namespace=session.namespace, topics=False)
        self._player.on_outcome(self._on_outcome)
        self.every(PERIOD, self._tick)

    def close(self) -> None:
        """Stop the robot, and take the player off the node."""
        self._wheels.halt()
        self._player.close()

    def _tick(self) -> None:
        now = self.now()
        self._wheels.drive(self._pilot.velocity(now))
        self._announce(now)

    def _on_outcome(self, outcome: Outcome) -> None:
        if outcome.status == "refused":  # its cycle would never come
            raise RunFailed(outcome.message)
        now = self.now()
        self._pilot.answer(outcome.cycle, outcome.decision, now)
        self._announce(now)

    def _hear(self, neighbour: int, message: bytes) -> None:
        if (intent := _intent_in(message)) and self._pilot.hear(neighbour, intent):
            self._enter_cycle(self.now())

    def _announce(self, now: float) -> None:
        intent, sent = self._pilot.intent(now), self._sent
        if intent is None:
            return
        is_new = sent is None or intent.cycle != sent.cycle
        if sent is None or is_new or intent.given_up != sent.given_up or abs(now - sent.sent_at) > _REPEAT:
            self._sent = intent
            self._intents.publish(Float64MultiArray(data=array("d", intent.packed())))
        if is_new:
            self._show(intent)
            self._enter_cycle(now)

    def _enter_cycle(self, now: float) -> None:
        if request := self._pilot.request(now):
            self._planner.executor.create_task(self._change, request, round(now * 1e9))

    def _change(self, request: Request, stamp: int) -> None:
        self._player.change(request.fields(), request.cycle, stamp)

    def _show(self, intent: Intent) -> None:
        if not self._paths.get_subscription_count():
            return
        path, plan = Path(), intent.plan
        path.header.frame_id, path.header.stamp = FRAME, self.clock.now().to_msg()
        for time, position in zip(plan.start + STEP * np.arange(len(plan.positions)), plan.positions, strict=True):
            path.poses.append(pose := PoseStamped())
            pose.header.frame_id, pose.header.stamp = FRAME, Time(nanoseconds=round(max(time, 0) * 1e9)).to_msg()
            pose.pose.position.x, pose.pose.position.y = position.tolist()
        self._paths.publish(path)
