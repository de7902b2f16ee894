"""From the files of a run to the parts that its nodes are handed. No ROS is imported here."""

from __future__ import annotations

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from drgne_ros import inputs
from drgne_ros.game import values
from drgne_ros.game.errors import GameError
from drgne_ros.game.game import Game
from drgne_ros.game.result import Result, not_started
from drgne_ros.nodes import names
from drgne_ros.preflight import infeasible, planned
from drgne_ros.protocol.part import Agreement, Part, parts_of
from drgne_ros.scenario.parts import require_one_game, split


@dataclass(frozen=True)
class Lineup:
    """The players that one command runs: those of a whole `game`, or else of some `parts`."""

    game: Game | None
    parts: Sequence[Part] = ()

    @classmethod
    def read(cls, files: Sequence[str], changes: Mapping[str, Any], graph: str | None = None) -> Lineup:
        """Read one scenario, or parts of one game, with `changes` to the solver keys and a kind of `graph`."""
        loaded = [inputs.scenario_or_part(file, changes, graph) for file in files]
        if len(loaded) == 1 and isinstance(loaded[0], Game):
            names.require_distinct(loaded[0].sizes)
            return cls(loaded[0])
        parts = [entry for entry in loaded if isinstance(entry, Part)]
        if len(parts) < len(loaded):
            raise GameError("give one scenario, or parts only")
        if graph:
            raise GameError("a part has its edges already; this is for a whole scenario", "graph")
        require_one_game(parts, files)
        names.require_distinct(dict.fromkeys(name for part in parts for name in (part.player.name, *part.neighbours)))
        return cls(None, parts)

    @property
    def names(self) -> list[str]:
        """The players' names."""
        return list(self.game.sizes) if self.game else [part.player.name for part in self.parts]

    @property
    def networked(self) -> bool:
        """Whether some players may run under another command, perhaps on another machine."""
        if self.game:
            return self.game.open is not None
        return self.parts[0].founder is not None or len(self.parts) < self.parts[0].terms.count

    def only(self, wanted: Sequence[str]) -> Lineup:
        """Return some of the players. Their parts fit those that any other device makes of the same scenario."""
        for name in sorted(set(wanted) - set(self.names)):
            raise GameError(f"no player is named {name!r}{values.suggestion(name, self.names)}", "only")
        parts = split(self.game, planned(self.game)) if self.game else self.parts
        return Lineup(None, [part for part in parts if part.player.name in wanted])

    def infeasible(self) -> Result | None:
        """Return the result of a whole game whose limits cannot be met."""
        return infeasible(self.game) if self.game else None

    def handed_out(self) -> Sequence[Part]:
        """Return the parts. Those of a whole closed game get a random id, so that no other run can join this one."""
        if self.game is None or self.game.open:
            return self.only(self.names).parts
        return parts_of(self.game, Agreement(planned(self.game), secrets.token_hex(8)))

    def interrupted(self) -> Result:
        """Return the result of a run that was stopped before its nodes were up."""
        if self.game:
            return not_started(self.game.players, "interrupted", self.game.settings.method)
        return not_started([part.player for part in self.parts], "interrupted", self.parts[0].terms.method)
