"""Hosts in network namespaces, joined only to each other, with loss, delay and partitions on demand.

Each host has its own address, name and /dev/shm, so DDS can reach another only over the faulty link.
A namespace has no name: it lasts as long as a process that waits on a pipe from this one.
"""

from __future__ import annotations

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

Word = str | Path | float
_SEARCH = os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])
_KINDS = ("--net", "--mount", "--uts")
_DISCOVERY = ("ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_LOCALHOST_ONLY", "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER")

# The priority is ahead of IP reassembly, so each fragment of a datagram is lost or not on its own.
_RULES = """
flush ruleset
table ip faults {{
    counter arrived {{ }}
    counter fragments {{ }}
    counter dropped {{ }}
    chain entry {{
        type filter hook prerouting priority -450;
        iifname != "eth0" accept
        ip protocol != udp accept
        ip saddr {address} accept
        counter name arrived
        ip frag-off & 0x3fff != 0 counter name fragments
        jump chosen
    }}
    chain chosen {{ }}
}}
"""
_ECHO = """
import socket
with socket.socket(type=socket.SOCK_DGRAM) as link:
    link.bind(("", 7))
    print(flush=True)
    while True:
        link.sendto(*link.recvfrom(64))
"""
_PROBE = """
import socket, sys, time
with socket.socket(type=socket.SOCK_DGRAM) as link:
    link.connect((sys.argv[1], 7))
    link.settimeout(1)
    for _ in range(20):
        sent = time.monotonic()
        link.send(b"?")
        try:
            link.recv(64)
        except TimeoutError:
            continue
        print(time.monotonic() - sent)
"""


class Namespace:
    """A network of its own with only loopback in it. Whatever is started here ends with it."""

    def __init__(self, name: str, cleanup: ExitStack) -> None:
        self.name, self._cleanup = name, cleanup
        script = f"mount -t tmpfs shm /dev/shm && hostname {name} && ip link set lo up && echo && exec cat"
        holder = self._spawn(["unshare", *_KINDS, "sh", "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        assert holder.stdout and holder.stderr
        if not holder.stdout.readline():
            raise OSError(holder.stderr.read().strip())
        self.pid = holder.pid

    def _spawn(self, command: list[str], env: Mapping[str, str] | None = None, **how: Any) -> subprocess.Popen[str]:
        inherited = {name: value for name, value in os.environ.items() if name not in _DISCOVERY}
        environment = {**inherited, "PATH": _SEARCH, **(env or {})}
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, env=environment, text=True, start_new_session=True, **how
        )
        self._cleanup.enter_context(process)
        self._cleanup.callback(_kill, process)
        return process

    def start(self, *words: Word, **how: Any) -> subprocess.Popen[str]:
        """Start a command, with no discovery settings but those in `env`. Other keywords are `Popen`'s."""
        enter = ["nsenter", f"--target={self.pid}", *_KINDS, f"--wd={how.pop('cwd', '.')}"]
        return self._spawn([*enter, *map(str, words)], **how)

    def run(self, *words: Word, feed: str = "") -> str:
        """Run a command to its end, and return its output."""
        process = self.start(*words, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        output, complaint = process.communicate(feed, 60)
        if process.returncode:
            raise OSError(f"{words[0]} failed on {self.name}: {complaint.strip()}")
        return output

    def ip(self, *lines: str) -> None:
        """Run commands of `ip`."""
        self.run("ip", "-batch", "-", feed="\n".join(lines) + "\n")


class Host(Namespace):
    """A machine with one link, eth0. Faults act on the UDP packets that arrive there."""

    def __init__(self, number: int, cleanup: ExitStack) -> None:
        super().__init__(f"host{number}", cleanup)
        self.address, self.hardware = f"10.77.0.{number}", f"02:00:00:00:00:{number:02x}"
        self.run("nft", "-f", "-", feed=_RULES.format(address=self.address))

    def _drop(self, match: str) -> None:
        self.run("nft", f"add rule ip faults chosen {match} counter name dropped drop")

    def lose(self, share: float) -> None:
        """Drop this share of the packets, at random."""
        self._drop(f"numgen random mod 1000 < {round(1000 * share)}")

    def ignore(self, other: Host) -> None:
        """Drop every packet from another host."""
        self._drop(f"ip saddr {other.address}")

    def block_multicast(self) -> None:
        """Drop multicast, as many access points do."""
        self._drop("ip daddr 224.0.0.0/4")

    def heal(self) -> None:
        """Drop nothing from now on."""
        self.run("nft", "flush chain ip faults chosen")

    def packets(self) -> dict[str, int]:
        """Return how many packets have `arrived` from other hosts, were `fragments`, and were `dropped`."""
        listed = json.loads(self.run("nft", "--json", "list counters"))["nftables"]
        return {entry["counter"]["name"]: entry["counter"]["packets"] for entry in listed if "counter" in entry}

    def round_trips(self, other: Host) -> list[float]:
        """Return the seconds that each of some packets took to another host and back."""
        echo = other.start(sys.executable, "-c", _ECHO, stdout=subprocess.PIPE)
        assert echo.stdout
        echo.stdout.readline()
        try:
            return [float(line) for line in self.run(sys.executable, "-c", _PROBE, other.address).split()]
        finally:
            _kill(echo)


@contextmanager
def network(count: int, delay: float = 0.0, jitter: float = 0.0) -> Iterator[list[Host]]:
    """Give hosts on one switch. From any to any other takes `delay` seconds, give or take up to `jitter`."""
    with ExitStack() as cleanup:
        sockets = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="drgne-links-")))
        switch = Namespace("switch", cleanup)
        switch.ip("link add switch type bridge mcast_snooping 0", "link set switch up")
        hosts = [Host(number, cleanup) for number in range(1, count + 1)]
        for host in hosts:
            switch.ip(f"link add {host.name} type veth peer name eth0 address {host.hardware} netns {host.pid}")
            if delay:  # a packet crosses two hosts' links
                _slow_link(switch, host.name, sockets / host.name, delay / 2, jitter / 2)
            else:
                switch.ip(f"link set {host.name} master switch up")
            known = [f"neighbour add {other.address} lladdr {other.hardware} dev eth0" for other in hosts]
            host.ip(f"address add {host.address}/24 dev eth0", "link set eth0 up", *known)
        for host in hosts:
            _await_carrier(host, "eth0")
        yield hosts


def _slow_link(switch: Namespace, port: str, socket: Path, delay: float, jitter: float) -> None:
    """Join a port to the switch through wirefilter, which needs no netem in the kernel."""
    near, far, bridge = f"{port}near", f"{port}far", f"{port}bridge"
    switch.ip(
        f"link add {bridge} type bridge mcast_snooping 0",
        *(f"tuntap add {tap} mode tap" for tap in (near, far)),
        *(f"link set {link} master {bridge} up" for link in (port, near)),
        f"link set {far} master switch up",
        f"link set {bridge} up",
    )
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    switch.start("vde_switch", "--hub", "--tap", near, "--sock", socket, **quiet)
    _await_carrier(switch, near)
    switch.start("wirefilter", "-v", f"{socket}:tap://{far}", "-d", f"{1000 * delay:g}+{1000 * jitter:g}", **quiet)
    _await_carrier(switch, far)


def _await_carrier(space: Namespace, link: str) -> None:
    deadline = time.monotonic() + 20
    while "state UP" not in space.run("ip", "link", "show", link):
        if time.monotonic() > deadline:
            raise OSError(f"{link} on {space.name} did not come up")
        time.sleep(0.05)


def _kill(process: subprocess.Popen[str]) -> None:
    if process.poll() is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@cache
def why_unavailable(delay: bool = False) -> str | None:
    """Return why such hosts cannot be made here, or None if they can."""
    tools = ["unshare", "nsenter", "ip", "nft", *(["vde_switch", "wirefilter"] if delay else [])]
    if missing := [tool for tool in tools if not shutil.which(tool, path=_SEARCH)]:
        return f"hosts in network namespaces need {', '.join(missing)}"
    try:
        with network(1, 0.002 * delay) as (host,):
            host.lose(0.5)
    except OSError as error:
        return f"hosts in network namespaces cannot be made here: {error}"
    return None
