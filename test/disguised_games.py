"""Seeded games with one known equilibrium, each plain and in a disguise of other origins, units and limits.

The answer is drawn first, with the limits that bind there and their multipliers, and the linear costs are then chosen
to make it the equilibrium. A draw is kept only if that equilibrium is unique and well conditioned.

    case = disguised_game(seed)
    case.disguised.error(solve(case.disguised.game))    # in shares of each variable's undisguised range
    case.plain.error(solve(case.plain.game))
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, null_space

from drgne_ros.game.game import Game
from drgne_ros.game.result import Result

RIGHT = 1e-3  # an answer is right within this share of each range, a tenth of what `put_off` moves
PUT_OFF = 0.01
FARTHEST = 1e9  # origins lie within so many ranges; float64 then still holds the game to 1e-7 of a range
FREE_RANGE = 2.0  # of a variable without two bounds: answers are drawn from -1 to 1
LEAST_CURVATURE, LEAST_INDEPENDENCE = 0.05, 0.1


class Plain:
    """A game in natural units, as dense matrices over all variables. Own rows come before the shared ones."""

    def __init__(self, rng):
        self.rng = rng
        self.sizes = rng.integers(1, 5, rng.integers(2, 7))
        self.owner = np.repeat(np.arange(len(self.sizes)), self.sizes)
        self.answer = rng.uniform(-1, 1, len(self.owner))
        self.graph = str(rng.choice(["ring", "path", "star", "complete"]))
        self._draw_costs()
        self._draw_bounds()
        self._draw_rows()
        self._draw_hinges()
        self.ranges = np.where(np.isfinite(self.upper - self.lower), self.upper - self.lower, FREE_RANGE)
        self.normals = np.vstack([self.rows[self.binding], np.eye(len(self.owner))[self.bound_force != 0], self.kinks])
        forces = self.bound_force + self.multiplier @ self.rows + self.hinge_slope @ self.hinges
        self.linear = -(self.jacobian @ self.answer + self.offset @ self.trades + forces)

    def is_well_posed(self):
        """Tell whether the binding limits are independent, and the costs curve wherever those leave room."""
        count, size = self.normals.shape
        if count > size or (count and np.linalg.svd(self.normals, compute_uv=False)[-1] < LEAST_INDEPENDENCE):
            return False
        free = null_space(self.normals) if count else np.eye(size)
        curvature = free.T @ (self.jacobian + self.jacobian.T) @ free / 2
        return count == size or np.linalg.eigvalsh(curvature)[0] > LEAST_CURVATURE

    def with_row_moved(self, row, amount):
        """Return the decisions and the multipliers that keep every other KKT equation, with a binding row moved."""
        count, size = self.normals.shape
        system = np.block([[self.jacobian, self.normals.T], [self.normals, np.zeros((count, count))]])
        change = np.linalg.solve(system, amount * np.eye(size + count)[size + self.binding[:row].sum()])
        multiplier = self.multiplier.copy()
        multiplier[self.binding] += change[size : size + self.binding.sum()]
        return self.answer + change[:size], multiplier

    def _chance(self, probability, *shape):
        return self.rng.random(shape) < probability

    def _entries(self, *shape):
        return self.rng.choice([-1, 1, 1], shape) * self.rng.uniform(0.3, 1.5, shape) * self._chance(0.7, *shape)

    def _own_entries(self, probability):
        """Return the owners and the entries of some rows that each touch one player."""
        players = np.flatnonzero(self._chance(probability, len(self.sizes)))
        owners = np.repeat(players, self.rng.integers(1, 3, len(players)))
        matrix = self._entries(len(owners), len(self.owner)) * (owners[:, None] == self.owner)
        return owners[matrix.any(axis=1)], matrix[matrix.any(axis=1)]

    def _draw_costs(self):
        rng, size, same = self.rng, len(self.owner), self.owner[:, None] == self.owner
        self.flat = self._chance(rng.choice([0, 0, 0, 0, 0.5, 1]), size)
        roots = block_diag(*(rng.normal(size=(own, own)) * self._chance(0.4) / 2 for own in self.sizes))
        roots[self.flat] = 0
        self.matrix = np.diag(rng.uniform(0.3, 2, size) * ~self.flat) + roots @ roots.T
        if self._chance(0.4):
            root = 0.7 * self._entries(size, rng.integers(1, 3)) * ~self.flat[:, None]
            twist = self._entries(size, size) * rng.choice([0, 0.2, 0.6]) * ~same * np.outer(~self.flat, ~self.flat)
            self.matrix += root @ root.T + twist - twist.T
        markets = rng.integers(1, 4) * self._chance(0.4)
        self.trades = self._entries(markets, size)
        self.offset, self.slope = rng.normal(size=markets), rng.uniform(0.1, 1, markets)
        total = (self.trades.T * self.slope) @ self.trades
        self.own_price = total * same
        self.jacobian = self.matrix + total + self.own_price

    def _draw_bounds(self):
        rng, size = self.rng, len(self.owner)
        side = rng.choice([-1, 0, 1], size, p=[0.15, 0.7, 0.15])
        side = np.where(self.flat & self._chance(0.6, size), rng.choice([-1, 1], size), side)
        self.bound_force = side * rng.uniform(0.2, 2, size)
        missing = self._chance(rng.choice([0, 0.3, 0.3, 1]), 2, size) & ~self.flat
        below, above = np.where(missing, np.inf, rng.uniform(0.3, 2, (2, size)))
        self.lower = self.answer - np.where(side < 0, 0, below)
        self.upper = self.answer + np.where(side > 0, 0, above)

    def _draw_rows(self):
        rng = self.rng
        owners, own = self._own_entries(rng.choice([0, 0.5]))
        shared = self._entries(rng.integers(0, 5), len(self.owner))
        shared = shared[shared.any(axis=1)]
        self.rows, self.row_owner = np.vstack([own, shared]), np.concatenate([owners, np.full(len(shared), -1)])
        count = len(self.rows)
        kind = rng.choice(["slack", "upper", "lower", "equal"], count, p=[0.4, 0.3, 0.12, 0.18])
        self.binding = kind != "slack"
        sign = np.select([kind == "upper", kind == "lower", kind == "equal"], [1, -1, rng.choice([-1, 1], count)])
        self.multiplier = sign * rng.uniform(0.2, 2, count)
        below, above = np.where(self._chance(0.5, 2, count), np.inf, rng.uniform(0.1, 1.5, (2, count)))
        self.rows_lower = self.rows @ self.answer - np.where((kind == "lower") | (kind == "equal"), 0, below)
        self.rows_upper = self.rows @ self.answer + np.where((kind == "upper") | (kind == "equal"), 0, above)

    def _draw_hinges(self):
        self.hinge_owner, self.hinges = self._own_entries(self.rng.choice([0, 0, 0.5]))
        count = len(self.hinges)
        side = self.rng.choice([-1, 0, 1], count)
        self.jump, self.kinks = self.rng.uniform(0.5, 2, count), self.hinges[side == 0]
        self.threshold = self.hinges @ self.answer - side * self.rng.uniform(0.1, 1, count)
        self.hinge_slope = self.jump * np.where(side == 0, self.rng.uniform(0.2, 0.8, count), side > 0)


class Version:
    """One way of writing a `Plain` game: `game` has the variables `unit * (x + origin)`."""

    def __init__(self, plain, name, rng=None, farthest=FARTHEST):
        """Without `rng`, the game is written as it was drawn."""
        self.plain, self.rng = plain, rng
        size, count = len(plain.owner), len(plain.rows)
        self.names = [f"p{index}" for index in range(len(plain.sizes))]
        self.unit, self.money, self.origin = self._units(size), float(self._units(1)[0]), np.zeros(size)
        self.source = np.arange(count)  # the plain row that each written row is a copy of
        if rng:
            shift = rng.choice([-1, 1], size) * 10 ** rng.uniform(0, 7, size) * (rng.random(size) < 0.8)
            moved_first = rng.random() < 0.5
            self.origin = shift if moved_first else np.clip(shift / self.unit, -farthest, farthest)
            self.source = np.concatenate([self.source, np.flatnonzero(rng.random(count) < 0.3)])
        self.row_unit = self._units(len(self.source))
        self.shared = plain.row_owner[self.source] < 0
        self.giant_answer, self.giant_multiplier, self.giant_range = {}, [], 1.0
        data = self._scenario()
        if rng:
            self._add_giant(data)
        self.game = Game.from_data({**data, "name": name})

    def answer(self):
        """Return the equilibrium as a result."""
        return self.result(self.plain.answer, self.plain.multiplier)

    def result(self, point, multiplier):
        """Return a result with these plain decisions, and these multipliers of the plain rows."""
        decisions = np.split(self.unit * (point + self.origin), np.cumsum(self.plain.sizes)[:-1])
        first_copies = np.concatenate([multiplier, np.zeros(len(self.source) - len(multiplier))])
        written = np.concatenate([(first_copies * self.money / self.row_unit)[self.shared], self.giant_multiplier])
        named = dict(zip(self.names, decisions, strict=True))
        return Result("converged", "known", 0, {**named, **self.giant_answer}, written)

    def undisguised(self, result):
        """Return a result's decisions in the plain coordinates, as one vector."""
        return np.concatenate([result.decisions[name] for name in self.names]) / self.unit - self.origin

    def error(self, result):
        """Return the largest distance of a variable from the equilibrium, as a share of its undisguised range."""
        errors = [np.abs(self.undisguised(result) - self.plain.answer) / self.plain.ranges]
        errors += [np.abs(result.decisions[name] - own) / self.giant_range for name, own in self.giant_answer.items()]
        return float(np.concatenate(errors).max())

    def put_off(self):
        """Yield a label and a wrong result, for each variable and each binding row moved by 1% to either side."""
        plain = self.plain
        for share in (PUT_OFF, -PUT_OFF):
            for index, step in enumerate(np.diag(share * plain.ranges)):
                yield f"variable {index} by {share}", self.result(plain.answer + step, plain.multiplier)
            for row in np.flatnonzero(plain.binding):
                amount = share * np.abs(plain.rows[row]) @ plain.ranges
                yield f"row {row} by {share}", self.result(*plain.with_row_moved(row, amount))

    def _units(self, count):
        return 10 ** self.rng.uniform(-4, 4, count) if self.rng else np.ones(count)

    def _with_far_limits(self, lower, upper, level):
        """Replace half of the missing limits by ones that lie 1e6 to 1e20 from the answer."""
        if not self.rng:
            return lower, upper
        shape = (2, len(level))
        below, above = np.where(self.rng.random(shape) < 0.5, 10 ** self.rng.uniform(6, 20, shape), np.inf)
        return np.where(np.isinf(lower), level - below, lower), np.where(np.isinf(upper), level + above, upper)

    def _scenario(self):
        plain, unit, origin, money = self.plain, self.unit, self.origin, self.money
        lower, upper = self._with_far_limits(*(unit * (x + origin) for x in (plain.lower, plain.upper, plain.answer)))
        levels = (plain.rows_lower, plain.rows_upper, plain.rows @ plain.answer)
        moved = (self.row_unit * (level + plain.rows @ origin)[self.source] for level in levels)
        rows_lower, rows_upper = self._with_far_limits(*moved)
        rows = self.row_unit[:, None] * plain.rows[self.source] / unit
        matrix = money * plain.matrix / np.outer(unit, unit)
        linear = money * (plain.linear - (plain.matrix + plain.own_price) @ origin) / unit
        market_unit, players = self._units(len(plain.slope)), []
        for index, name in enumerate(self.names):
            own, own_rows = plain.owner == index, plain.row_owner[self.source] == index
            blocks = {other: matrix[np.ix_(own, plain.owner == at)] for at, other in enumerate(self.names)}
            cost = {"quadratic": blocks.pop(name), "linear": linear[own], **self._tariffs(index)}
            if coupling := {other: block for other, block in blocks.items() if block.any()}:
                cost["coupling"] = coupling
            player = {"name": name, "size": int(own.sum()), "lower": lower[own], "upper": upper[own], "cost": cost}
            if own_rows.any():
                limits = {"lower": rows_lower[own_rows], "upper": rows_upper[own_rows]}
                player["rows"] = {"matrix": rows[np.ix_(own_rows, own)], **limits}
            if self.shared.any():
                player["uses"] = rows[np.ix_(self.shared, own)]
            if len(market_unit):
                player["trades"] = (market_unit[:, None] * plain.trades / unit)[:, own]
            players.append(player)
        data = {"players": players, "graph": {"kind": plain.graph}}
        if self.shared.any():
            data["shared"] = {"lower": rows_lower[self.shared], "upper": rows_upper[self.shared]}
        if len(market_unit):
            offset = plain.offset - plain.slope * (plain.trades @ origin)
            data["price"] = {"offset": money * offset / market_unit, "slope": money * plain.slope / market_unit**2}
        return data

    def _tariffs(self, index):
        plain, mine = self.plain, self.plain.hinge_owner == index
        tariffs = [
            {
                "breaks": [scale * (threshold + hinge @ self.origin)],
                "slopes": [0, self.money * jump / scale],
                "of": (scale * hinge / self.unit)[None, plain.owner == index],
            }
            for hinge, threshold, jump, scale in zip(
                plain.hinges[mine], plain.threshold[mine], plain.jump[mine], self._units(mine.sum()), strict=True
            )
        ]
        return {"piecewise": tariffs} if tariffs else {}

    def _add_giant(self, data):
        """Add a huge player who meets nobody, and half of the time a binding shared row that it alone uses."""
        rng = self.rng
        self.giant_range = size = 10 ** rng.uniform(6, 9)
        answer, curvature = size * rng.uniform(0.2, 0.8, 2), 10 ** rng.uniform(-2, 2)
        price = curvature * size * rng.uniform(0.2, 2) * (rng.random() < 0.5)
        cost = {"quadratic": curvature, "linear": -curvature * answer - price}
        giant = {"name": "giant", "size": 2, "lower": 0, "upper": size, "cost": cost}
        if "price" in data:
            giant["trades"] = np.zeros((len(self.plain.slope), 2))
        if price:
            for player in data["players"]:
                player["uses"] = np.vstack([*player.get("uses", []), np.zeros(player["size"])])
            giant["uses"] = np.vstack([np.zeros((self.shared.sum(), 2)), np.ones(2)])
            shared = data.get("shared", {"lower": [], "upper": []})
            data["shared"] = {"lower": [*shared["lower"], -np.inf], "upper": [*shared["upper"], answer.sum()]}
            self.giant_multiplier = [price]
        data["players"].insert(rng.integers(len(self.names) + 1), giant)
        self.giant_answer = {"giant": answer}


@dataclass(frozen=True)
class Case:
    plain: Version
    disguised: Version


def disguised_game(seed, farthest=FARTHEST):
    """Return the game of this seed, plain and disguised."""
    rng = np.random.default_rng(seed)
    plain = Plain(rng)
    while not plain.is_well_posed():
        plain = Plain(rng)
    return Case(Version(plain, f"plain-{seed}"), Version(plain, f"disguised-{seed}", rng, farthest))
