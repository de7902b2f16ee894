"""The crossing's game and pilots in closed loop in memory, with no ROS."""

from itertools import combinations, cycle

import numpy as np
import pytest

from crossing_in_memory import STALE_AFTER, Crossing
from drgne_ros.api import GameError
from drgne_ros_examples.crossing import game
from drgne_ros_examples.crossing.fleet import MOST_ROBOTS, RADIUS, SEPARATION, draw_fleet
from drgne_ros_examples.crossing.intent import Intent
from drgne_ros_examples.crossing.trajectory import DURATION, HORIZON, OFFSETS, Trajectory


def smallest_gap(crossing):
    return crossing.track.smallest_gaps().min()


@pytest.fixture(scope="module")
def crowded():
    """Return copies of eight robots at speed, just as they meet."""
    crossing = Crossing(draw_fleet(), latency=lambda: 0.3).run(3.5)
    assert crossing.results[-1].multiplier.any()
    assert not crossing.causes
    return crossing.copy


@pytest.fixture(scope="module")
def heedless():
    return Crossing(draw_fleet(), keep_apart=False).run(20)


@pytest.mark.parametrize("seed", range(10))
def test_eight_robots_cross_and_keep_their_separation(seed):
    crossing = Crossing(draw_fleet(8, seed), latency=lambda: 0.7, seed=seed).run(20)
    assert crossing.track.reached
    assert SEPARATION < smallest_gap(crossing) < game.PLANNED_GAP + 0.05
    assert all(result.converged for result in crossing.results)
    assert not crossing.causes


def test_without_the_shared_rows_they_collide(heedless):
    assert smallest_gap(heedless) < 2 * RADIUS


@pytest.mark.parametrize(("players", "goals"), [(2, "opposite"), (5, "opposite"), (6, "random")])
def test_other_fleets_reach_their_goals(players, goals):
    crossing = Crossing(draw_fleet(players, 1, goals), latency=lambda: 0.7).run(25)
    assert crossing.track.reached
    assert smallest_gap(crossing) > SEPARATION


@pytest.mark.parametrize("latencies", [[5.0], [0.1, 0.1, 0.1, 0.1, 0.1, 1.5], [0.2, 3.0]])
def test_slow_and_uneven_cycles_cost_time_but_no_safety(latencies):
    crossing = Crossing(draw_fleet(6), latency=cycle(latencies).__next__).run(80)
    assert crossing.track.reached
    assert smallest_gap(crossing) > SEPARATION


def test_a_heavier_robot_keeps_its_way_and_the_others_yield(heedless):
    free = np.array(heedless.track.positions)
    runs = [Crossing(draw_fleet(priority=names)).run(20) for names in ([], ["robot_1"])]
    equal, unequal = (
        np.linalg.norm(np.array(run.track.positions)[: len(free)] - free, axis=2).max(axis=0) for run in runs
    )
    assert unequal[0] < equal[0] / 2
    assert unequal[1:].sum() > equal[1:].sum()
    assert runs[1].track.arrivals()[0] == min(runs[1].track.arrivals())
    assert smallest_gap(runs[1]) > SEPARATION


@pytest.mark.parametrize("victim", range(8))
def test_when_a_robot_dies_the_others_stop_without_touching(crowded, victim):
    crossing = crowded()
    crossing.dead.add(victim)
    assert not crossing.standing
    assert crossing.run(STALE_AFTER + 0.6).standing
    assert crossing.run(3).standing
    assert smallest_gap(crossing) > SEPARATION
    assert set(crossing.causes) == {f"nothing from robot_{victim + 1}"}


@pytest.mark.parametrize("moment", [0, 2])
def test_a_robot_that_restarts_rejoins_and_all_go_on(crowded, moment):
    crossing = crowded().run(0.1 * moment)
    crossing.dead.add(3)
    assert crossing.run(2).standing
    crossing.restart(3)
    assert crossing.run(20).track.reached
    assert smallest_gap(crossing) > SEPARATION


def test_all_wait_for_a_robot_without_odometry_and_then_go_on(crowded):
    crossing = crowded()
    crossing.blind.add(2)
    assert crossing.run(STALE_AFTER + 0.6).standing
    assert crossing.run(2).standing
    crossing.blind.clear()
    assert crossing.run(20).track.reached
    assert smallest_gap(crossing) > SEPARATION
    assert crossing.causes == ["no odometry"]


def test_a_robot_that_is_pushed_too_close_stops_all_and_they_part_again(crowded):
    crossing = crowded()
    pushed, *others = crossing.bases
    towards = min((other.position - pushed.position for other in others), key=np.linalg.norm)
    pushed.position = pushed.position + towards * (1 - SEPARATION / np.linalg.norm(towards))
    assert crossing.run(0.6).standing
    assert crossing.run(25).track.reached
    assert crossing.causes == ["off its plan"]
    assert smallest_gap(crossing) > SEPARATION - 0.05


def test_while_rounds_fail_the_robots_come_to_rest_on_their_last_plans(crowded):
    crossing = crowded()
    crossing.failing.update(range(8))
    crossing.run(DURATION + 1.5)
    assert np.abs(crossing.track.positions[-1] - crossing.run(1).track.positions[-1]).max() < 0.02
    crossing.failing.clear()
    assert crossing.run(20).track.reached
    assert smallest_gap(crossing) > SEPARATION
    assert not crossing.causes


def test_all_brake_rather_than_mix_the_plans_of_two_cycles(crowded):
    crossing = crowded()
    crossing.failing.add(5)
    assert crossing.run(1.3).standing
    assert set(crossing.causes) == {"the round did not settle for all robots"}


def test_the_two_halves_of_a_row_measure_the_pairs_gap():
    fleet, random = draw_fleet(4), np.random.default_rng(0)
    plans = [Trajectory(0.0, 3 * random.normal(size=(HORIZON + 1, 2)), np.zeros((HORIZON + 1, 2))) for _ in fleet]
    plans[3] = plans[2]  # even two in one place get opposite normals
    paths, mpc, total = [plan.at(0.1 + OFFSETS)[0] for plan in plans], game.dynamics(1.0), 0
    for index, robot in enumerate(fleet):
        uses = game.robot_data(robot, index, plans, 0.1)["uses"]
        assert np.isfinite(uses.data).all()
        total += uses @ (mpc.select("position").T @ paths[index].ravel())
    gaps = [np.linalg.norm(one - other, axis=1) for one, other in combinations(paths, 2)]
    assert total == pytest.approx(np.concatenate(gaps), abs=1e-9)


def test_a_trajectory_passes_through_its_steps_and_rests_after_the_last(crowded):
    crossing = crowded()
    plan = crossing.pilots[0].intent(crossing.now).plan
    positions, velocities = plan.at(plan.start + np.append(OFFSETS - 1e-9, 99))
    assert positions == pytest.approx(plan.positions[[*range(1, HORIZON + 1), -1]], abs=1e-6)
    assert velocities[0].any()
    assert velocities[-1] == pytest.approx([0, 0])


def test_a_message_that_is_no_intent_is_dropped():
    numbers = Intent(3, True, Trajectory.standing(np.ones(2)), 5.0, 4.0, 2).packed()
    assert Intent.unpacked(numbers).packed() == numbers
    assert Intent.unpacked(numbers[1:]) is Intent.unpacked([np.nan, *numbers[1:]]) is None


@pytest.mark.parametrize("goals", ["opposite", "random"])
def test_starts_and_goals_leave_room_in_a_fleet_of_any_size(goals):
    for players in range(2, MOST_ROBOTS + 1):
        fleet = draw_fleet(players, players, goals)
        for one, other in combinations(fleet, 2):
            assert min(map(np.linalg.norm, (one.start - other.start, one.goal - other.goal))) > 0.95
    with pytest.raises(GameError, match="players"):
        draw_fleet(MOST_ROBOTS + 1)
