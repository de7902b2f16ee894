"""Two things that rclpy has no way to ask of Fast DDS, so the libraries' own functions are called.

With other middleware, or a version that lacks a function, nothing happens. Linux only.
"""

from __future__ import annotations

import ctypes
import re
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rclpy.node import Node

_FAST_DDS, _RMW, _RCL = "libfast(?:rtps|dds)", "librmw_fastrtps_cpp", "librcl"
_UPDATE_INTERFACES = "_ZN8eprosima10SystemInfo17update_interfacesEv"  # SystemInfo::update_interfaces()
_PARTICIPANT_OF = "_ZN16rmw_fastrtps_cpp22get_domain_participantEP10rmw_node_s"  # get_domain_participant(rmw_node_t *)
_SET_LISTENER = (  # DomainParticipant::set_listener(DomainParticipantListener *, std::chrono::seconds)
    "_ZN8eprosima7fastdds3dds17DomainParticipant12set_listenerEPNS1_25DomainParticipantListenerE"
    "NSt6chrono8durationIlSt5ratioILl1ELl1EEEE"
)
_PATIENCE = 60  # seconds for a callback of discovery to return


def _function(library: str, symbol: str, returns: Any, *takes: Any) -> Callable[..., Any] | None:
    """Return a function of a library that this process has loaded already."""
    with suppress(OSError), open("/proc/self/maps", encoding="utf-8", errors="surrogateescape") as maps:
        if found := re.search(rf" (/.*/{library}\.so[.\d]*)$", maps.read(), re.MULTILINE):
            with suppress(AttributeError):
                return ctypes.CFUNCTYPE(returns, *takes)((symbol, ctypes.CDLL(found[1])))
    return None


def forget_cached_addresses() -> None:
    """Make Fast DDS read the machine's addresses again. From 2.14 on it keeps them as long as the process lives."""
    if update := _function(_FAST_DDS, _UPDATE_INTERFACES, None):
        update()


def stop_discovery(node: Node) -> None:
    """Stop telling the node's whole context who comes and goes. Call it before destroying the context's last node.

    That node takes the participant with it, which waits without a time limit for any callback of discovery. As built
    for PyPI, such a wait spins for ever with the callback's lock and the GIL held, so that only SIGKILL ends the
    process (eProsima/Fast-DDS issue 6513). Peers that leave together set it off. A wait with a limit is sound.
    """
    pointer = ctypes.c_void_p
    handle_of = _function(_RCL, "rcl_node_get_rmw_handle", pointer, pointer)
    participant_of = _function(_RMW, _PARTICIPANT_OF, pointer, pointer)
    set_listener = _function(_FAST_DDS, _SET_LISTENER, None, pointer, pointer, ctypes.c_int64)
    if handle_of and participant_of and set_listener:
        with node.handle:
            if participant := participant_of(handle_of(node.handle.pointer)):
                set_listener(participant, None, _PATIENCE)
