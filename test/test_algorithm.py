"""Algorithm 2 against the paper's matrices, and the paper's conditions."""

import numpy as np
import pytest

from drgne_ros.api import GameError, check, load, solve
from drgne_ros.paper.conditions import condition_b_bound
from drgne_ros.paper.linearised import jacobian_of
from drgne_ros.paper.steps import steps_of
from drgne_ros.planning import plan
from drgne_ros.plots.drawing import curves
from drgne_ros.plots.observer import Observer, assemble
from drgne_ros.protocol.in_memory import iterate
from drgne_ros.scenario.generate import cournot
from known_games import known
from paper_matrices import Paper
from simulation import Network, parts

SMALL = ["fk_a11", "fk_a12", "fk_a13_river_basin", "harker", "nashopt_readme_equality", "gabriel_coal_yard"]
GIVEN = {"rho_mu": 3, "rho_z": 0.5, "tau1": 0.02, "tau2": 0.05, "tau3": 0.5, "tau4": 0.7}


def y_and_lambda(run):
    return np.hsplit(run.stage.engine.players.state, [run.batch.terms.paper.variables])


def game_named(name):
    return cournot(5, 3, seed=4) if name == "cournot_5" else known(name)[0]


@pytest.mark.parametrize("name", [*SMALL, "cournot_5"])
@pytest.mark.parametrize(("given", "relaxation"), [({"rho_mu": 2}, 1.0), (GIVEN, 1.0), ({"rho_mu": 5}, 1.6)])
def test_every_iterate_is_algorithm_1s(name, given, relaxation):
    game = game_named(name).with_settings({"steps": "paper", "relaxation": relaxation, "max_iterations": 30, **given})
    seen = []
    iterate(game, plan(game).terms, lambda run: seen.append(y_and_lambda(run)))
    assert len(seen) >= 30
    for (y, multiplier), ours in zip(Paper(game, **given).iterates(30, relaxation), seen, strict=False):
        np.testing.assert_allclose(ours[0], y, rtol=0, atol=1e-10)
        np.testing.assert_allclose(ours[1], multiplier, rtol=0, atol=1e-10)


@pytest.mark.parametrize("arbitrators", ["nodes", "folded"])
@pytest.mark.parametrize("limit", [1, 2, 7, 12])
def test_the_iteration_limit_leaves_that_iterate(limit, arbitrators):
    game = cournot(5, 3, seed=4).with_settings({"steps": "paper", "max_iterations": limit, "arbitrators": arbitrators})
    paper = Paper(game, plan(game).terms.paper.rho_mu)
    *_, (y, multiplier) = paper.iterates(limit)
    network = Network(parts(game))
    assert network.run()
    for result in (solve(game), network.result()):
        assert (result.status, result.iterations) == ("iteration_limit", limit)
        np.testing.assert_allclose(result.multiplier, multiplier.mean(axis=0), rtol=0, atol=1e-10)
        for name, decision in paper.decisions(y).items():
            np.testing.assert_allclose(result.decisions[name], decision, rtol=0, atol=1e-10)


def test_the_cournot_constants():
    game, answer = known("cournot_20")
    jacobian, constants = jacobian_of(game), answer["constants"]
    for key in ("eta", "theta1", "theta2", "sigma1"):
        assert getattr(jacobian, key) == pytest.approx(constants[key], abs=1e-6)
    assert jacobian.rho_for_a() == pytest.approx(constants["smallest_rho_mu_for_condition_a"], abs=0.005)
    assert plan(game.with_settings({"steps": "paper"})).terms.paper.rho_mu == 2
    under_b = plan(game.with_settings({"steps": "paper", "condition": "b"})).terms.paper.rho_mu
    assert under_b == pytest.approx(
        condition_b_bound(*(constants[key] for key in ("eta", "theta1", "theta2", "sigma1"))), rel=1e-5
    )


def test_the_papers_own_bound():
    assert condition_b_bound(eta=2.6513, theta1=10.6646, theta2=4.7084, sigma1=0.4701) == pytest.approx(
        114.84, abs=0.005
    )


@pytest.mark.parametrize("name", ["harker", "fk_a13_river_basin", "gnep_learn_skew", "fk_a18_electricity", "cournot_5"])
def test_the_least_rho_mu_is_the_edge_of_condition_a(name):
    game = game_named(name)
    least, paper = jacobian_of(game).rho_for_a(), Paper(game, 2)
    assert paper.condition_a_margin(1.001 * least) > -1e-12
    assert paper.condition_a_margin(0.99 * least) < -1e-8


def test_the_least_rho_mu_for_hundreds_of_players():
    game = cournot(300, 10, seed=1).with_settings({"steps": "paper"})
    chosen = plan(game)
    assert chosen.proven
    assert 2 <= chosen.terms.paper.rho_mu < 1000


@pytest.mark.slow
@pytest.mark.parametrize("condition", ["a", "b"])
def test_both_conditions_converge_linearly(condition, problems):
    game = load(problems.parents[1] / "config" / f"cournot_condition_{condition}.yaml")
    observer = Observer()
    result = iterate(game, plan(game).terms, observer)
    assert result.converged
    assert check(game, result)
    record = assemble(game, "full", observer.rows)
    late = record.iterations > result.iterations / 4
    logarithm = np.log10(curves(game, record)["distance"][late])
    assert logarithm[0] - logarithm[-1] > 3
    assert np.corrcoef(record.iterations[late], logarithm)[0, 1] < -0.99


@pytest.mark.parametrize("given", [{"tau1": 5}, {"tau2": 3}, {"tau3": 30}, {"tau4": 30}, {"tau1": 0.2, "rho_mu": 50}])
def test_steps_that_make_phi_indefinite_are_refused(given):
    game = known("fk_a13_river_basin")[0]
    assert np.linalg.eigvalsh(Paper(game, **{"rho_mu": 2, **given}).Phi)[0] < 0
    with pytest.raises(GameError, match=rf"player 'mill_\d': solver.{next(iter(given))}: .*Phi"):
        solve(game, **given)


def test_steps_beyond_lemma_1_are_taken_if_phi_is_definite():
    game = known("fk_a13_river_basin")[0]
    assert np.linalg.eigvalsh(Paper(game, 2, tau3=1.3).Phi)[0] > 0
    assert solve(game, tau3=1.3).converged


@pytest.mark.parametrize("kind", ["path", "star", "complete"])
def test_lemma_1s_steps_keep_phi_definite(kind):
    game = cournot(6, 3, seed=2).with_graph({"kind": kind}).with_settings({"steps": "paper"})
    terms = plan(game).terms
    steps, paper = steps_of(terms, game.players, game.graph.degrees), Paper(game, terms.paper.rho_mu)
    assert steps.tau1.repeat(terms.paper.variables) == pytest.approx(paper.tau[paper.y])
    assert steps.tau2.repeat(game.shared.count) == pytest.approx(paper.tau[paper.lam])
    assert np.linalg.eigvalsh(paper.Phi)[0] > 0


def test_another_method_wins_over_the_papers_settings_with_a_warning(caplog):
    result = solve(known("fk_a11")[0], steps="paper", method="aggregative")
    assert (result.status, result.method) == ("converged", "aggregative")
    assert "Algorithm 2 has only the full method" in caplog.text
