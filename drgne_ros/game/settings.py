"""The `solver` keys: one table gives each its default, its check and its description."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any

from drgne_ros.game import values
from drgne_ros.game.errors import GameError, inside


def _key(default: Any, parse: Callable[[Any], Any], meaning: str) -> Any:
    return field(default=default, metadata={"parse": parse, "meaning": meaning})


def _one_of(default: str, *others: str, meaning: str) -> Any:
    options = (default, *others)
    metadata = {"parse": lambda value: values.choice(value, options), "meaning": meaning, "options": options}
    return field(default=default, metadata=metadata)


def _between(low: float, high: float) -> Callable[[Any], float]:
    def parse(value: Any) -> float:
        result = values.number(value)
        if not low < result < high:
            raise GameError(f"must lie strictly between {low:g} and {high:g}, found {result:g}")
        return result

    return parse


def _not_negative(value: Any) -> float:
    result = values.number(value)
    if result < 0:
        raise GameError(f"cannot be negative, found {result:g}")
    return result


@dataclass(frozen=True)
class Settings:
    """How to solve a game. `None` means computed, or no cap."""

    method: str = _one_of(
        "auto",
        "sparse",
        "aggregative",
        "full",
        meaning="what a player holds: sparse only what touches it, aggregative every shared row, full everything",
    )
    steps: str = _one_of(
        "auto", "paper", meaning="paper runs Algorithm 2 as printed, with no rescaling or acceleration"
    )
    condition: str = _one_of("a", "b", meaning="which of the paper's conditions sets rho_mu")
    rho_mu: float | None = _key(None, _not_negative, "the penalty on disagreement about decisions")
    rho_z: float | None = _key(None, _not_negative, "the penalty on disagreement about multipliers")
    tau1: float | None = _key(None, values.positive, "the step of the estimates y")
    tau2: float | None = _key(None, values.positive, "the step of the multipliers lambda")
    tau3: float | None = _key(None, values.positive, "the step of the edge variables mu")
    tau4: float | None = _key(None, values.positive, "the step of the edge variables z")
    relaxation: float | None = _key(None, _between(0, 2), "twice the paper's gamma; 1 is Algorithm 2")
    acceleration: str = _one_of(
        "auto", "none", meaning="none turns off the mixing of iterates and the balancing of steps"
    )
    eta: float | None = _key(None, values.positive, "a stated constant of strong monotonicity, for Python costs")
    theta1: float | None = _key(None, values.positive, "a stated Lipschitz constant of the pseudogradient")
    theta2: float | None = _key(None, values.positive, "a stated Lipschitz constant of the extended pseudogradient")
    tolerance: float = _key(1e-6, _between(0, 1), "the largest residual that counts as converged")
    max_iterations: int = _key(200_000, values.whole, "the iterations after which a run or a round gives up")
    arbitrators: str = _one_of("nodes", "folded", meaning="a ROS node for each edge, or both ends compute its update")
    rate: float | None = _key(None, values.positive, "at most this many iterations a second")
    timeout: float = _key(60.0, values.positive, "the seconds that a neighbour may stay silent")
    deadline: float = _key(10.0, values.positive, "the seconds after which a live round counts as late")
    handover: float = _key(1.0, _not_negative, "the seconds between the fall of allowances and the rise of others")

    @property
    def asks_for_paper(self) -> bool:
        """Whether a key is set that only Algorithm 2 has."""
        given = any(getattr(self, key) is not None for key in PAPER_KEYS)
        return given or self.steps == "paper" or self.condition == "b"

    def changed(self, data: Any) -> Settings:
        """Return these settings with the keys of the mapping `data` checked and applied."""
        changes: dict[str, Any] = {}
        for key, value in values.mapping({} if data is None else data, KEYS).items():
            with inside(key):
                unset = KEYS[key].default is None and isinstance(value, str) and value.lower() == "auto"
                changes[key] = None if unset else KEYS[key].metadata["parse"](value)
        return replace(self, **changes) if changes else self

    def to_data(self) -> dict[str, Any]:
        """Return the keys that differ from their defaults."""
        return {key: getattr(self, key) for key, entry in KEYS.items() if getattr(self, key) != entry.default}


KEYS = {entry.name: entry for entry in fields(Settings)}
PAPER_KEYS = ("rho_mu", "rho_z", "tau1", "tau2", "tau3", "tau4", "eta", "theta1", "theta2")
LOCAL_KEYS = ("rate", "timeout", "deadline")  # devices need not agree on these
