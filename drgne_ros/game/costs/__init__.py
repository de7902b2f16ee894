"""The terms of a cost. A new one is a file here and a line in `COSTS`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from drgne_ros.game.costs.coupling import Coupling
from drgne_ros.game.costs.l1 import L1
from drgne_ros.game.costs.linear import Linear
from drgne_ros.game.costs.piecewise import Piecewise
from drgne_ros.game.costs.quadratic import Quadratic
from drgne_ros.game.model import Term

COSTS: dict[str, Callable[[Any, int], Term]] = {
    "quadratic": Quadratic,
    "linear": Linear,
    "coupling": Coupling,
    "l1": L1,
    "piecewise": Piecewise,
}
