"""A player's own limits beside its box. A new kind is a file here and a line in `SETS`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from drgne_ros.game.model import Term
from drgne_ros.game.sets.ball import Ball
from drgne_ros.game.sets.rows import Rows

SETS: dict[str, Callable[[Any, int], Term]] = {"rows": Rows, "ball": Ball.from_data}
