"""Games of the kinds and sizes that users bring. Each function returns a scenario's content, for `Game.from_data`.

Some take `data`, a folder of public data sets as JSON files, which is not part of this project:

- `case9` to `case300`: MATPOWER's test systems, as shipped in PYPOWER (BSD-3-Clause).
- `pglib5` to `pglib118`: PGLib-OPF, by the IEEE PES Task Force on benchmarks (CC BY 4.0).
- `rts_gmlc`: the RTS-GMLC system from PGLib-UC (CC BY 4.0).
- `feeder33`: the 33-bus feeder of Baran and Wu (1989), from MATPOWER.
- `HS118`, `QPCBLEND` and others: the Maros-Meszaros QPs, from qpsolvers/maros_meszaros_qpbenchmark.

All other numbers are drawn. Every game but `crowded_lq` and `platoon` with `spacing` has a
potential, so a central QP solver can judge it.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from drgne_ros.game.matrices import Csc, Csr
from drgne_ros.game.values import Array

Scenario = dict[str, Any]
Folder = str | Path

BASE_MVA = 100  # turns a line's reactance per unit into MW for each radian
STEP = 0.2  # seconds between the points of a robot's or a car's plan
BUSES = 33  # of the feeder
EFFICIENCY = 0.95  # of a battery, each way


def save(scenario: Scenario, path: Folder, sparse: bool = False) -> None:
    """Write a scenario as JSON without spaces: every matrix as rows or, with `sparse`, as `{shape, entries}`."""

    def plain(value: Any) -> Any:
        if value.ndim < 2:
            return value.tolist()
        matrix = Csr(value).tocoo()
        if not sparse:
            return list(matrix.toarray())  # so that only one row at a time becomes Python's numbers
        entries = zip(matrix.row.tolist(), matrix.col.tolist(), matrix.data.tolist(), strict=True)
        return {"shape": matrix.shape, "entries": [entry for entry in entries if entry[2]]}

    Path(path).write_text(json.dumps(scenario, separators=(",", ":"), default=plain))


def game(players: list[dict[str, Any]], edges: Iterable[Sequence[int]] | None = None, **fields: Any) -> Scenario:
    """Return the scenario. Without `edges`, its graph is a ring with a random chord for every two players."""
    count = len(players)
    if edges is None:
        random = np.random.default_rng(0)
        chords = [random.choice(count, 2, replace=False).tolist() for _ in range(count // 2 if count > 3 else 0)]
        edges = [*((node, (node + 1) % count) for node in range(count)), *chords]
    pairs = sorted({(min(ends), max(ends)) for ends in edges if ends[0] != ends[1]})
    named = [[players[tail]["name"], players[head]["name"]] for tail, head in pairs]
    return {"players": players, "graph": {"edges": named}, **fields}


def dispatch(
    name: str, linear: bool = False, cournot: bool = False, clean: bool = True, lines: bool = True, *, data: Folder
) -> Scenario:
    """Generators meet a load in MW at least cost: one row for the balance, and one for each line's DC flow.

    Without `clean`, the flows keep the dust of 1e-17 that computing them leaves. With `cournot`,
    the load answers to a price.
    """
    case = _read(data, name)
    incidence, flow, limit = _grid(case)
    load = np.array(case["load"])
    free = np.arange(len(load)) != case["slack"]
    shift = np.zeros_like(flow)  # the flow on each line for one MW from each bus to the slack bus
    shift[:, free] = flow[:, free] @ np.linalg.inv((incidence.T @ flow)[np.ix_(free, free)])
    if clean:
        shift = shift.round(10)
    if not lines:
        shift, limit = shift[:0], limit[:0]
    total, drawn = load.sum(), shift @ load
    players = []
    for index, (bus, lower, upper, quadratic, price) in enumerate(case["generators"]):
        uses = (shift[:, bus] - drawn / total).round(10) if cournot else np.r_[1, shift[:, bus]]
        player = {"name": f"g{index}", "size": 1, "lower": lower, "upper": upper, "uses": Csc(uses[:, None])}
        player["cost"] = {"quadratic": 0 if linear else 2 * quadratic, "linear": price}
        players.append({**player, "trades": [[1]]} if cournot else player)
    if cournot:
        return game(players, shared={"lower": -limit, "upper": limit}, price={"offset": [-200], "slope": [160 / total]})
    return game(players, shared={"lower": np.r_[total, drawn - limit], "upper": np.r_[total, drawn + limit]})


def bus_opf(name: str, *, data: Folder) -> Scenario:
    """Each bus of a DC grid chooses its angle and its generators' output, and talks along its lines."""
    case = _read(data, name)
    incidence, flow, limit = _grid(case)
    by_angle = np.vstack([-incidence.T @ flow, flow])  # each bus's balance, then each line's flow
    players = []
    for bus in range(len(case["load"])):
        own = [generator[1:] for generator in case["generators"] if generator[0] == bus]
        lower, upper, quadratic, price = np.reshape(own, (-1, 4)).T
        uses = np.zeros((len(by_angle), 1 + len(own)))
        uses[:, 0], uses[bus, 1:] = by_angle[:, bus], 1
        angle = 0 if bus == case["slack"] else np.inf
        players.append(
            {
                "name": f"b{bus}",
                "size": 1 + len(own),
                "lower": np.r_[-angle, lower],
                "upper": np.r_[angle, upper],
                "uses": Csc(uses),
                "cost": {"quadratic": np.r_[0, 2 * quadratic], "linear": np.r_[0, price]},
            }
        )
    shared = {"lower": np.r_[case["load"], -limit], "upper": np.r_[case["load"], limit]}
    return game(players, [line[:2] for line in case["lines"]], shared=shared)


def day_ahead(hours: int = 24, *, data: Folder) -> Scenario:
    """Power stations with ramps and piecewise costs meet a day's load. Any of them may go down to zero."""
    case, each = _read(data, "rts_gmlc"), _identity(hours)
    players = [{"name": "renewables", "size": hours, "lower": 0, "upper": case["renewable"][:hours], "uses": each}]
    for unit in case["units"]:
        slopes = np.maximum.accumulate(np.diff(unit["cost"]) / np.diff(unit["mw"])).round(4)
        players.append(
            {
                "name": unit["name"],
                "size": hours,
                "lower": 0,
                "upper": unit["mw"][-1],
                "uses": each,
                "rows": {"matrix": each[1:] - each[:-1], "lower": -unit["ramp"], "upper": unit["ramp"]},
                "cost": {"piecewise": {"breaks": unit["mw"][1:-1], "slopes": slopes}},
            }
        )
    return game(players, shared={"lower": case["demand"][:hours], "upper": case["demand"][:hours]})


def ev_charging(
    cars: int,
    seed: int = 0,
    slots: int = 96,
    rows: str = "energy",
    wear: float = 0.002,
    slope: float = 0.1,
    *,
    data: Folder,
) -> Scenario:
    """Cars charge overnight, in kW from noon to noon. `rows` is `energy`, `ramp`, or `soc` to let them feed back."""
    random, length, each = np.random.default_rng(seed), 24 / slots, _identity(slots)
    load, tariff = _day(data, slots, start=12)
    hours, players = np.arange(slots) * length, []
    for index in range(cars):
        socket, arrival, departure = random.choice([3.7, 7.4, 11]), random.uniform(4, 9), random.uniform(18, 21)
        power = socket * ((hours >= arrival) & (hours < departure))
        players.append(
            {
                "name": f"ev{index}",
                "size": slots,
                "lower": -power if rows == "soc" else np.zeros(slots),
                "upper": power,
                "rows": _charging_rows(rows, each, length, round(random.uniform(5, 25), 1)),
                "uses": each,
                "cost": {"quadratic": wear * length},
            }
        )
    price = {"offset": tariff * length, "slope": slope * length / cars}
    return game(players, shared={"upper": cars * (3.0 - 2 * load)}, price=price)


def feeder_storage(
    homes: int, seed: int = 0, slots: int = 96, branches: int = 32, wear: float = 1e-4, *, data: Folder
) -> Scenario:
    """Batteries on a feeder choose charge, discharge and energy. Each branch has a limit in each slot."""
    random, length, each = np.random.default_rng(seed), 24 / slots, _identity(slots)
    case, (load, tariff) = _read(data, "feeder33"), _day(data, slots)
    feeds = np.eye(BUSES)  # whether the branch into one bus carries another's power
    for bus in range(BUSES - 1, 0, -1):
        feeds[case["parent"][bus]] += feeds[bus]
    feeds = feeds[np.linspace(1, BUSES - 1, branches).astype(int)]
    net = sparse.hstack([each, -each, Csr((slots, slots))], format="csr")
    stored = [-EFFICIENCY * length * each, round(length / EFFICIENCY, 6) * each, each - sparse.eye(slots, k=-1)]
    dynamics = sparse.hstack(stored, format="csr")
    cost = {"quadratic": np.repeat([wear * length, wear * length, 0], slots), "linear": net.T @ (length * tariff)}
    players = []
    for index, bus in enumerate(random.choice(np.arange(1, BUSES), homes, replace=homes >= BUSES)):
        power = float(random.integers(5, 25) * 10)
        start = np.r_[power, np.zeros(slots - 1)]
        players.append(
            {
                "name": f"store{index}",
                "size": 3 * slots,
                "lower": np.r_[np.zeros(3 * slots - 1), power],
                "upper": np.repeat([power, power, 4 * power], slots),
                "rows": {"matrix": dynamics, "lower": start, "upper": start},
                "uses": sparse.kron(feeds[:, [bus]], net, format="csc"),
                "cost": dict(cost),
            }
        )
    peak = feeds @ case["kw"]
    limits = {"upper": np.outer(peak, 1.05 - load), "lower": np.outer(peak, -1.05 - load)}
    return game(players, shared={side: limit.ravel().round(4) for side, limit in limits.items()})


def robots(count: int, horizon: int, seed: int = 0, origin: float = 0.0) -> Scenario:
    """Planar robots cross a circle around `origin`. Each pair keeps 0.5 m apart along its starting direction."""
    random, span = np.random.default_rng(seed), 2 * horizon
    angles = 2 * np.pi * (np.arange(count) + random.uniform(-0.2, 0.2, count)) / count
    starts = (max(2, count / 4) * np.c_[np.cos(angles), np.sin(angles)]).round(3)
    pairs = [(first, second) for first in range(count) for second in range(first)]
    normals = np.zeros((count, len(pairs), 2))  # how each robot's position enters each pair's gap
    for row, (first, second) in enumerate(pairs):
        apart = starts[first] - starts[second]
        normal = (apart / np.linalg.norm(apart)).round(6)
        normals[first, row], normals[second, row] = normal, -normal
    bound, players = np.repeat([np.inf, 1.5, 2], span), []
    for index, start in enumerate(starts):
        players.append(
            {
                "name": f"r{index}",
                "size": 3 * span,
                "lower": -bound,
                "upper": bound,
                "uses": _on_positions(normals[index], horizon),
                "rows": _motion(horizon, origin + start, np.zeros(2)),
                "cost": {
                    "quadratic": np.repeat([1, 0.1, 0.1], span),
                    "linear": np.r_[np.tile(start - origin, horizon), np.zeros(2 * span)],
                },
            }
        )
    return game(players, shared={"lower": np.full(len(pairs) * horizon, 0.5)})


def platoon(count: int, horizon: int, seed: int = 0, origin: float = 0.0, spacing: float = 0.0) -> Scenario:
    """Cars in a lane, `origin` metres down the road, keep gaps of 10 m, though those behind want to go faster.

    `spacing` weighs each follower's own wish for a gap of 15 m, which couples the costs.
    """
    random, players = np.random.default_rng(seed), []
    for index in range(count):
        gaps = np.eye(count - 1, 1, -index) - np.eye(count - 1, 1, 1 - index)  # the one behind, less the one ahead
        speed, weight = round(20 + 8 * index / count + random.uniform(-1, 1), 2), spacing if index else 0.0
        cost: dict[str, Any] = {
            "quadratic": np.repeat([weight, 1, 1], horizon),
            "linear": np.repeat([15 * weight, -speed, 0], horizon),
        }
        if weight:
            cost["coupling"] = {f"car{index - 1}": sparse.diags(np.repeat([-weight, 0.0, 0.0], horizon), format="csr")}
        players.append(
            {
                "name": f"car{index}",
                "size": 3 * horizon,
                "lower": np.repeat([-np.inf, 0, -4], horizon),
                "upper": np.repeat([np.inf, 33, 2], horizon),
                "uses": _on_positions(gaps, horizon),
                "cost": cost,
                "rows": _motion(horizon, np.array([origin - 12.0 * index]), np.array([22.0])),
            }
        )
    lane = [(index, index + 1) for index in range(count - 1)]
    return game(players, lane, shared={"lower": np.full((count - 1) * horizon, 10)})


def split_program(name: str, count: int = 4, linear: bool = False, *, data: Folder) -> Scenario:
    """A Maros-Meszaros QP whose variables are dealt to the players in blocks. `linear` drops its quadratic term."""
    case = _read(data, name)
    size = len(case["q"])
    rows = Csc((case["A"][2], tuple(case["A"][:2])), shape=(len(case["row_lower"]), size))
    hessian = Csr((size, size)) if linear else Csr((case["P"][2], tuple(case["P"][:2])), shape=(size, size))

    def limits(key: str) -> Array:
        missing = np.inf if key.endswith("upper") else -np.inf
        return np.array([missing if limit is None else limit for limit in case[key]])

    blocks = {f"p{index}": block for index, block in enumerate(np.array_split(np.arange(size), count))}
    players = []
    for player, own in blocks.items():
        parts = {other: hessian[own][:, block] for other, block in blocks.items()}
        coupling = {other: part for other, part in parts.items() if other != player and part.count_nonzero()}
        players.append(
            {
                "name": player,
                "size": len(own),
                "lower": limits("lower")[own],
                "upper": limits("upper")[own],
                "uses": rows[:, own],
                "cost": {"quadratic": parts[player], "linear": np.array(case["q"])[own], "coupling": coupling},
            }
        )
    return game(players, shared={"lower": limits("row_lower"), "upper": limits("row_upper")})


def crowded_lq(seed: int = 1, count: int = 10, size: int = 3, rows: int = 100) -> Scenario:
    """Weak, unsymmetric coupling of all with all, and more shared rows than variables, as in nashopt's LQ example."""
    random, players = np.random.default_rng(seed), []
    for index in range(count):
        root = random.normal(size=(size, size))
        coupling = {f"p{other}": 0.05 * random.normal(size=(size, size)) for other in range(count) if other != index}
        uses = random.normal(size=(rows, size))
        cost = {"quadratic": root.T @ root + np.eye(size) / 2, "linear": random.normal(size=size), "coupling": coupling}
        players.append({"name": f"p{index}", "size": size, "lower": -5, "upper": 5, "uses": uses, "cost": cost})
    return game(players, shared={"upper": random.uniform(size=rows)})


def _read(folder: Folder, name: str) -> dict[str, Any]:
    return json.loads(Path(folder, f"{name}.json").read_text())


def _identity(size: int) -> Csr:
    return sparse.eye(size, format="csr")


def _grid(case: dict[str, Any]) -> tuple[Array, Array, Array]:
    """Return, with a row for each line: its ends, its flow for each bus's angle, and its limit."""
    start, end, reactance, limit = np.array(case["lines"]).T[:4]
    buses = np.eye(len(case["load"]))
    incidence = buses[start.astype(int)] - buses[end.astype(int)]
    return incidence, BASE_MVA * incidence / reactance[:, None], np.where(limit > 0, limit, np.inf)


def _day(data: Folder, slots: int, start: float = 0) -> tuple[Array, Array]:
    """Return a day's load, with a peak of 1, and a tariff with three levels, from the hour `start`."""
    hours = (start + 24 * np.arange(slots) / slots) % 24
    load = np.array(_read(data, "rts_gmlc")["demand"][:24])
    tariff = np.select([(hours >= 16) & (hours < 21), (hours >= 7) & (hours < 23)], [0.40, 0.25], 0.12)
    return np.interp(hours, np.arange(24), load / load.max(), period=24).round(4), tariff


def _charging_rows(kind: str, each: Csr, length: float, need: float) -> dict[str, Any]:
    slots = each.shape[0]
    energy, steps = Csr(np.full((1, slots), length)), np.ones(slots - 1)
    if kind == "ramp":
        matrix = sparse.vstack([energy, each[1:] - each[:-1]], format="csr")
        return {"matrix": matrix, "lower": np.r_[need, -steps], "upper": np.r_[need, steps]}
    if kind == "soc":
        return {"matrix": Csr(length * np.tri(slots)), "lower": np.r_[-10 * steps, need], "upper": need + 10}
    return {"matrix": energy, "lower": [need], "upper": [need]}


def _on_positions(directions: Array, horizon: int) -> Csc:
    """Return `uses` with a row for each gap and step, which takes the position along that gap's direction."""
    (gaps, axes), steps = directions.shape, np.arange(horizon)[:, None]
    gap, axis = directions.nonzero()
    places = (gap * horizon + steps).ravel(), (steps * axes + axis).ravel()
    return Csc((np.tile(directions[gap, axis], horizon), places), shape=(gaps * horizon, 3 * axes * horizon))


def _motion(horizon: int, position: Array, speed: Array) -> dict[str, Any]:
    """Return a double integrator's rows over all positions, then all speeds, then all accelerations."""
    axes = len(position)
    now, before = _identity(horizon * axes), sparse.eye(horizon * axes, k=-axes, format="csr")
    blocks = [[now - before, -STEP * before, -STEP * STEP / 2 * now], [None, now - before, -STEP * now]]
    known = np.zeros((2, horizon * axes))
    known[:, :axes] = position + STEP * speed, speed
    return {"matrix": sparse.bmat(blocks, format="csr"), "lower": known.ravel(), "upper": known.ravel()}
