"""The devices of the open game. Each has its player attached, and knows only its own outcomes and allowances."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
from drgne_ros.msg import Allowance, Outcome

from drgne_ros.ros import AttachedPlayer, Part, attach
from drgne_ros_examples.common.session import ExampleNode
from drgne_ros_examples.ev_charging.open.game import RAMP
from drgne_ros_examples.ev_charging.open.ramp import Ramp
from drgne_ros_examples.ev_charging.street import HOURS, Array


class Member:
    """A device that can join and leave. `outcome` is the newest that answers its last change."""

    def __init__(self, node: ExampleNode, part: Part, state_dir: Path) -> None:
        self.name, self.node = part.player.name, node
        self.player: AttachedPlayer | None = None
        self.outcome: Outcome | None = None
        self.allowance, self.plan = np.zeros(HOURS), np.zeros(HOURS)
        self._part, self._state_dir, self._change = part, state_dir, 0

    def join(self) -> None:
        """Attach the player, which finds the others by itself."""
        self.player = attach(self.node, self._part, namespace=self.node.get_namespace(), state_dir=self._state_dir)
        self.player.on_allowance(self._on_allowance)
        self.player.on_outcome(self._on_outcome)

    def replan(self, fields: Mapping[str, Array], hour: int) -> None:
        """Enter the hour's cycle."""
        assert self.player is not None
        self.outcome, self._change = None, self.player.change(fields, cycle=hour + 1)

    def leave(self) -> None:
        """Hand back the allowance, if it has joined. The device must have stopped using it."""
        if self.player is not None:
            self.allowance, player, self.player = np.zeros(HOURS), self.player, None
            player.close()

    def obey(self) -> None:
        """Act on a new allowance or plan."""

    def _on_allowance(self, message: Allowance) -> None:
        if self.player is not None:
            self.allowance = np.array(message.upper)
            self.obey()

    def _on_outcome(self, outcome: Outcome) -> None:
        if outcome.id == self._change:
            self.outcome = outcome
        if outcome.status == "converged":
            self.plan = np.array(outcome.decision)
            self.obey()


class Charger(Member):
    """It draws its plan's power, but never aims above its allowance. It needs no network for that."""

    def __init__(self, node: ExampleNode, part: Part, state_dir: Path, power: float, now: Callable[[], float]) -> None:
        super().__init__(node, part, state_dir)
        self.ramp, self._now = Ramp(power / (RAMP * part.terms.settings.handover)), now
        self._hours = slice(0, 1)

    def keep_to(self, first: int, last: int) -> None:
        """Keep to the plans and allowances of these hours. Before an hour ends, that must include the next one."""
        self._hours = slice(first, last + 1)
        self.obey()

    def obey(self) -> None:
        """Ramp to the power that is both wanted and allowed."""
        self.ramp.aim(max(float(np.minimum(self.plan, self.allowance)[self._hours].min()), 0.0), self._now())
