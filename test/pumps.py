"""The smallest live game, and what the tests on nodes say about it."""

import pytest

from benchmarks.background import split

OK, WARN, ERROR = range(3)
HELD = "--set=rate=0.001"  # a run that stays in mid-run, however slow the test is, until `let_go`


def pumps(folder, count=2, solver="{}", top=""):
    """Write game.yaml and return its parts. Pumps p1, p2... share a main of 10, and each wants 8."""
    pump = "  - {{name: p{}, size: 1, lower: 0, upper: 9, uses: 1, cost: {{quadratic: 1, linear: -8}}}}\n"
    players = "".join(map(pump.format, range(1, count + 1)))
    (folder / "game.yaml").write_text(
        f"{top or 'graph: {kind: path}'}\nshared: {{upper: 10}}\nplayers:\n{players}solver: {solver}\n"
    )
    return split(folder / "game.yaml", folder / "parts")


def flows(outcomes):
    """Return the pumps' decisions in a round that has settled, to compare with a list."""
    assert {outcome.status for outcome in outcomes.values()} == {"converged"}, outcomes
    return pytest.approx([outcome.decision[0] for outcome in outcomes.values()], abs=1e-3)
