"""The set `|x - center| <= radius`, in the Euclidean norm."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from drgne_ros.game import values
from drgne_ros.game.errors import inside
from drgne_ros.game.model import Model
from drgne_ros.game.values import Array


@dataclass(frozen=True, eq=False)
class Ball:
    """The points within `radius` of `center`."""

    center: Array
    radius: float

    @classmethod
    def from_data(cls, data: Any, size: int) -> Ball:
        """Read a scenario's entry. The centre is the origin unless given."""
        fields = values.mapping(data, ("center", "radius"), required=("radius",))
        with inside("center"):
            center = values.vector(fields.get("center", 0.0), size)
        with inside("radius"):
            return cls(center, values.positive(fields["radius"]))

    def excess(self, point: Array) -> float:
        """Return how far a point lies outside; it is negative inside."""
        return float(np.linalg.norm(point - self.center)) - self.radius

    def nearest(self, point: Array) -> Array:
        """Return the point of the ball that is nearest to `point`."""
        distance = float(np.linalg.norm(point - self.center))
        return point if distance <= self.radius else self.center + (point - self.center) * (self.radius / distance)

    def shifted(self, origin: Array) -> Ball:
        """Return the same ball in coordinates that count from `origin`."""
        return Ball(self.center - origin, self.radius)

    def added_to(self, model: Model) -> Model:
        """Set the ball."""
        return replace(model, ball=self)

    def to_data(self, compact: bool) -> Any:
        """Return the centre and radius."""
        return {"center": self.center.tolist(), "radius": self.radius}
