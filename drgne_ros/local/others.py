"""What a Python cost is shown of the other players."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from drgne_ros.game.errors import CostError
from drgne_ros.game.values import Array


class Estimates(Mapping[str, Array]):
    """Each other player's slice of a stacked vector. The cost gets copies."""

    def __init__(self, stacked: Array, slices: Mapping[str, slice], player: str) -> None:
        self._stacked, self._slices, self._player = stacked, slices, player

    def __getitem__(self, name: str) -> Array:
        if name == self._player:
            raise KeyError(name)
        return self._stacked[self._slices[name]].copy()

    def __iter__(self) -> Iterator[str]:
        return (name for name in self._slices if name != self._player)

    def __len__(self) -> int:
        return len(self._slices) - 1


class Hidden(Mapping[str, Array]):
    """Stands for the others under the aggregative method, where a look at them is an error."""

    def __init__(self, player: str) -> None:
        self._player = player
        self.touched = False

    def refusal(self) -> CostError:
        """Return the error for a cost that has looked."""
        self.touched = True
        cause = "reads other players' decisions, which the aggregative method does not send; set method: full"
        return CostError(cause, "cost", "python", player=self._player)

    def __getitem__(self, name: str) -> Array:
        raise self.refusal()

    def __iter__(self) -> Iterator[str]:
        raise self.refusal()

    def __len__(self) -> int:
        raise self.refusal()
