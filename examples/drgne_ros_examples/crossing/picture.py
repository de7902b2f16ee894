"""The robots' paths and the smallest gap over time, and an animation."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from PIL import Image

from drgne_ros_examples.common.track import Track
from drgne_ros_examples.crossing.fleet import RADIUS, SEPARATION, Robot
from drgne_ros_examples.crossing.game import PLANNED_GAP

_FRAME = 0.125  # seconds between frames
_MOST_FRAMES = 200
_COLOURS = 48  # in the animation, which keeps it small


def draw(fleet: Sequence[Robot], track: Track, path: Path) -> None:
    """Write the picture. The bodies are shown at the moment of the smallest gap."""
    figure = Figure(figsize=(10.5, 4.8), layout="constrained")
    plane, timeline = figure.subplots(1, 2, gridspec_kw={"width_ratios": (4, 5)})
    positions, gaps = np.array(track.positions), track.smallest_gaps()
    closest = int(gaps.argmin())
    for index, (body, robot) in enumerate(zip(_bodies(plane, fleet), fleet, strict=True)):
        plane.plot(*positions[:, index].T, color=f"C{index}", marker="o", markevery=[0], fillstyle="none")
        body.set_center(positions[closest, index])
        body.set_linewidth(2 * (robot.weight > 1))
    title = f"Paths from ○ to +, and the robots at {track.times[closest]:.1f} s"
    plane.set(xlabel="x (m)", ylabel="y (m)", title=title, aspect="equal")
    timeline.plot(track.times, gaps, color="C0", label="closest two robots")
    timeline.axhline(PLANNED_GAP, color="0.5", linestyle=":", linewidth=1, label="planned gap")
    timeline.axhline(SEPARATION, color="black", linestyle="--", linewidth=1, label="separation")
    timeline.axhspan(0, 2 * RADIUS, color="0.88", label="bodies touch")
    title = f"Smallest gap: {gaps.min():.3f} m"
    timeline.set(xlabel="time (s)", ylabel="distance between centres (m)", title=title, ylim=(0, None))
    timeline.legend(frameon=False, fontsize=9, loc="upper center")
    for axes in (plane, timeline):
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def animate(fleet: Sequence[Robot], track: Track, path: Path) -> None:
    """Write a GIF in real time, or faster for a long run."""
    figure = Figure(figsize=(3.6, 3.6), dpi=100)
    canvas, plane = FigureCanvasAgg(figure), figure.add_axes((0, 0, 1, 1))
    positions, bodies = np.array(track.positions), _bodies(plane, fleet)
    trails = [plane.plot([], [], color=f"C{index}", linewidth=1)[0] for index in range(len(fleet))]
    reach = max(np.abs(positions).max(), *(np.abs(robot.goal).max() for robot in fleet)) + 2 * RADIUS
    plane.set(xlim=(-reach, reach), ylim=(-reach, reach))
    plane.set_axis_off()
    frames = []
    for time in np.arange(0, track.times[-1] + _FRAME / 2, max(_FRAME, track.times[-1] / _MOST_FRAMES)):
        past = positions[: np.searchsorted(track.times, time) + 1]
        for index, (body, trail) in enumerate(zip(bodies, trails, strict=True)):
            x, y = (float(np.interp(time, track.times, axis)) for axis in positions[:, index].T)
            body.set_center((x, y))
            trail.set_data(*past[:, index].T)
        canvas.draw()
        frames.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB"))
    palette = frames[-1].quantize(_COLOURS)
    undithered = getattr(Image, "Dither", Image).NONE  # Pillow 9.1 moved it
    first, *rest = (frame.quantize(palette=palette, dither=undithered) for frame in frames)
    first.save(path, save_all=True, append_images=rest, duration=round(1000 * _FRAME), loop=0)


def _bodies(plane: Axes, fleet: Sequence[Robot]) -> list[Circle]:
    """Mark the goals, and return a disc for each robot."""
    bodies = []
    for index, robot in enumerate(fleet):
        plane.plot(*robot.goal, "+", color=f"C{index}", markersize=11)
        bodies.append(Circle(tuple(robot.start), RADIUS, facecolor=f"C{index}", edgecolor="black", lw=0, zorder=3))
        plane.add_patch(bodies[-1])
    return bodies
