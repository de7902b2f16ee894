"""The protocol's endpoints as a device runs them: with a fresh boot number, a state folder and a key."""

from __future__ import annotations

import logging
import os
import secrets
import stat
from contextlib import suppress

import numpy as np

from drgne_ros.game import openness
from drgne_ros.game.errors import GameError, printable
from drgne_ros.game.player import Player
from drgne_ros.game.values import Array
from drgne_ros.local.points import inner_point
from drgne_ros.local.probing import try_cost
from drgne_ros.local.shown import Shown, View
from drgne_ros.protocol import stream
from drgne_ros.protocol.arbitrator import Arbitrator
from drgne_ros.protocol.links import Setup
from drgne_ros.protocol.open.member import MemberEndpoint
from drgne_ros.protocol.part import Agreement, Edge, Part
from drgne_ros.protocol.player import PlayerEndpoint
from drgne_ros.protocol.round.run import Watcher
from drgne_ros.protocol.sealing import Key
from drgne_ros.scenario.faults import FilePath
from drgne_ros.scenario.kept_allowance import KeptAllowance
from drgne_ros.scenario.kept_updates import KeptUpdates
from drgne_ros.scenario.state_folder import StateFolder
from drgne_ros.termination import certificates

SHORTEST_KEY = 16  # bytes: 128 bits, if they are random
_LONGEST_KEY = 4096
_MAKE_ONE = "make one with: (umask 077; head -c 32 /dev/urandom | base64 > FILE)"


def read_key(path: FilePath) -> Key:
    """Return the key in a file, less any line break at its end. No message shows any of it."""
    name = os.fspath(path)
    try:
        with open(os.path.expanduser(name), "rb") as file:
            mode, secret = os.fstat(file.fileno()).st_mode, file.read(_LONGEST_KEY + 1)
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else "this is not the name of a file"
        raise GameError(f"{name}: cannot be read: {cause}; {_MAKE_ONE}", "--key-file") from None
    if len(secret) > _LONGEST_KEY:
        raise GameError(f"{name}: is too long for a key, which has {_LONGEST_KEY} bytes at most", "--key-file")
    if len(secret := secret.rstrip(b"\r\n")) < SHORTEST_KEY:
        raise GameError(
            f"{name}: the key is too short: it needs {SHORTEST_KEY} bytes at least; {_MAKE_ONE}", "--key-file"
        )
    if stat.S_ISREG(mode) and mode & (stat.S_IRWXG | stat.S_IRWXO):
        logging.getLogger("drgne").warning("%s", printable(f"the key file {name} is readable by others: chmod 600 it"))
    return Key(secret)


def _setup(live: bool, key: Key | None, networked: bool) -> Setup:
    return Setup(secrets.randbits(63), live, key, stream.NETWORK_FRAME if networked else stream.LOCAL_FRAME)


def arbitrator_endpoint(
    agreement: Agreement, edge: Edge, *, live: bool = False, key: Key | None = None, networked: bool = False
) -> Arbitrator:
    """Return the arbitrator of an edge."""
    return Arbitrator(agreement, edge, _setup(live, key, networked))


def player_endpoint(
    part: Part,
    *,
    live: bool = False,
    state_dir: FilePath | None = None,
    key: Key | None = None,
    watch: Watcher | None = None,
    networked: bool = False,
) -> PlayerEndpoint:
    """Return a part's player, or raise `GameError`. It holds its state folder until it is closed."""
    if part.founder is not None:
        require_fit_for_open_game(part, live, state_dir is not None)
    if live and part.player.model.rows.shape[0]:
        certificates.prepare()
    folder = StateFolder(state_dir, part) if live and state_dir is not None else None
    setup, keeper = _setup(live, key, networked), None if folder is None else KeptUpdates(folder, part.player)
    if part.founder is None or folder is None:
        return PlayerEndpoint(part, setup, watch, keeper)
    return MemberEndpoint(part, setup, KeptAllowance(folder, part.terms.shared.count), watch, keeper)


def require_fit_for_open_game(part: Part, live: bool, has_state_dir: bool) -> None:
    """Refuse a member that could not keep the promise of an open game. This calls its Python cost, if it has one."""
    openness.require_own_cost(part.player, _names_read(part.player))
    if not has_state_dir:
        cause = (
            "an open game cannot run without one: a member that forgot its allowance in a restart could break the limit"
        )
        raise GameError(cause, "--state-dir")
    if not live:
        raise GameError("an open game cannot run without it: members come and go, so no round is the last", "--live")


class _Strangers(Shown):
    """Other players whose names are not known: any name that a cost asks for is noted."""

    def __getitem__(self, name: str) -> Array:
        self.read.add(name)
        return np.ones(1)


def _names_read(player: Player) -> list[str]:
    others = _Strangers(View(player.name, ("any other member",), {"any other member": slice(1)}), np.ones(1))
    if player.model.python is not None:
        with suppress(GameError):  # a faulty cost ends its first round, which says why
            try_cost(
                player, np.zeros(player.model.trades.shape[0]), inner_point(player.model), np.ones(player.size), others
            )
    return sorted(others.read)
