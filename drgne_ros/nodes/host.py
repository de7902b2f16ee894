"""Run some parts' nodes in this process until they end."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from time import monotonic

import numpy as np

from drgne_ros.game.errors import GameError
from drgne_ros.game.result import Result
from drgne_ros.nodes.arbitrator_node import ArbitratorNode
from drgne_ros.nodes.diagnostics import Diagnostics
from drgne_ros.nodes.endpoint_node import EndpointNode
from drgne_ros.nodes.parameters import Parameters
from drgne_ros.nodes.plan import Options, merged
from drgne_ros.nodes.player_node import PlayerNode
from drgne_ros.nodes.progress import Progress
from drgne_ros.nodes.runtime import Runtime, ros
from drgne_ros.plots.observer import Observer, Rows
from drgne_ros.protocol.messages import REFUSED
from drgne_ros.protocol.part import Part
from drgne_ros.protocol.pieces import FRAME
from drgne_ros.splitting.memory import Watcher

TICK = 0.01  # seconds
_NETWORK_TICK = 0.004  # a lost message costs the wait for a tick as well
_IDLE_TICK = 0.05  # once no node has moved for `_IDLE` seconds
_IDLE = 1.0
_BUSY = 0.1  # seconds for which resends are put off while messages keep the process busy
# Seconds that a short run stays up, so that subscribers to its decisions can find it; and if no other node is in sight.
_DISCOVERY, _ALONE = 1.0, 0.5
_FEW = 8  # players in a process up to which each shows the parameters; beyond, the first does


def host(
    parts: Sequence[Part],
    options: Options,
    orphaned: Callable[[], bool] = bool,
    keep: Callable[[Result, Rows], None] | None = None,
) -> tuple[Result, Rows]:
    """Return the players' result, and what the observer saw. A signal before the start is a `KeyboardInterrupt`.

    `keep` gets both before ROS shuts down, which may take longer than a caller will wait.
    """
    observer = Observer()
    with ros(options.ros_args) as runtime, np.errstate(all="ignore"):
        running = Host(runtime, parts, options, observer if options.record else None)
        running.run(orphaned)
        for node in running.players:
            if node.endpoint.ending is not None and node.endpoint.ending.status == REFUSED:
                raise GameError(f"the parts refuse each other: {node.endpoint.ending.note}")
        result = merged([node.endpoint.result() for node in running.players])
        if keep:
            keep(result, observer.rows)
    return result, observer.rows


class Host:
    """The nodes of one process, and the one timer that serves them all."""

    def __init__(self, runtime: Runtime, parts: Sequence[Part], options: Options, watch: Watcher | None) -> None:
        self._runtime, self._options, self._created = runtime, options, monotonic()
        self._whole = len(parts) == parts[0].terms.count
        self.players: list[PlayerNode] = []
        self.nodes: list[EndpointNode] = []
        for part in parts:
            if runtime.interrupted:  # hundreds of nodes take seconds to create
                raise KeyboardInterrupt
            parameters = len(parts) <= _FEW or not self.players
            self.players.append(PlayerNode(part, options, runtime.context, watch, parameters))
            self.nodes.append(runtime.add(self.players[-1]))
            for edge in part.arbitrated:
                self.nodes.append(runtime.add(ArbitratorNode(part.agreement, edge, options, runtime.context)))
        if options.networked:
            for node in self.nodes:
                node.endpoint.cut_at(FRAME)
        showing = self.players if len(parts) <= _FEW else self.players[:1]
        self._parameters = Parameters(showing, [node.endpoint for node in self.nodes])
        self._diagnostics = Diagnostics(self.nodes)
        self._progress = Progress() if options.progress else None
        self._period, self._step = TICK, (0, 0)

    def run(self, orphaned: Callable[[], bool] = bool) -> None:
        """Spin until every node may leave, or a signal comes."""
        self._last = self._served = self._moved = monotonic()
        with self._runtime.breakable():
            for node in self.nodes:
                node.endpoint.start(monotonic())
                node.flush()
        try:
            self._runtime.spin(self._period, lambda: self._tick() or orphaned())
        finally:
            if self._progress:
                self._progress.close()
        self._diagnostics.publish(monotonic())
        leave_by = monotonic() + (0.2 if self._runtime.interrupted else 2.0)
        for player in self.players:
            player.deliver(max(leave_by - monotonic(), 1e-3))

    def _tick(self) -> bool:
        now = monotonic()
        away, self._last = now - self._last, now
        busy = False
        for node in self.nodes:
            busy, node.heard = busy or node.heard, False
            if away > 1.0:  # a slow cost or a suspended process, not the peers' silence
                node.endpoint.excuse(away)
        serve = not busy or now - self._served > _BUSY
        resend = serve and not (busy and self._whole)
        for node in self.nodes:
            node.endpoint.tick(now, resend)
            if node.endpoint.outbox:
                node.flush()
        if serve:
            self._served = now
        self._pace(now)
        self._parameters.tick()
        self._diagnostics.tick(now)
        first = self.players[0].endpoint
        if self._progress:
            self._progress(*first.progress(), self._note(now))
        if first.ending is None or (first.last_settled and self._may_be_sought(now)):
            return False
        return all(node.endpoint.done(now, 0.0) if self._whole else node.endpoint.done(now) for node in self.nodes)

    def _pace(self, now: float) -> None:
        """Tick often enough for the rate and for resends, and seldom while the nodes only wait."""
        first = self.players[0].endpoint
        if self._step != (first.round, first.awaited):
            self._step, self._moved = (first.round, first.awaited), now
        period = _NETWORK_TICK if self._options.networked else TICK
        if now - self._moved > _IDLE:
            period = _IDLE_TICK
        elif first.settings.rate:
            period = min(period, max(0.25 / first.settings.rate, 0.001))
        if period != self._period:
            self._period = period
            self._runtime.pace(period)

    def _may_be_sought(self, now: float) -> bool:
        age = now - self._created
        return age < _ALONE or (age < _DISCOVERY and len(self.nodes[0].get_node_names()) > len(self.nodes))

    def _note(self, now: float) -> str:
        first = self.players[0].endpoint
        silent = first.silent(now, 2.0) if first.ending is None or first.live else []
        waiting = f"  waiting for {first.peers[silent[0]]!r}" if silent else ""
        return (f"  round {first.round}" if first.live else "") + waiting
