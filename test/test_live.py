"""Updates, changes and cycles in a live game, in memory on a simulated clock."""

import gc
import sys

import numpy as np
import pytest

from drgne_ros.api import Game, Player, Result, check
from drgne_ros.game.change import changed, from_update
from drgne_ros.protocol import backlog, health
from drgne_ros.protocol.changes import Field
from drgne_ros.scenario.generate import cournot
from known_games import known
from simulation import Faults, Network, parts

EVERY_WAY = pytest.mark.parametrize("settings", [{}, {"method": "full"}, {"arbitrators": "folded"}], ids=str)


def robots(**settings):
    """Three players in a line. Only a and b use row 0, and nobody uses row 1."""
    own = {"lower": -5, "upper": 5, "rows": {"matrix": [[1, 1]], "upper": [6]}}
    players = [
        Player(
            name, 2, uses=[[name != "c", 0], [0, 0]] * np.ones((2, 2)), cost={"quadratic": 2, "linear": [-6, -4]}, **own
        )
        for name in "abc"
    ]
    return Game(players, shared={"upper": [4, 1]}, graph={"kind": "path"}, solver=settings)


def with_change(game, name, fields):
    players = [changed(each, fields, game.shared, game.price) if each.name == name else each for each in game.players]
    return Game.from_data({**game.to_data(), "players": players})


def answers(game, outcomes):
    assert {(each.round, each.status) for each in outcomes.values()} == {
        (outcomes[game.players[0].name].round, "converged")
    }
    decisions = {name: each.decision for name, each in outcomes.items()}
    return check(game, Result("converged", "", 1, decisions, next(iter(outcomes.values())).multiplier)).passed


class Live(Network):
    """A running game, beside the same game with every update applied."""

    def __init__(self, settings=None, faults=None, game=None, **options):
        self.game = (game or cournot(5, 3, seed=1)).with_settings(settings or {})
        super().__init__(parts(self.game), faults or Faults(delay=0.002), live=True, **options)
        self.wait(0)

    def give(self, name, **fields):
        self.update(name, **fields)
        self.game = with_change(self.game, name, from_update(fields))

    def assert_settles_right(self):
        outcomes = self.settle()
        assert answers(self.game, outcomes)
        return outcomes

    def rounds(self, name, status="converged"):
        return [each.round for each in self.outcomes[name] if each.status == status]


@EVERY_WAY
def test_each_round_answers_the_changed_game(settings):
    live = Live(settings)
    live.assert_settles_right()
    assert "uses the data in its file" in live.health("firm_2").message
    for name, fields in (
        ("firm_2", {"linear": [0.01] * live.game.sizes["firm_2"]}),
        ("firm_4", {"upper": [0.05] * live.game.sizes["firm_4"]}),
        ("firm_1", {"background": [0.2, 0.0, 0.1]}),
        ("firm_1", {"background": [-2.0, 0.0, 0.0]}),
    ):
        live.give(name, **fields)
        live.assert_settles_right()
    assert all(live.rounds(name) == [1, 2, 3, 4, 5] for name in live.parts)


def test_own_rows_can_be_updated():
    live = Live(game=known("fk_a18_electricity")[0])
    live.give("firm_1", rows_upper=[60, 20], rows_lower=[60, -np.inf])
    assert live.assert_settles_right()["firm_1"].decision[:3].sum() == pytest.approx(60)


@EVERY_WAY
def test_a_flood_of_updates_neither_starves_the_output_nor_gets_lost(settings):
    live, random = Live(settings, Faults(loss=0.1, delay=0.001, jitter=0.002)), np.random.default_rng(0)
    for _ in range(100):
        name = f"firm_{random.integers(1, 6)}"
        live.give(name, linear=random.uniform(0.1, 0.6, live.game.sizes[name]).tolist())
        live.wait(0.1)
    assert 3 <= len(live.rounds("firm_1")) < 100
    last = live.assert_settles_right()["firm_1"].round
    assert all(live.rounds(name) == list(range(1, last + 1)) for name in live.parts)
    for outcomes in zip(*(live.outcomes[name] for name in live.parts), strict=True):
        decisions = {name: each.decision for name, each in zip(live.parts, outcomes, strict=True)}
        assert (live.game.use(decisions) <= live.game.shared.upper + 1e-6).all()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ([Field("cost.linear", [1.0] * 3)], "cost.linear: wrong shape"),
        ([Field("upper", [1, 1]), Field("background", [np.nan] * 2)], "background"),
        ([Field("lower", [9.0] * 2)], "lower"),
        ([Field("cost.quadratic", [1, 0, 0, -1])], "not convex"),
        ([Field("uses", [1.0], [2], [0])], "uses"),
        ([Field("cost.coupling.nobody", [1.0] * 4)], "no player has this name"),
        ([Field("cost.coupling.b", [1.0] * 6)], "wrong shape"),
        ([Field("cost.liner", [1, 1])], "cost.linear"),
        ([Field("upper", [1, 1])] * 2, "repeated"),
    ],
)
def test_a_bad_change_is_refused_at_once_and_whole(fields, cause):
    live = Live(game=robots())
    live.assert_settles_right()
    live.change("a", fields, id=7, stamp=-3, cycle=2)
    refusal = live.outcomes["a"].pop()
    assert (refusal.status, refusal.id, refusal.stamp, refusal.cycle, len(refusal.decision)) == ("refused", 7, -3, 2, 0)
    assert cause in refusal.message
    assert live.health("a").level == health.WARN and "refused" in live.health("a").message
    assert live.settle()["a"].round == 1
    live.give("b", linear=[-5, -5])
    assert live.assert_settles_right()["a"].id == 0


MATRICES = [
    ("c", {"uses": [[1, 0], [1, 1]]}),  # rows that it did not hold before
    ("a", {"cost.quadratic": [[3, 1], [1, 2]]}),
    ("a", {"cost.coupling.c": [[0.5, 0], [0.2, -0.3]]}),  # with a player that is no neighbour
    ("b", {"rows.matrix": [[1, 4]]}),
    ("b", {"uses": [[0, 0], [2, 0]]}),
]


@pytest.mark.parametrize("loss", [0, 0.2])
@pytest.mark.parametrize(
    "settings", [{}, {"arbitrators": "folded"}, {"steps": "paper", "arbitrators": "folded"}], ids=str
)
def test_matrices_change_and_each_outcome_names_its_change(settings, loss):
    live = Live(game=robots(**settings, deadline=1000), faults=Faults(loss=loss, jitter=0.005))
    live.settle()
    for number, (name, fields) in enumerate(MATRICES, 1):
        live.change(name, fields, id=number, stamp=10 * number)
        live.game = with_change(live.game, name, fields)
        outcome = live.assert_settles_right()[name]
        assert (outcome.id, outcome.stamp, outcome.round) == (number, 10 * number, number + 1)
        assert ("monotone" in outcome.message) >= ("cost.coupling.c" in fields)


def test_a_change_that_breaks_monotonicity_is_reported_and_can_be_undone():
    live = Live(game=robots(max_iterations=300))
    live.settle()
    for name, other in ("ab", "ba"):
        live.change(name, {f"cost.coupling.{other}": 9 * np.eye(2)}, id=1, cycle=1)
    live.change("c", cycle=1)
    outcomes = live.settle()
    assert "cost.coupling.b the game may not be monotone" in outcomes["a"].message
    if outcomes["a"].status == "converged":
        steep = with_change(live.game, "a", {"cost.coupling.b": 9 * np.eye(2)})
        assert answers(with_change(steep, "b", {"cost.coupling.a": 9 * np.eye(2)}), outcomes)
    for name, other in ("ab", "ba"):
        live.change(name, {f"cost.coupling.{other}": np.zeros((2, 2))}, id=2)
    live.assert_settles_right()


def test_a_repeated_id_is_applied_once():
    live = Live(game=robots())
    live.settle()
    live.change("a", {"upper": [1, 1]}, id=5)
    live.settle()
    live.give("a", upper=[0.5, 0.5])
    live.settle()
    live.change("a", {"upper": [1, 1]}, id=5)
    outcome = live.assert_settles_right()["a"]
    assert (outcome.round, outcome.id) == (3, 5)


@pytest.mark.parametrize("seed", range(4))
def test_each_cycle_runs_on_exactly_the_changes_up_to_it(seed):
    live, random = Live(game=robots(), faults=Faults(loss=0.2, jitter=0.01), seed=seed), np.random.default_rng(seed)
    live.settle()
    games, pending = {0: live.game}, {name: [] for name in "abc"}
    for cycle in range(1, 6):
        games[cycle] = games[cycle - 1]
        for name in "abc":
            fields = {"uses": random.uniform(0, 1, (2, 2))} if random.random() < 0.7 else {}
            games[cycle] = with_change(games[cycle], name, fields)
            pending[name].append((cycle, fields))
    for name in random.permutation(list("abc" * 5)).tolist():
        cycle, fields = pending[name].pop(0)
        live.change(name, fields, id=100 + cycle, cycle=cycle)
        live.wait(random.choice([0, 0.05, 1]))
    live.settle()
    for cycle, outcomes in enumerate(zip(*(live.outcomes[name] for name in "abc"), strict=True)):
        assert {(each.cycle, each.id) for each in outcomes} == {(cycle, cycle and 100 + cycle)}
        assert answers(games[cycle], dict(zip("abc", outcomes, strict=True)))
    assert cycle == 5


def test_a_change_with_no_cycle_passes_one_that_waits():
    live = Live(game=robots())
    live.settle()
    live.change("a", {"upper": [1, 1]}, id=1, cycle=1)
    live.change("a", {"lower": [2, 2]}, id=2)
    assert "waits for cycle 1" in live.outcomes["a"][-1].message
    live.change("a", {"cost.linear": [-9, -9]}, id=3)
    live.game = with_change(live.game, "a", {"cost.linear": [-9, -9]})
    assert live.assert_settles_right()["a"].id == 3
    for name in "bc":
        live.change(name, cycle=1)
    live.game = with_change(live.game, "a", {"upper": [1, 1]})
    assert live.assert_settles_right()["a"].id == 1


def test_a_laggard_is_named_and_waiting_changes_are_bounded():
    live = Live(game=robots())
    live.settle()
    last = backlog.MOST_CHANGES
    for cycle in range(1, last + 2):
        for name in "ab":
            live.change(name, {"cost.linear": [-cycle / 50, -4]}, id=cycle, cycle=cycle)
    assert [(each.status, each.id) for each in live.outcomes["a"][1:]] == [("refused", last + 1)]
    live.wait(2)
    for name in "abc":
        assert live.health(name).level == health.WARN and "waits for c" in live.health(name).message
    live.change("c", cycle=last)
    for name in "ab":
        live.game = with_change(live.game, name, {"cost.linear": [-last / 50, -4]})
    outcome = live.assert_settles_right()["a"]
    assert (outcome.round, outcome.cycle) == (2, last)
    assert live.health("c").level == health.OK


def test_memory_does_not_grow_over_many_cycles():
    live, random = Live(game=robots(tolerance=1e-2, arbitrators="folded")), np.random.default_rng(0)

    live.settle()

    def after(cycles):
        for cycle in cycles:
            live.outcomes.clear()
            for name in "abc":
                live.change(name, {"uses": random.uniform(0.9, 1, (2, 2))}, id=cycle, cycle=cycle)
            assert live.run_until(lambda: all(live.outcomes[name] for name in "abc"))
        gc.collect()
        return sys.getallocatedblocks()

    blocks, later = after(range(1, 60)), after(range(60, 160))  # the first cycles fill the caches
    assert later - blocks < 100 * 3


@EVERY_WAY
def test_an_infeasible_update_leaves_the_last_decision_and_a_good_one_recovers(settings):
    live = Live(settings)
    live.assert_settles_right()
    live.give("firm_3", background=[0.0, 5.0, 0.0])
    assert {(each.round, each.status, len(each.decision)) for each in live.settle().values()} == {(2, "infeasible", 0)}
    for name in live.parts:
        assert live.health(name).level == health.ERROR
        assert "infeasible: the limits of shared row 1 cannot" in live.health(name).message
        assert "round 1 stands" in live.health(name).message
    live.give("firm_3", background=[0.0, 0.1, 0.0])
    live.assert_settles_right()
    assert live.health("firm_1").level == health.OK


def test_an_update_that_empties_a_players_own_set():
    live = Live(game=known("fk_a18_electricity")[0])
    live.settle()
    live.give("firm_1", rows_upper=[-1, 50])
    assert live.settle()["firm_2"].round == 2
    assert "infeasible: player 'firm_1'" in live.health("firm_2").message
    live.give("firm_1", rows_upper=[80, 50])
    live.assert_settles_right()


def test_a_missed_deadline_is_reported_and_does_not_starve_the_output():
    live = Live({"deadline": 0.1, "rate": 50})
    live.assert_settles_right()
    late = 0
    for step in range(30):
        live.give("firm_1", linear=[0.1 + 0.4 * (step % 2)] * live.game.sizes["firm_1"])
        live.wait(0.1)
        late += "deadline" in live.health("firm_1").message
    assert late and live.rounds("firm_1", "timeout")
    assert len(live.rounds("firm_1")) > 2
    live.assert_settles_right()


@EVERY_WAY
def test_a_game_goes_on_after_an_outage_longer_than_its_timeout(settings):
    live = Live({**settings, "timeout": 3})
    live.settle()
    live.cut(["firm_2"])
    live.give("firm_1", background=[0.1, 0.0, 0.1])
    live.give("firm_2", background=[0.0, 0.1, 0.1])
    live.wait(10)
    assert "timeout: no message from" in live.health("firm_2").message
    live.blocked.clear()
    live.assert_settles_right()
    assert {live.health(key).level for key in live.nodes} == {health.OK}


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("at_once", [False, True])
def test_two_copies_of_a_part_never_both_publish(count, seed, at_once):
    live = Live(game=cournot(count, 2, seed=1), faults=Faults(loss=0.1, jitter=0.01), seed=seed)
    if not at_once:
        live.wait(3)
    live.add("twin", live.endpoint("firm_1"))
    for step in range(6):
        for key in ("firm_1", "twin"):
            live.update(key, background=[0.01 * (step % 2), 0])
        live.wait(0.5)
    live.wait(3)
    working, idle = sorted(["firm_1", "twin"], key=lambda key: not live.outcomes[key])
    assert len(live.rounds(working)) > 1 and not live.outcomes[idle]
    assert at_once or working == "firm_1"
    assert live.health(idle).level == health.ERROR and "two nodes run as firm_1" in live.health(idle).message
    live.kill(working)
    assert live.run_until(lambda: live.outcomes[idle], 70)
