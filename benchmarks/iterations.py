"""Iterations and bytes sent, against the paper's settings. The nodes' own state machines run in memory."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from benchmarks.figures import SEEDS, mean, report
from drgne_ros.api import check
from drgne_ros.plots.drawing import curves
from drgne_ros.plots.observer import Observer, assemble
from drgne_ros.preflight import solved
from drgne_ros.scenario.generate import cournot
from simulation import Network, parts

SETTINGS: dict[str, dict[str, Any]] = {
    "steps: paper": {"steps": "paper"},
    "method: full": {"method": "full"},
    "acceleration: none": {"acceleration": "none"},
    "default": {},
}
PICTURE = Path("out", "iterations.png")


def cost(seed: int, settings: dict[str, Any]) -> tuple[int, int, float]:
    """Return the iterations run, the bytes published, and the central error of the result."""
    game = cournot(20, 10, seed).with_settings(settings)
    network = Network(parts(game))
    network.run()
    verdict = check(game, network.result())
    if not (verdict and network.result().converged):
        raise RuntimeError(f"seed {seed} with {settings}: {verdict.summary()}")
    sent_bytes = sum(node.counters.bytes_sent for node in network.left.values())
    return network.result().iterations_run, sent_bytes, max(verdict.residual, verdict.violation)


def draw(path: Path) -> None:
    """Plot the distance to the equilibrium by iteration, for every draw and setting."""
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    for index, (label, settings) in enumerate(SETTINGS.items()):
        for seed in SEEDS:
            game, observer = cournot(20, 10, seed).with_settings(settings), Observer()
            record = assemble(game, solved(game, observer).method, observer.rows)
            assert record is not None
            shown = label if seed == SEEDS[0] else None
            axes.loglog(
                record.iterations, curves(game, record)["distance"], f"C{index}", lw=0.8, alpha=0.7, label=shown
            )
    axes.set(
        xlabel="iteration", ylabel="distance to the equilibrium", ylim=(1e-7, 5), title="Ten Cournot games of 20 firms"
    )
    axes.legend(loc="lower left")
    axes.grid(alpha=0.3)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=110)


def main() -> None:
    """Print the figures, and draw the picture."""
    iterations, sent_bytes = {}, {}
    for label, settings in SETTINGS.items():
        counts, sent, errors = zip(*(cost(seed, settings) for seed in SEEDS), strict=True)
        iterations[label], sent_bytes[label] = mean(counts), mean(sent)
        note = f"{min(counts)} to {max(counts)}; {sent_bytes[label]:,.0f} bytes; central error {mean(errors):.1e}"
        report(f"iterations, {label}", iterations[label], note=note)
    paper = "steps: paper"
    report("times fewer iterations, default", iterations[paper] / iterations["default"], least=12)
    report("times fewer iterations, method: full", iterations[paper] / iterations["method: full"], least=3)
    report("times fewer bytes sent, default", sent_bytes[paper] / sent_bytes["default"], least=40)
    draw(PICTURE)
    print(f"wrote {PICTURE}")
