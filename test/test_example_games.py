"""The examples' games and control laws, in closed loop in memory, with no ROS."""

import sys

import numpy as np
import pytest

from drgne_ros.api import Game, GameError, check, load, read_hourly, solve
from drgne_ros_examples.common.launch_arguments import EV_CHARGING, FORMATION, example_command
from drgne_ros_examples.ev_charging import game as charging
from drgne_ros_examples.ev_charging.home import feeder_load, homes_of, uncoordinated
from drgne_ros_examples.ev_charging.street import HOURS, MARGIN, NOON, draw_street
from drgne_ros_examples.formation import game as formation
from drgne_ros_examples.formation.fleet import SEPARATION, draw_fleet
from drgne_ros_examples.formation.steering import Steering
from drgne_ros_examples.formation.track import Track


def settle(data, updates):
    """Return each player's decision in the scenario `data`, after one update to each."""
    for player, update in zip(data["players"], updates, strict=True):
        for field, values in update.items():
            owner = player["rows"] if field.startswith("rows_") else player["cost"] if field == "linear" else player
            owner[field.removeprefix("rows_")] = values
    result = solve(Game.from_data(data))
    assert result.converged, result.message
    return list(result.decisions.values())


@pytest.mark.parametrize(("kind", "players"), [("ev_charging", 20), ("formation", 5)])
def test_generate_writes_a_game_that_solves(drgne, tmp_path, kind, players):
    assert drgne("generate", kind, "--seed", 1, "--out", "game.yaml").returncode == 0
    game = load(tmp_path / "game.yaml")
    result = solve(game)
    assert len(game.players) == players
    assert check(game, result).passed
    assert result.multiplier.any()


def test_the_games_import_no_ros(run_command):
    modules = "drgne_ros_examples.ev_charging.game, drgne_ros_examples.formation.game"
    assert run_command(sys.executable, "-c", f"import sys, {modules}; sys.exit('rclpy' in sys.modules)").returncode == 0


@pytest.mark.parametrize("module", [charging, formation])
def test_the_seed_decides_the_game(module):
    assert module.generate(seed=3).to_data() == module.generate(seed=3).to_data() != module.generate(seed=4).to_data()
    with pytest.raises(GameError, match="players"):
        module.generate(players=0)


def test_the_household_is_the_standard_profile_or_the_users_own(problems, tmp_path):
    assert np.roll(draw_street().forecast, NOON) == pytest.approx(3.5 * read_hourly(problems / "household_load.csv"))
    table = tmp_path / "load.csv"
    table.write_text("hour;kw\r\n" + "".join(f"{hour};{hour},5\r\n" for hour in range(HOURS)))
    assert draw_street(load=table).forecast[0] == NOON + 0.5


def test_no_car_is_in_the_live_game_before_it_plugs_in():
    assert not any(player.upper.any() for player in charging.game_of(draw_street()).players)


@pytest.mark.parametrize("players", [1, 2, 7, 20, 200])
def test_the_default_limit_stops_uncoordinated_charging_but_no_steady_one(players):
    for seed in range(10):
        street = draw_street(players, seed)
        homes, last_arrival = homes_of(street, seed), max(car.arrival for car in street.cars)
        for home in homes:
            for hour in range(max(last_arrival, 10), home.car.departure):
                home.charge(hour, home.car.need / 0.9 / (home.car.departure - 10))
        assert max(home.missing for home in homes) < 1e-9
        assert feeder_load(homes).max() <= (1 - MARGIN) * street.limit < feeder_load(uncoordinated(street, seed)).max()


@pytest.mark.parametrize(("players", "seed"), [(1, 0), (3, 1), (6, 2)])
def test_replanning_charges_every_car_within_the_limit(players, seed):
    street = draw_street(players, seed)
    data, homes = charging.game_of(street).to_data(), homes_of(street, seed)
    for hour in range(HOURS):
        updates = [
            {**charging.car_data(home.car, hour, home.missing, 0.5), "background": home.background(hour)}
            for home in homes
        ]
        for home, decision in zip(homes, settle(data, updates), strict=True):
            assert decision[-1] == pytest.approx(0.5)
            home.charge(hour, decision[hour])
    assert feeder_load(homes).max() <= street.limit
    assert max(home.missing for home in homes) < 1e-3


def drive(fleet, data, parked=None, seconds=14.0, step=0.4):
    """Robots without noise. The one with the index `parked` is seen only at the start."""
    steerings = [Steering(fleet, index, stale_after=0.5) for index in range(len(fleet))]
    track, positions = Track(fleet), np.array([robot.start for robot in fleet])
    for now in np.arange(0, seconds, step):
        for index, steering in enumerate(steerings):
            if index != parked or now == 0:
                steering.see(positions[index], 0.0, now - (index == parked))
        decisions = settle(data, [steering.update(now) for steering in steerings])
        for steering, decision in zip(steerings, decisions, strict=True):
            steering.follow(decision, now)
        positions = positions + step * np.array([steering.velocity(now) for steering in steerings])
        track.add(now, positions)
    return track


@pytest.mark.parametrize(("players", "seed"), [(2, 1), (5, 0)])
def test_the_formation_is_reached_with_the_separation_binding(players, seed):
    fleet = draw_fleet(players, seed)
    track = drive(fleet, formation.game_of(fleet).to_data())
    assert track.reached
    assert track.gaps().min() == pytest.approx(SEPARATION, abs=0.005)


def test_without_the_shared_rows_the_robots_come_too_close():
    fleet = draw_fleet()
    data = formation.game_of(fleet).to_data()
    data["shared"]["lower"] = [-100] * len(data["shared"]["names"])
    assert drive(fleet, data, seconds=6).gaps().min() < SEPARATION / 2


def test_the_others_keep_clear_of_a_robot_without_odometry():
    fleet = draw_fleet(3)
    track = drive(fleet, formation.game_of(fleet).to_data(), parked=2, seconds=4)
    assert (track.positions[-1][2] == fleet[2].start).all()
    assert track.gaps()[:, 1].min() == pytest.approx(SEPARATION, abs=0.005)


def steering_with_a_plan(heading=0.0, waypoint=(0.1, 0.0)):
    steering = Steering(draw_fleet(), 0, stale_after=1.0)
    steering.see(np.zeros(2), heading, now=100.0)
    steering.follow([*waypoint, steering.update(100.0)["upper"][-1]], now=100.1)
    return steering


def test_the_velocity_is_in_the_body_frame_and_within_the_speed():
    assert steering_with_a_plan(heading=np.pi / 2).velocity(100.1) == pytest.approx([0, -0.1 / formation.STEP])
    assert steering_with_a_plan(waypoint=(9, 0)).velocity(100.1) == pytest.approx([draw_fleet()[0].speed, 0])


def test_a_plan_ages_from_its_update_not_from_its_arrival():
    steering = steering_with_a_plan()
    steering.see(np.zeros(2), 0.0, now=100.9)
    assert steering.velocity(100.95).any()
    assert not steering.velocity(101.05).any()


def test_a_stale_or_broken_pose_stops_the_robot():
    steering = steering_with_a_plan()
    steering.see(np.array([np.nan, 0]), 0.0, now=100.4)
    assert steering.velocity(100.45).any()
    assert not steering.velocity(100.55).any()


def test_a_decision_on_the_files_data_moves_no_robot():
    steering = steering_with_a_plan()
    steering.follow(solve(formation.generate()).decisions["robot_1"], now=100.2)
    assert not steering.velocity(100.2).any()
    assert steering.plans == 1


def test_launch_arguments_become_flags(monkeypatch):
    monkeypatch.setenv("HOME", "/home/me")
    cars = {argument.name: argument.default for argument in EV_CHARGING} | {"load": "~/a b.csv", "tolerance": "1e-3"}
    assert example_command(cars) == [
        *("--players=20", "--load=/home/me/a b.csv", "--seed=0", "--out=out", "--processes=1", "--set=tolerance=1e-3")
    ]
    robots = {argument.name: "" for argument in FORMATION} | {"hardware": "robot_1 robot_2", "remap": "a:=b"}
    assert example_command(robots) == ["--hardware=robot_1", "--hardware=robot_2", "--ros-args", "--remap", "a:=b"]
