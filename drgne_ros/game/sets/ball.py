"""The set `|x - center| <= radius`, in the Euclidean norm."""

from __future__ import annotations

from typing import Any

from drgne_ros.game import values
from drgne_ros.game.errors import inside
from drgne_ros.game.model import Model


class Ball:
    """The centre is the origin unless given."""

    def __init__(self, data: Any, size: int) -> None:
        fields = values.mapping(data, ("center", "radius"), required=("radius",))
        with inside("center"):
            self.center = values.vector(fields.get("center", 0.0), size)
        with inside("radius"):
            self.radius = values.positive(fields["radius"])

    def add_to(self, model: Model) -> None:
        """Set the ball."""
        model.ball = (self.center, self.radius)

    def to_data(self) -> Any:
        """Return the centre and radius."""
        return {"center": self.center.tolist(), "radius": self.radius}
