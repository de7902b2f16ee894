"""The robots' paths, and the gaps between them over time."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from drgne_ros_examples.common.track import Track
from drgne_ros_examples.formation.fleet import NOISE_MARGIN, SEPARATION, Robot

_MOST_LABELS = 10


def draw(fleet: Sequence[Robot], track: Track, path: Path) -> None:
    """Write the picture."""
    figure = Figure(figsize=(10.5, 4.8), layout="constrained")
    plane, timeline = figure.subplots(1, 2, gridspec_kw={"width_ratios": (4, 5)})
    positions, goals = np.array(track.positions), np.array([robot.goal for robot in fleet])
    for index, robot in enumerate(fleet):
        plane.plot(*positions[:, index].T, color=f"C{index}", marker="o", markevery=[0], fillstyle="none")
        plane.plot(*positions[-1, index], "o", color=f"C{index}")
        if len(fleet) <= _MOST_LABELS:
            plane.annotate(robot.name, robot.goal, xytext=(8, -3), textcoords="offset points", fontsize=9)
    plane.plot(*goals.T, ":+", color="0.3", linewidth=1, markersize=11)
    plane.set(xlabel="x (m)", ylabel="y (m)", title="Paths, from ○ to the goals +", aspect="equal")
    plane.margins(x=0.2)
    for index, gap in enumerate(track.gaps_in_y().T):
        label = f"{fleet[index].name} to {fleet[index + 1].name}" if len(fleet) <= _MOST_LABELS else None
        timeline.plot(track.times, gap, color=f"C{index}", label=label)
    timeline.axhline(SEPARATION, color="black", linestyle="--", linewidth=1, label="separation")
    timeline.axhspan(SEPARATION - NOISE_MARGIN, SEPARATION, color="0.88", label="noise margin")
    timeline.set(xlabel="time (s)", ylabel="gap in y (m)", title="Gaps between neighbours")
    timeline.legend(frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
    for axes in (plane, timeline):
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)
