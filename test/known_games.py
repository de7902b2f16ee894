"""The games in problems/, with their answers. Facchinei and Kanzow's A.16 needs a Python cost, which is here."""

import json
import math
from pathlib import Path

import numpy as np

from drgne_ros.api import Game, load

PROBLEMS = Path(__file__).parent / "problems"
A16 = json.loads((PROBLEMS / "fk_a16_cournot.json").read_text())
NAMES = [*sorted(path.stem for path in PROBLEMS.glob("*.yaml")), *(f"fk_a16_{case['P']}" for case in A16["cases"])]


class Firm:
    """Raises outside the feasible set, and at total output 0."""

    def __init__(self, c, K, beta, gamma, D):
        self.c, self.K, self.beta, self.gamma, self.D = c, K, beta, gamma, D

    def _output(self, own, others):
        outputs = [float(own[0]), *(float(other[0]) for other in others.values())]
        if min(outputs) < 0:
            raise ValueError("negative output")
        return outputs[0], sum(outputs)

    def value(self, own, others):
        x, total = self._output(own, others)
        production = self.beta / (self.beta + 1) * self.K * math.pow(x / self.K, 1 + 1 / self.beta)
        return self.c * x + production - x * math.pow(self.D / total, 1 / self.gamma)

    def gradient(self, own, others):
        x, total = self._output(own, others)
        price = math.pow(self.D / total, 1 / self.gamma)
        return [self.c + math.pow(x / self.K, 1 / self.beta) - price * (1 - x / (self.gamma * total))]


def known(name):
    """Return the game, and its `decisions`, `multiplier`, `unique` and `multiplier_unique`."""
    if not name.startswith("fk_a16"):
        return load(PROBLEMS / f"{name}.yaml"), json.loads((PROBLEMS / f"{name}.expected.json").read_text())
    case, given = next(case for case in A16["cases"] if name == f"fk_a16_{case['P']}"), A16["parameters"]
    players = [
        {
            "name": f"firm_{index + 1}",
            "size": 1,
            "lower": 0,
            "uses": 1,
            "cost": {
                "python": "known_games:Firm",
                "args": {"c": c, "K": K, "beta": beta, "gamma": given["gamma"], "D": given["D"]},
            },
        }
        for index, (c, K, beta) in enumerate(zip(given["c"], given["K"], given["beta"], strict=True))
    ]
    decisions = {player["name"]: [x] for player, x in zip(players, case["solution"], strict=True)}
    answer = {"decisions": decisions, "multiplier": case["multiplier"], "unique": True, "multiplier_unique": True}
    return Game(players, name=name, shared={"upper": [case["P"]]}, graph={"kind": "ring"}), answer


def distance(decisions, expected):
    """Return the largest error, against `max(1, largest decision)`."""
    scale = max(1, *(np.abs(decision).max() for decision in expected.values()))
    return max(np.abs(np.asarray(decisions[name]) - decision).max() for name, decision in expected.items()) / scale
