"""Run some parts in this process, each player and arbitrator on a node of its own, until they end."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from time import monotonic

import numpy as np
from rclpy.task import Future

from drgne_ros.game.errors import GameError
from drgne_ros.game.result import Result
from drgne_ros.game.settings import Settings
from drgne_ros.nodes import names
from drgne_ros.nodes.attached import LAST_WORDS, AttachedPlayer, leave
from drgne_ros.nodes.device import Device, devices_for
from drgne_ros.nodes.driver import Driver
from drgne_ros.nodes.log import warn
from drgne_ros.nodes.parameters import Parameters
from drgne_ros.nodes.plan import Options, merged
from drgne_ros.nodes.progress import Progress
from drgne_ros.nodes.runtime import Runtime, ros
from drgne_ros.nodes.signals import Signals, noted_signals
from drgne_ros.nodes.surroundings import Surroundings
from drgne_ros.plots.observer import Observer, Rows
from drgne_ros.protocol.part import Part
from drgne_ros.protocol.records import REFUSED

# Seconds that a short run stays up, so that subscribers to its decisions can find it; and if no other node is in sight.
_DISCOVERY, _ALONE = 1.0, 0.5
_DELIVERY = 2.0  # seconds for subscribers to confirm the decisions of a run that has ended by itself
_SILENCE = 2.0  # seconds after which the progress line names a peer
_FEW = 8  # players in a process up to which each shows the parameters; beyond, the first does


def host(
    parts: Sequence[Part],
    options: Options,
    ros_args: Sequence[str] = (),
    orphaned: Callable[[], bool] = bool,
    keep: Callable[[Result, Rows], None] | None = None,
) -> tuple[Result, Rows]:
    """Return the players' result, and what the observer saw. A signal before the start is a `KeyboardInterrupt`.

    `keep` gets both before ROS shuts down, which may take longer than a caller will wait.
    """
    observer = Observer()
    devices = devices_for(parts, options, observer if options.record else None)
    with noted_signals() as signals, ExitStack() as cleanup:
        for device in devices:
            cleanup.callback(device.player.close)
        while True:
            surroundings = Surroundings()
            with ros(ros_args) as runtime:
                trouble = Host(runtime, devices, options, signals).run(surroundings, orphaned)
                if trouble is None:
                    result = _result(devices)
                    if keep:
                        keep(result, observer.rows)
                    return result, observer.rows
            warn(f"{trouble}; joining the network anew")
            if surroundings.lost_shared_memory:  # the other programs on this machine have lost theirs too
                os.environ["FASTDDS_BUILTIN_TRANSPORTS"] = "UDPv4"


def _result(devices: Sequence[Device]) -> Result:
    for device in devices:
        if (ending := device.player.ending) is not None and ending.status == REFUSED:
            raise GameError(f"the parts refuse each other: {ending.note}")
    return merged([device.player.result() for device in devices])


class Host:
    """The nodes of one process, in one DDS participant."""

    def __init__(self, runtime: Runtime, devices: Sequence[Device], options: Options, signals: Signals) -> None:
        self._runtime, self._signals = runtime, signals
        self._first = devices[0].player
        self._endpoints = [endpoint for device in devices for endpoint in device.endpoints]
        self._alone = not options.networked and len(devices) == self._first.terms.count
        self._progress = Progress() if options.progress else None
        showing = len(devices) if len(devices) <= _FEW else 1
        nodes = [
            runtime.node(names.node_name(device.player.address), options.namespace, services=number < showing)
            for number, device in enumerate(devices)
        ]
        self._driver = Driver(nodes[0], options.networked, self._alone)
        self._parameters = Parameters(nodes[:showing], self._first.settings, self._adjust)
        self._players: list[AttachedPlayer] = []
        for node, device in zip(nodes, devices, strict=True):
            if signals.came and not device.started:  # hundreds of nodes take seconds to create
                raise KeyboardInterrupt
            others = [runtime.node(names.node_name(each.address), options.namespace) for each in device.endpoints[1:]]
            self._players.append(AttachedPlayer(device, self._driver, [node, *others], "", takes_data=True))
        self._created = monotonic()

    def _adjust(self, settings: Settings) -> None:
        for endpoint in self._endpoints:
            endpoint.adjust(settings)
        self._driver.wake()

    def run(self, surroundings: Surroundings, orphaned: Callable[[], bool]) -> str | None:
        """Spin until every node may leave, or a signal comes. Or return why the participant must be made anew."""
        end = Future()

        def after_tick(now: float) -> None:
            if end.done():
                return
            self._parameters.tick()
            self._show_progress(now)
            if self._signals.came or orphaned() or self._finished(now):
                end.set_result(None)
            elif trouble := surroundings.trouble(now, lambda: bool(self._first.silent(now, _SILENCE))):
                end.set_result(trouble)

        self._driver.after_tick = after_tick
        with self._signals.breakable(), np.errstate(all="ignore"):
            for player in self._players:
                self._driver.callback(lambda each: each.start())(player)
            self._runtime.spin_until(end)
        if self._progress:
            self._progress.close()
        if end.result() is None:
            self._driver.diagnostics.report(self._driver.links, monotonic())
            leave(self._players, LAST_WORDS if self._signals.came else _DELIVERY)
        self._driver.close()
        return end.result()

    def _finished(self, now: float) -> bool:
        if self._first.ending is None or (self._first.last_settled and self._may_be_sought(now)):
            return False
        return all(each.done(now, 0.0) if self._alone else each.done(now) for each in self._endpoints)

    def _may_be_sought(self, now: float) -> bool:
        age, nodes = now - self._created, self._runtime.nodes
        return age < _ALONE or (age < _DISCOVERY and len(nodes[0].get_node_names()) > len(nodes))

    def _show_progress(self, now: float) -> None:
        if self._progress and self._progress.is_due():
            first = self._first
            silent = first.silent(now, _SILENCE) if first.ending is None or first.live else []
            waiting = f"  waiting for {silent[0]!r}" if silent else ""
            self._progress(*first.progress(), (f"  round {first.round}" if first.live else "") + waiting)
