"""A batch's problem in steps from the centre that the opening chose."""

from __future__ import annotations

import numpy as np

from drgne_ros.splitting.opening import Opening


class Centred:
    """By slot: `level` at the centre, the `room` from there to each limit, and the `price` there."""

    def __init__(self, opening: Opening) -> None:
        assert opening.start is not None
        self.start = start = opening.start
        self.batch = batch = opening.batch
        kinds = batch.kinds
        self.centre, self.level, self.showing = opening.centre, start.level, opening.showing()
        self.room = kinds.lower - start.level, kinds.upper - start.level
        traded = start.level if start.background is None else start.level - start.background
        self.price = kinds.offset + kinds.slope * traded
        values = np.where(kinds.variable, start.level, kinds.slope * (traded + batch.influence @ self.centre))
        self.gradient = batch.linear + batch.quadratic @ self.centre + batch.pushes @ values
