"""`drgne release`."""

from __future__ import annotations

import argparse

from drgne_ros.cli.run import require_ros
from drgne_ros.game.errors import printable
from drgne_ros.nodes.names import checked_namespace
from drgne_ros.outputs import say
from drgne_ros.protocol.release import Release
from drgne_ros.scenario.devices import read_key


def main(arguments: argparse.Namespace) -> int:
    """Exit 0 once the game has freed an absent member's allowance, and 1 for a member that is present or unknown."""
    namespace = checked_namespace(arguments.namespace)
    request = Release(arguments.name, read_key(arguments.key_file) if arguments.key_file is not None else None)
    require_ros()
    from drgne_ros.nodes.release import ask

    released, sentence = ask(request, namespace, arguments.ros_args)
    say(printable(sentence))
    return 0 if released else 1
