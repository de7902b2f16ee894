"""The feeder's load over the day, with and without coordination."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from drgne_ros_examples.ev_charging.home import Home, feeder_load
from drgne_ros_examples.ev_charging.street import HOURS, clock


def draw(planned: list[Home], unplanned: list[Home], limit: float, path: Path) -> None:
    """Write the picture."""
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    panels, edges = figure.subplots(1, 2, sharey=True), np.arange(HOURS + 1)
    for axes, homes, title in zip(panels, (planned, unplanned), ("Replanned each hour", "Uncoordinated"), strict=True):
        households, load = np.sum([home.household for home in homes], axis=0), feeder_load(homes)
        axes.stairs(households, edges, fill=True, color="0.75", label="households")
        axes.stairs(load, edges, baseline=households, fill=True, color="#0072b2", label="cars")
        axes.stairs(np.maximum(load, limit), edges, baseline=limit, fill=True, color="#d55e00", label="over the limit")
        axes.axhline(limit, color="black", linestyle="--", linewidth=1, label=f"limit, {limit:g} kW")
        axes.set_xticks(edges[::4], [clock(hour) for hour in edges[::4]])
        axes.set(xlim=(0, HOURS), xlabel="time of day", title=f"{title}: peak {load.max():.1f} kW")
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel(f"load of {len(planned)} homes (kW)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="upper left", bbox_to_anchor=(0.07, 0.92), frameon=False)
    figure.savefig(path, dpi=110)
