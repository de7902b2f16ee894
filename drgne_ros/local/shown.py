"""What Python costs are shown of the other players."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from drgne_ros.game.errors import CostError, GameError
from drgne_ros.game.model import Others
from drgne_ros.game.values import Array

# Iterations in a row for which a cost may be undefined at the estimates. Estimates that spread through a deep graph
# can stay on the edge of their boxes for a long while; a cost that is really faulty fails for ever.
_PATIENCE = 200

AGGREGATIVE_ADVICE = "so the aggregative method cannot be used; set method: full, or sparse"

OthersOf = Callable[[int], Others]  # by a player's index in a batch


class Unheld(BaseException):
    """A cost has read players of whom its owner holds no estimate. No `except Exception` in the cost hides this."""

    def __init__(self, player: str, names: Collection[str]) -> None:
        super().__init__(player, names)
        self.player, self.names = player, names

    def refusal(self) -> GameError:
        """Return the error under the aggregative method, in which nobody can hold more."""
        return GameError(f"reads other players' decisions, {AGGREGATIVE_ADVICE}", "cost", "python", player=self.player)


@dataclass(frozen=True)
class View:
    """Where one player finds the others in a vector. `names` lists all the others, held or not."""

    player: str
    names: tuple[str, ...]
    slices: Mapping[str, slice]


class Shown(Mapping[str, Array]):
    """The other players' decisions, as copies. `read` collects the names that the cost asked for."""

    def __init__(self, view: View, vector: Array) -> None:
        self._view, self._vector = view, vector
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Array:
        if name in self._view.slices:
            self.read.add(name)
            return self._vector[self._view.slices[name]].copy()
        if name in self._view.names:
            raise Unheld(self._view.player, [name])
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        if len(self._view.slices) < len(self._view.names):
            raise Unheld(self._view.player, self._view.names)
        return iter(self._view.names)

    def __len__(self) -> int:
        return len(self._view.names)


class Showing:
    """Shows a batch's costs the estimates, moved inside the others' boxes.

    A cost that is undefined there is shown the last estimates that it took, or at first `safe`.
    """

    def __init__(self, views: Mapping[int, View], lower: Array, upper: Array, safe: Array) -> None:
        self._views, self._lower, self._upper = views, lower, upper
        self._taken = {view.player: safe for view in views.values()}
        self._failures = dict.fromkeys(self._taken, 0)

    def others(self, decisions: Array) -> OthersOf:
        """Return what each cost sees of some decisions."""
        inside = np.clip(decisions, self._lower, self._upper)
        return lambda index: Shown(self._views[index], inside)

    def solve(self, solve: Callable[[OthersOf], Array], estimates: Array) -> Array:
        """Return `solve(others)` at the estimates, but for the costs that are undefined there."""
        inside = np.clip(estimates, self._lower, self._upper)
        vectors = dict.fromkeys(self._taken, inside)
        while True:
            try:
                answer = solve(lambda index: Shown(self._views[index], vectors[self._views[index].player]))
                break
            except CostError as error:
                name = error.player or ""
                if vectors.get(name) is not inside or self._failures[name] >= _PATIENCE:
                    raise
                vectors[name] = self._taken[name]
        self._failures = {name: 0 if vectors[name] is inside else count + 1 for name, count in self._failures.items()}
        self._taken = vectors
        return answer
