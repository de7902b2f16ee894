"""The feeder's load at every instant of an open day, and one handover from close by."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from drgne_ros_examples.ev_charging.open.game import HANDOVER
from drgne_ros_examples.ev_charging.open.ramp import HOUR
from drgne_ros_examples.ev_charging.open.record import Record
from drgne_ros_examples.ev_charging.street import HOURS, Array, clock

_FULL = 0.98  # of the day's peak
_EDGE = 0.005  # of the limit, around the close view


def draw(record: Record, limit: float, path: Path) -> None:
    """Write the picture."""
    figure = Figure(figsize=(10.5, 4.6), layout="constrained")
    day, close = figure.subplots(1, 2, gridspec_kw={"width_ratios": (5, 2)})
    hours = [record.loads(hour) for hour in range(HOURS)]
    times = np.concatenate([times for times, _, _ in hours])
    households = np.concatenate([np.full(len(times), load) for times, load, _ in hours])
    _stack(day, record, times / HOUR, households, np.hstack([chargers for _, _, chargers in hours]), limit)
    name, edges = record.homes[record.dropped].car.name, np.arange(HOURS + 1)
    day.axvspan(record.outage.start, record.outage.stop, color="#fdf0d5", zorder=0, label=f"{name} off the network")
    day.set_xticks(edges[::4], [clock(hour) for hour in edges[::4]])
    peaks = [record.peak(hour) for hour in range(HOURS)]
    title = f"Open game: peak {max(peaks):.2f} kW"
    day.set(xlim=(0, HOURS), ylim=(0, 1.1 * limit), xlabel="time of day", ylabel="load (kW)", title=title)
    day.legend(loc="upper left", bbox_to_anchor=(0, 0.9), frameon=False, fontsize=9)
    members = day.secondary_xaxis("top")
    members.set_xticks(edges[:-1] + 0.5, list(map(str, record.members)), fontsize=8)
    members.tick_params(length=0)
    members.set_xlabel("members present", fontsize=9)

    fullest = [hour for hour in range(HOURS) if peaks[hour] >= _FULL * max(peaks)]
    hour = max(fullest, key=lambda hour: _handed_over(hours[hour][0], hours[hour][2]))
    times, load, chargers = hours[hour]
    _stack(close, record, times - times[0], np.full(len(times), load), chargers, limit)
    end = record.seconds[hour] + 1
    # In its first moments the chargers still ramp up from the hour before.
    lowest = load + np.interp(times[0] + np.linspace(HANDOVER, end), times, chargers.sum(axis=0)).min()
    close.set(xlim=(0, end), ylim=(min(lowest, limit) - _EDGE * limit, max(*peaks, limit) + _EDGE * limit))
    close.set(xlabel=f"seconds after {clock(hour)}", title="A handover at the peak")
    figure.savefig(path, dpi=110)


def _handed_over(times: Array, chargers: Array) -> float:
    """Return the kW by which chargers fell in the first half of an hour, which is long before they prepare the next."""
    return float(np.maximum(-np.diff(chargers[:, times < times[0] + HOUR / 2]), 0.0).sum())


def _stack(axes: Axes, record: Record, times: Array, households: Array, chargers: Array, limit: float) -> None:
    dropped = chargers[record.dropped]
    labels = "households", record.homes[record.dropped].car.name, "other cars"
    colours = "0.75", "#e69f00", "#0072b2"
    axes.stackplot(times, households, dropped, chargers.sum(axis=0) - dropped, labels=labels, colors=colours, lw=0)
    axes.axhline(limit, color="black", linestyle="--", linewidth=1, label=f"limit, {limit:g} kW")
    axes.spines[["top", "right"]].set_visible(False)
