"""Notice what leaves a DDS participant deaf for good: a new address, or the loss of its shared memory.

Fast DDS reads the machine's addresses and opens its shared memory once, when the participant is made.
"""

from __future__ import annotations

import fcntl
import os
import socket
import struct
import sys
from collections.abc import Callable
from contextlib import suppress

from drgne_ros.nodes.discovery import stays_on_localhost
from drgne_ros.nodes.fast_dds import forget_cached_addresses
from drgne_ros.nodes.shared_memory import segments_of

_PERIOD = 1.0  # seconds between two looks
_GET_FLAGS, _GET_ADDRESS = 0x8913, 0x8915  # SIOCGIFFLAGS and SIOCGIFADDR, see netdevice(7)
_LOOPBACK, _RUNNING = 0x8, 0x40
_REQUEST = struct.Struct("16sH2x4s16x")  # a `struct ifreq`: the name, then the flags or an IPv4 address


def addresses() -> set[str]:
    """Return the IPv4 address of each network interface that has a link, but for loopback. Linux only."""
    found = set()
    with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        for _, name in socket.if_nameindex() if sys.platform == "linux" else ():
            request = _REQUEST.pack(os.fsencode(name), 0, b"")
            with suppress(OSError):  # it has no address, or has just gone
                flags = _REQUEST.unpack(fcntl.ioctl(handle, _GET_FLAGS, request))[1]
                if flags & _RUNNING and not flags & _LOOPBACK:
                    found.add(socket.inet_ntoa(_REQUEST.unpack(fcntl.ioctl(handle, _GET_ADDRESS, request))[2]))
    return found


class Surroundings:
    """Compares the machine with how it was when this object was made. Make it before the participant."""

    def __init__(self) -> None:
        self._addresses = None if stays_on_localhost() else addresses()
        forget_cached_addresses()
        self._segments: set[str] | None = None
        self._due = 0.0
        self.lost_shared_memory = False

    def trouble(self, now: float, peers_are_silent: Callable[[], bool]) -> str | None:
        """Return why the participant must be made anew, if it must."""
        if now < self._due:
            return None
        self._due = now + _PERIOD
        if self._segments is None:
            self._segments = segments_of(os.getpid())
        if not all(map(os.path.exists, self._segments)):
            self.lost_shared_memory = True
            return "this process's files in /dev/shm were removed, as logind does at a logout unless RemoveIPC=no"
        if self._addresses is None:
            return None
        present = addresses()
        new = present - self._addresses
        # An address that comes beside the old ones, such as a container's bridge, harms nothing while peers are heard.
        if new and (not self._addresses or not self._addresses <= present or peers_are_silent()):
            return f"this machine has a new address, {', '.join(sorted(new))}"
        return None
