"""Seeded random games that are monotone and feasible, and have an equilibrium.

A game is drawn in natural units around a point that meets every limit, and then rewritten in other units. Costs that
may be flat get finite boxes, and the others are strongly convex, so an equilibrium exists.
"""

import numpy as np

from drgne_ros.game.game import Game


class Softplus:
    """The smooth convex cost `height * sum of log(1 + exp(x / width - shift))`."""

    def __init__(self, height, width, shift):
        self.height, self.width, self.shift = height, width, np.array(shift)

    def value(self, own, others):
        return self.height * np.logaddexp(0, own / self.width - self.shift).sum()

    def gradient(self, own, others):
        return self.height / self.width * (1 + np.tanh((own / self.width - self.shift) / 2)) / 2


class Crowding:
    """The cost `height * sqrt(1 + (total / width)**2)` of the total of some players' decisions.

    All who take part in the total pay it, so it has a convex potential.
    """

    def __init__(self, height, width, partners):
        self.height, self.width, self.partners = height, width, partners

    def _total(self, own, others):
        return (own.sum() + sum(others[name].sum() for name in self.partners)) / self.width

    def value(self, own, others):
        return self.height * np.hypot(1, self._total(own, others))

    def gradient(self, own, others):
        total = self._total(own, others)
        return np.full(len(own), self.height / self.width * total / np.hypot(1, total))


def random_game(seed):
    """Return the game of this seed."""
    return Game.from_data(_Draw(seed).scenario())


def natural_units(seed):
    """Return the length, the cost and the rows' units in which the game of this seed has numbers near 1."""
    draw = _Draw(seed)
    return draw.length, draw.money, draw.row_units


class _Draw:
    def __init__(self, seed):
        self.seed = seed
        self.rng = rng = np.random.default_rng(seed)
        self.sizes = rng.integers(1, 5, rng.integers(1, 9))
        self.names = [f"p{index}" for index in range(len(self.sizes))]
        self.length, self.money, row_unit = (10 ** rng.uniform(-3, 3) if self.chance(0.5) else 1.0 for _ in range(3))
        rows = rng.integers(0, 5)
        self.row_units = row_unit * np.ones(rows)
        self.feasible = [rng.uniform(-1, 1, size) for size in self.sizes]
        self.flat = self.chance(0.25)
        self.coupled = self.chance(0.5)
        self.plain = self.chance(0.25)  # only boxes and quadratic costs
        self.markets = rng.integers(1, 4) if self.chance(0.3 if self.coupled else 0.85) else 0

    def chance(self, probability):
        return self.rng.random() < probability

    def extra(self, probability):
        return self.chance(probability) and not self.plain

    def sparse(self, *shape):
        return self.rng.choice([-1, 1, 1], shape) * self.rng.uniform(0.3, 1.5, shape) * (self.rng.random(shape) < 0.7)

    def scenario(self):
        players = [self.player(index) for index in range(len(self.sizes))]
        data = {"name": f"random-{self.seed}", "players": players, "graph": self.graph()}
        if self.coupled:
            self.couple(players)
        if self.extra(0.25):
            self.crowd(players)
        if len(self.row_units):
            data["shared"] = self.shared(players)
        if self.markets:
            slope = self.rng.uniform(0.1, 1, self.markets) * (self.rng.random(self.markets) < 0.9)
            data["price"] = {"offset": self.money * self.rng.normal(size=self.markets), "slope": self.money * slope}
            for player in players:
                player["trades"] = self.sparse(self.markets, player["size"]) / self.length
        return data

    def player(self, index):
        rng, size, point, length = self.rng, int(self.sizes[index]), self.feasible[index], self.length
        lower, upper = point - rng.uniform(0.1, 2, size), point + rng.uniform(0.1, 2, size)
        if not self.flat:
            lower[rng.random(size) < 0.3], upper[rng.random(size) < 0.3] = -np.inf, np.inf
        player = {"name": self.names[index], "size": size, "lower": length * lower, "upper": length * upper}
        if self.extra(0.3):
            matrix = self.sparse(rng.integers(1, 3), size)
            below, above = self.limits(matrix @ point, equalities=min(size - 1, 1))
            player["rows"] = {"matrix": matrix, "lower": length * below, "upper": length * above}
        if self.extra(0.2):
            offset = rng.normal(size=size) / 2
            radius = np.linalg.norm(offset) + rng.uniform(0.1, 1)
            player["ball"] = {"center": length * (point + offset), "radius": length * radius}
        return {**player, "cost": self.cost(size)}

    def cost(self, size):
        rng, force = self.rng, self.money / self.length
        quadratic = rng.uniform(0.3, 2, size) * (rng.random(size) < (0.4 if self.flat else 1))
        if self.chance(0.4):
            root = rng.normal(size=(size, rng.integers(1, size + 1)))
            quadratic = np.diag(quadratic) + root @ root.T / 2
        cost = {"quadratic": quadratic * force / self.length, "linear": 2 * force * rng.normal(size=size)}
        if self.extra(0.25):
            cost["l1"] = force * rng.uniform(0, 1.5, size)
        if self.extra(0.25):
            breaks = np.sort(rng.uniform(-1, 1, rng.integers(1, 4)))
            slopes = np.sort(rng.normal(size=len(breaks) + 1))
            cost["piecewise"] = {"breaks": self.length * breaks, "slopes": force * slopes}
            if self.chance(0.5):
                cost["piecewise"]["of"] = self.sparse(rng.integers(1, 3), size)
        if self.extra(0.12):
            cost["python"] = f"{__name__}:Softplus"
            shift = rng.normal(size=size).tolist()
            cost["args"] = {"height": self.money * rng.uniform(0.3, 1.5), "width": self.length / 2, "shift": shift}
        return cost

    def couple(self, players):
        """Add a positive semidefinite matrix and a skew one to the pseudogradient."""
        total, ends = self.sizes.sum(), np.cumsum(self.sizes)
        spans = [slice(end - size, end) for end, size in zip(ends, self.sizes, strict=True)]
        root = self.sparse(total, self.rng.integers(0, 3)) * 0.7
        twist = self.sparse(total, total) * self.rng.choice([0, 0.2, 0.6])
        for span in spans:
            twist[span, span] = 0
        matrix = (root @ root.T + twist - twist.T) * self.money / self.length**2
        for player, span in zip(players, spans, strict=True):
            cost = player["cost"]
            own = cost["quadratic"]
            cost["quadratic"] = (np.diag(own) if own.ndim == 1 else own) + matrix[span, span]
            blocks = zip(self.names, spans, strict=True)
            cost["coupling"] = {name: matrix[span, other] for name, other in blocks if name != player["name"]}

    def crowd(self, players):
        members = [player for player in players if "python" not in player["cost"]][: self.rng.integers(2, 5)]
        shape = {"height": self.money * self.rng.uniform(0.3, 1.5), "width": self.length}
        for player in members:
            partners = [member["name"] for member in members if member is not player]
            player["cost"].update(python=f"{__name__}:Crowding", args={**shape, "partners": partners})

    def shared(self, players):
        count = len(self.row_units)
        used, level = self.rng.random(count) < 0.9, np.zeros(count)
        for player, point in zip(players, self.feasible, strict=True):
            uses = self.sparse(count, player["size"]) * used[:, None] * self.chance(0.9)
            background = self.rng.normal(size=count) * self.chance(0.25)
            level += uses @ point + background
            player["uses"] = uses * self.row_units[:, None] / self.length
            player["background"] = background * self.row_units
        lower, upper = self.limits(level, equalities=min(self.sizes.sum() - 1, 2))
        return {"lower": lower * self.row_units, "upper": upper * self.row_units}

    def limits(self, level, equalities):
        """Return limits that `level` meets: upper, lower, both, and at most so many equalities."""
        kinds = self.rng.choice(["upper", "lower", "both", "equal"], len(level), p=[0.45, 0.15, 0.2, 0.2])
        equal = (kinds == "equal") & (np.cumsum(kinds == "equal") <= equalities)
        below, above = self.rng.uniform(0.05, 1, (2, len(level))) * ~equal
        return np.where(kinds == "upper", -np.inf, level - below), np.where(kinds == "lower", np.inf, level + above)

    def graph(self):
        kind = self.rng.choice(["ring", "path", "star", "complete", "random", "random"])
        if kind != "random":
            return {"kind": str(kind)}
        count = len(self.names)
        pairs = {(int(self.rng.integers(node)), node) for node in range(1, count)}
        pairs |= {(tail, head) for head in range(count) for tail in range(head) if self.chance(0.15)}
        ends = [pair if self.chance(0.5) else pair[::-1] for pair in sorted(pairs)]
        return {"edges": [[self.names[tail], self.names[head]] for tail, head in ends]}
