"""The edge form: who holds what, and the games that need its weights, leaps and new openings."""

import numpy as np
import pytest

from benchmarks import families
from benchmarks.outside import agreement, solve_outside
from drgne_ros.api import Game, Player, check, solve
from drgne_ros.planning import plan
from drgne_ros.plots.observer import Observer, assemble
from drgne_ros.preflight import solved
from drgne_ros.protocol.in_memory import iterate, places_of, reads_of
from drgne_ros.scenario.generate import cournot
from drgne_ros.splitting.channels import card_of
from drgne_ros.splitting.layout import lay_out
from drgne_ros.splitting.mixing import LONG_ROUND, Effect, History, Mixer
from known_games import distance
from simulation import Network, parts

WANTS_3 = {"quadratic": 1, "linear": -3}


def held(game, **settings):
    game = game.with_settings(settings)
    terms = plan(game).terms
    return {place.name: place.channels.tolist() for place in places_of(game, terms, reads_of(game, terms))}


def chain(count=9):
    """On a path, p0 and p1 share row 0, p1 and p3 share row 1, p5 has row 2 alone, and p8 reads p6."""
    touches = {0: [1, 0, 0], 1: [1, 1, 0], 3: [0, 1, 0], 5: [0, 0, 1]}
    players = [
        Player(
            f"p{at}",
            1,
            uses=np.array(touches.get(at, [0, 0, 0]))[:, None],
            cost={**WANTS_3, **({"coupling": {"p6": 0.5}} if at == 8 else {})},
        )
        for at in range(count)
    ]
    return Game(players, shared={"upper": [2, 2, 2]}, graph={"kind": "path"})


def test_a_player_holds_what_touches_it_and_what_it_relays():
    sixth = 3 + 6  # variables follow the rows
    expected = [[0], [0, 1], [1], [1], [], [2], [sixth], [sixth], [sixth]]
    assert list(held(chain()).values()) == expected
    assert all(channels == list(range(3 + 9)) for channels in held(chain(), method="full").values())
    assert all(channels == [0, 1, 2] for channels in held(chain(8), method="aggregative").values())


@pytest.mark.parametrize("arbitrators", ["nodes", "folded"])
@pytest.mark.parametrize("method", ["sparse", "full"])
def test_nodes_and_memory_take_the_same_steps(method, arbitrators):
    game = chain().with_settings({"method": method, "arbitrators": arbitrators, "max_iterations": 25})
    network = Network(parts(game))
    assert network.run()
    on_nodes, in_memory = network.result(), solve(game)
    assert (on_nodes.status, on_nodes.iterations) == (in_memory.status, in_memory.iterations)
    assert distance(on_nodes.decisions, in_memory.decisions) < 1e-9
    assert on_nodes.multiplier == pytest.approx(in_memory.multiplier, abs=1e-9)


def test_the_layout_does_not_depend_on_the_order_of_the_cards():
    game = cournot(12, 8, seed=1)
    terms, names = plan(game).terms, game.graph.names
    cards = [card_of(player, position) for position, player in enumerate(game.players)]
    edges = [(names[tail], names[head]) for tail, head in game.graph.edges]
    forward, backward = lay_out(terms, cards, edges), lay_out(terms, cards[::-1], edges[::-1])
    assert repr(forward) == repr(backward)


def test_a_car_holds_no_more_when_the_platoon_doubles():
    most = [max(map(len, held(Game.from_data(families.platoon(cars, 10))).values())) for cars in (6, 12)]
    assert most == [20, 20]


@pytest.mark.parametrize(
    ("scenario", "most"), [(lambda: families.robots(5, 12), 600), (lambda: families.platoon(8, 20), 600)]
)
def test_real_families_agree_with_an_outside_solver(scenario, most):
    pytest.importorskip("clarabel")
    game = Game.from_data(scenario())
    result = solve(game, max_iterations=most)
    assert result.converged
    assert agreement(game, result, solve_outside(game))
    assert check(game, result)


@pytest.mark.parametrize("money", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("sellers", [1, 6])
def test_a_linear_market_finds_its_weights_in_any_currency(money, sellers):
    prices = money * np.array([10, 20, 30, 40, 50, 60.0]).reshape(sellers, -1)
    players = [
        Player(f"s{at}", len(own), lower=0, upper=100, uses=np.ones((1, len(own))), cost={"linear": own})
        for at, own in enumerate(prices)
    ]
    result = solve(Game(players, shared={"lower": [250], "upper": [250]}), max_iterations=600)
    assert result.converged
    assert np.concatenate(list(result.decisions.values())) == pytest.approx([100, 100, 50, 0, 0, 0], abs=1e-3)
    assert result.multiplier == pytest.approx([-30 * money], rel=1e-5)


def test_a_huge_stranger_does_not_slow_the_others():
    game = cournot(6, 3, seed=1).with_graph({"kind": "star"})
    giant = Player("giant", 1, cost={"quadratic": 1e3, "linear": -1e12})
    larger = Game(
        [*game.players, giant], shared=game.shared.to_data(), price=game.price.to_data(), graph={"kind": "star"}
    )
    result = solve(larger)
    assert distance(result.decisions, {**solve(game).decisions, "giant": [1e9]}) < 1e-12
    assert result.iterations <= 1.5 * solve(game).iterations


def test_a_price_that_falls_with_demand():
    players = [Player(name, 1, trades=1, cost={"quadratic": 4, "linear": -cost}) for name, cost in (("a", 1), ("b", 2))]
    exact = np.linalg.solve([[3, -0.5], [-0.5, 3]], [1, 2])
    for method in ("sparse", "full"):
        result = solve(Game(players, price={"offset": [0], "slope": [-0.5]}), method=method)
        assert result.converged
        assert distance(result.decisions, {"a": exact[:1], "b": exact[1:]}) < 1e-5


def test_the_mixer_leaps_further_along_a_drift_and_lets_an_overshoot_stand():
    mixer, residuals, leaps = Mixer(), [], []

    def block(first, residual):
        products = []
        for _ in range(3):
            residuals.append(np.array(residual))
            products += [kept @ residuals[-1] for kept in residuals]
        mixer.note(np.array(products), range(first, first + 3), memory=30)
        return mixer.review()

    times = np.array([0.0, 1, 2])
    for first in (0, 10, 20):
        assert block(first, [1.0, 0.0]) is Effect.FINE
        coefficients = mixer.coefficients(0.0, shortest_leap=20)
        leaps.append(coefficients @ times - times[-1])
        assert coefficients.sum() == pytest.approx(1)
        times = np.append(times, times[-3:] + 10 + leaps[-1])
    assert leaps == pytest.approx([20, 80, 320], rel=1e-3)
    assert block(30, [-5.0, 1.0]) is Effect.OVERSHOT


def test_a_record_marks_what_a_player_does_not_hold():
    game, observer = chain(), Observer()
    result = solved(game, observer)
    last = assemble(game, result.method, observer.rows)
    assert np.isfinite(last.multipliers[-1]).sum(axis=0).tolist() == [2, 3, 1]
    assert np.nanmean(last.multipliers[-1], axis=0) == pytest.approx(result.multiplier, abs=1e-3)
    assert last.estimates[-1, 8, 6] == pytest.approx(result.decisions["p6"][0], abs=1e-3)


def test_a_tolerance_in_the_rows_own_units_is_kept_and_ends_sooner():
    scenario = families.robots(4, 10)
    loose = Game.from_data(
        {**scenario, "shared": {**scenario["shared"], "tolerance": 0.01}, "solver": {"tolerance": 0.01}}
    )
    result = solve(loose)
    use = loose.use(result.decisions)
    assert result.converged
    assert np.abs(use - np.clip(use, loose.shared.lower, loose.shared.upper)).max() <= 0.01
    assert result.iterations < solve(Game.from_data(scenario)).iterations


@pytest.mark.parametrize("origin", [0.0, 1e7])
@pytest.mark.parametrize(("gap", "status"), [(1e-3, "converged"), (0.0, "converged"), (-1e-1, "infeasible")])
def test_the_iteration_tells_tight_from_impossible_at_any_origin(origin, gap, status):
    players = [
        Player(name, 1, lower=origin + 1, uses=sign, cost={"quadratic": 1, "linear": -origin - 3}, upper=origin + 2)
        for name, sign in (("a", 1), ("b", -1))
    ]
    game = Game(players, shared={"upper": [-1 + gap]}, solver={"max_iterations": 2000})
    assert iterate(game, plan(game).terms).status == status


def test_a_large_game_that_cannot_be_met_is_found_out():
    scenario = families.platoon(20, 50)
    game = Game.from_data({**scenario, "shared": {**scenario["shared"], "lower": 1e3 + np.zeros(950), "upper": np.inf}})
    result = solve(game, max_iterations=300)
    assert result.status == "infeasible"
    assert "shared row" in result.message


def drifting(mixer, first, residuals):
    """Give the mixer a block for each residual, and return the coefficients that it then proposes."""
    history = History(30)
    for number, residual in enumerate(residuals):
        products = [history.sample(np.array(residual)) for _ in range(3)]
        mixer.note(np.concatenate(products), range(first + 10 * number, first + 10 * number + 3), 30)
    return mixer.coefficients(0.0, shortest_leap=20)


@pytest.mark.parametrize(
    ("first", "turn", "leaps"), [(10, 0.04, True), (LONG_ROUND, 0.04, False), (LONG_ROUND, 0, True)]
)
def test_a_long_round_leaps_along_a_line_but_not_along_a_swing(first, turn, leaps):
    assert (drifting(Mixer(), first, [[1.0, 0.0], [1.0, turn]]) is not None) == leaps


@pytest.mark.parametrize("new_norm", [False, True])
def test_the_budget_for_jumps_is_renewed_only_with_the_norm(new_norm):
    mixer = Mixer()
    assert drifting(mixer, 0, [[1.0, 0.0]]) is not None
    assert mixer.coefficients(1e7, shortest_leap=20) is None
    mixer.forget(new_norm)
    assert (drifting(mixer, 10, [[1.0, 0.0]]) is not None) == new_norm


@pytest.mark.parametrize(("first", "jumps"), [(10, False), (LONG_ROUND, True)])
def test_only_a_long_round_takes_a_jump_that_promises_little(first, jumps):
    history, mixer = History(9), Mixer()
    products = [history.sample(np.array([1.0, side])) for side in (-0.2, 0.2)]  # their mean is 4% smaller, squared
    mixer.note(np.concatenate(products), [first, first + 1], 9)
    coefficients = mixer.coefficients(0.0, np.inf)
    assert coefficients == pytest.approx([0.5, 0.5]) if jumps else coefficients is None
