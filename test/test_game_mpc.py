"""The helper that turns dynamics, a horizon and stage costs into a player."""

import sys

import numpy as np
import pytest

from drgne_ros.api import Game, GameError, Mpc, solve
from drgne_ros.game.change import changed
from test_docs import blocks

CART = {
    "a": [[1, 0.5], [0, 1]],
    "b": [[0.125], [0.5]],
    "steps": 6,
    "states": {"position": 1, "speed": 1},
    "inputs": {"push": 1},
    "weights": {"position": 1, "push": 0.1},
}


def cart(**changes):
    return Mpc(**{**CART, **changes})


def planned(mpc, *arguments, **data):
    result = solve(Game([mpc.player("cart", *arguments, **data)]), tolerance=1e-9)
    assert result.converged, result.message
    return mpc.pieces(result.decisions["cart"])


@pytest.mark.parametrize(("seed", "steps"), [(0, 1), (1, 4), (2, 9)])
def test_without_limits_it_is_the_linear_quadratic_regulator(seed, steps):
    random = np.random.default_rng(seed)
    a, b, start = random.normal(size=(3, 3)) / 2, random.normal(size=(3, 2)), random.normal(size=3)
    stage, final = np.array([[2, 0.5, 0], [0.5, 1, 0], [0, 0, 3]]), np.diag([5.0, 6, 3])
    mpc = Mpc(
        a,
        b,
        steps,
        states={"pair": 2, "third": 1},
        inputs={"left": 1, "right": 1},
        weights={"pair": stage[:2, :2], "third": 3, "left": 0.5, "right": [0.7]},
        final_weights={"pair": [5, 6]},
    )
    plan = planned(mpc, {"pair": start[:2], "third": start[2]})

    to_go, gains = final, []
    for _ in range(steps):  # Riccati's recursion
        gains.insert(0, np.linalg.solve(np.diag([0.5, 0.7]) + b.T @ to_go @ b, b.T @ to_go @ a))
        to_go = stage + a.T @ to_go @ (a - b @ gains[0])
    state = start
    for step, gain in enumerate(gains):
        assert np.append(plan["left"][step], plan["right"][step]) == pytest.approx(-gain @ state, abs=1e-6)
        state = (a - b @ gain) @ state
        assert np.append(plan["pair"][step], plan["third"][step]) == pytest.approx(state, abs=1e-6)


def test_limits_hold_at_every_step_and_the_final_ones_at_the_last():
    mpc = cart(limits={"speed": (None, 1), "push": (-1, 1)}, final_limits={"speed": (0, 0)})
    plan = planned(mpc, [0, 0], {"position": 100})
    assert plan["speed"].ravel() == pytest.approx([0.5, 1, 1, 1, 0.5, 0], abs=1e-6)
    slower = planned(mpc, [0, 0], {"position": 100}, limits={"speed": (0, [0.1, 0.2, 0.3, np.inf, 0.1, 9])})
    assert slower["speed"].ravel() == pytest.approx([0.1, 0.2, 0.3, 0.6, 0.1, 0], abs=1e-6)


def test_targets_and_disturbances_may_differ_from_step_to_step():
    room = Mpc([[0.9]], [[1]], 3, states={"heat": 1}, inputs={"power": 1}, weights={"heat": 1})
    plan = planned(room, 10, {"heat": [20, 21, 19]}, disturbance=[[-1], [-2], [-3]])
    assert plan["heat"].ravel() == pytest.approx([20, 21, 19])
    assert plan["power"].ravel() == pytest.approx([20 - 9 + 1, 21 - 18 + 2, 19 - 18.9 + 3])


def test_the_fields_turn_a_running_player_into_the_one_for_the_new_data():
    mpc = cart(limits={"push": (-1, 1)})
    game = Game([mpc.player("cart", [0, 0], {"position": 1}, limits={"speed": (0, 0)})])
    later = changed(game.players[0], mpc.fields([3, -1], disturbance=0.1), game.shared, game.price)
    assert later.to_data() == mpc.player("cart", [3, -1], disturbance=0.1).to_data()


def test_select_and_columns_name_the_same_numbers_as_pieces():
    mpc = cart()
    decision = np.arange(mpc.size) ** 2.0
    pieces = mpc.pieces(decision)
    assert (decision[mpc.columns["speed"]] == pieces["speed"]).all()
    assert (mpc.select("push", "position") @ decision == np.hstack([pieces["push"], pieces["position"]]).ravel()).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cart(a=[[1, 0, 0]] * 2), "^a: .*shape"),
        (lambda: cart(b=[[1, 0]] * 2), "^b: .*shape"),
        (lambda: cart(steps=0), "^steps"),
        (lambda: cart(steps=10**9), "^steps: the limit"),
        (lambda: cart(states=2), "^states: expected a size"),
        (lambda: cart(inputs={"speed": 1}), "^inputs.speed: is also"),
        (lambda: cart(weights={"positon": 1}), "^weights.positon: unknown.*position"),
        (lambda: cart(final_weights={"speed": [1, 2]}), "^final_weights.speed: wrong shape"),
        (lambda: cart(limits={"speed": 1}), r"^limits.speed: expected \(lower, upper\)"),
        (lambda: cart(limits={"speed": (1, 0)}), "^limits.speed.*above the upper bound"),
        (lambda: cart().fields([0, np.nan]), "^start"),
        (lambda: cart().fields({"position": 0}), "^start.speed: is missing"),
        (lambda: cart().fields([0, 0], {"position": [[1]] * 5}), "^targets.position: .*6 steps"),
        (lambda: cart().player("c", [0, 0], cost={"linear": 1}), "cost.linear: unknown"),
        (lambda: cart().player("c", [0, 0], lower=0), "lower: unknown"),
        (lambda: cart().pieces([]), "^decision: wrong shape"),
        (lambda: cart().select("heading"), "^pieces.heading: unknown"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(GameError, match=message):
        call()


def test_the_manuals_example(tmp_path, run_command):
    found = blocks("mpc.md", tmp_path)
    assert run_command(sys.executable, "carts.py").stdout == found["text"][0]
