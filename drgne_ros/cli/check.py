"""`drgne check`."""

from __future__ import annotations

import argparse
from dataclasses import replace

from drgne_ros import api, inputs
from drgne_ros.game.errors import GameError, printable
from drgne_ros.game.game import Game
from drgne_ros.nodes.plan import merged


def main(arguments: argparse.Namespace) -> int:
    """Explain a scenario, validate a part, or judge a result."""
    changes = dict(arguments.set)
    loaded = inputs.scenario_or_part(arguments.file, changes)
    if not isinstance(loaded, Game):
        if arguments.results:
            raise GameError(f"{arguments.file} is one device's part; judging a result needs the whole scenario")
        neighbours = ", ".join(loaded.neighbours) or "none"
        print(printable(f"a valid part of {loaded.terms.name}: player {loaded.player.name}; neighbours: {neighbours}"))
        return 0
    answer: api.Verdict | api.Explanation
    if arguments.results:
        result = merged([api.load_result(file) for file in arguments.results])
        answer = api.check(loaded, replace(result, tolerance=None) if "tolerance" in changes else result)
    else:
        answer = api.check(loaded)
    print(answer.summary())
    return 0 if answer.passed else 1
