"""The examples' games and control laws, in closed loop in memory, with no ROS."""

import sys

import numpy as np
import pytest

from drgne_ros.api import Game, GameError, check, load, read_hourly, solve
from drgne_ros.game.change import changed
from drgne_ros_examples.common.base import Base
from drgne_ros_examples.common.launch_arguments import CROSSING, EV_CHARGING, FORMATION, example_command
from drgne_ros_examples.common.track import Track
from drgne_ros_examples.crossing import game as crossing
from drgne_ros_examples.ev_charging import game as charging
from drgne_ros_examples.ev_charging.home import feeder_load, homes_of, uncoordinated
from drgne_ros_examples.ev_charging.open import game as open_charging
from drgne_ros_examples.ev_charging.open.ramp import HOUR, Ramp
from drgne_ros_examples.ev_charging.open.record import Record
from drgne_ros_examples.ev_charging.street import HOURS, MARGIN, NOON, draw_street
from drgne_ros_examples.formation import game as formation
from drgne_ros_examples.formation.fleet import SEPARATION, draw_fleet
from drgne_ros_examples.formation.steering import Steering


def settle(game, changes):
    """Return each player's decision, after one change to each."""
    players = [changed(*pair, game.shared, game.price) for pair in zip(game.players, changes, strict=True)]
    result = solve(Game.from_data({**game.to_data(compact=True), "players": players}))
    assert result.converged, result.message
    return list(result.decisions.values())


@pytest.mark.parametrize(("kind", "players"), [("ev_charging", 20), ("formation", 5), ("crossing", 8)])
def test_generate_writes_a_game_that_solves(drgne, tmp_path, kind, players):
    assert drgne("generate", kind, "--seed", 1, "--out", "game.yaml").returncode == 0
    game = load(tmp_path / "game.yaml")
    result = solve(game)
    assert len(game.players) == players
    assert check(game, result).passed
    assert result.multiplier.any() or kind == "crossing"  # whose first plans end before the robots meet


def test_the_games_import_no_ros(run_command):
    names = ("ev_charging.open.game", "formation.game", "crossing.pilot")
    modules = ", ".join(f"drgne_ros_examples.{name}" for name in names)
    assert run_command(sys.executable, "-c", f"import sys, {modules}; sys.exit('rclpy' in sys.modules)").returncode == 0


@pytest.mark.parametrize("module", [charging, formation, crossing])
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
    game, homes = charging.game_of(street), homes_of(street, seed)
    for hour in range(HOURS):
        changes = [
            {**charging.car_data(home.car, hour, home.missing), "background": home.background(hour)} for home in homes
        ]
        for home, decision in zip(homes, settle(game, changes), strict=True):
            home.charge(hour, decision[hour])
    assert feeder_load(homes).max() <= street.limit
    assert max(home.missing for home in homes) < 1e-3


def drive(fleet, game, parked=None, seconds=14.0, step=0.4):
    """Robots without noise. The one with the index `parked` is seen only at the start."""
    steerings = [Steering(fleet, index, stale_after=0.5) for index in range(len(fleet))]
    track, positions = Track([robot.goal for robot in fleet]), np.array([robot.start for robot in fleet])
    for now in np.arange(0, seconds, step):
        for index, steering in enumerate(steerings):
            if index != parked or now == 0:
                steering.see(positions[index], 0.0, now - (index == parked))
        decisions = settle(game, [steering.change(now) for steering in steerings])
        for steering, decision in zip(steerings, decisions, strict=True):
            steering.follow(decision, now, now)
        positions = positions + step * np.array([steering.velocity(now) for steering in steerings])
        track.add(now, positions)
    return track


@pytest.mark.parametrize(("players", "seed"), [(2, 1), (5, 0)])
def test_the_formation_is_reached_with_the_separation_binding(players, seed):
    fleet = draw_fleet(players, seed)
    track = drive(fleet, formation.game_of(fleet).with_settings(formation.LIVE))
    assert track.reached
    assert track.gaps_in_y().min() == pytest.approx(SEPARATION, abs=0.005)


def test_without_the_shared_rows_the_robots_come_too_close():
    fleet = draw_fleet()
    data = formation.game_of(fleet).to_data()
    data["shared"]["lower"] = [-100] * len(data["shared"]["names"])
    assert drive(fleet, Game.from_data(data), seconds=6).gaps_in_y().min() < SEPARATION / 2


def test_the_others_keep_clear_of_a_robot_without_odometry():
    fleet = draw_fleet(3)
    track = drive(fleet, formation.game_of(fleet), parked=2, seconds=4)
    assert (track.positions[-1][2] == fleet[2].start).all()
    assert track.gaps_in_y()[:, 1].min() == pytest.approx(SEPARATION, abs=0.005)


def steering_with_a_plan(heading=0.0, waypoint=(0.1, 0.0)):
    steering = Steering(draw_fleet(), 0, stale_after=1.0)
    steering.see(np.zeros(2), heading, now=100.0)
    steering.follow(np.resize(waypoint, formation.dynamics(0).size), planned_at=100.0, now=100.1)
    return steering


def test_the_velocity_is_in_the_body_frame_and_within_the_speed():
    assert steering_with_a_plan(heading=np.pi / 2).velocity(100.1) == pytest.approx([0, -0.1 / formation.STEP])
    assert steering_with_a_plan(waypoint=(9, 0)).velocity(100.1) == pytest.approx([draw_fleet()[0].speed, 0])


def test_a_plan_ages_from_its_change_not_from_its_arrival():
    steering = steering_with_a_plan()
    steering.see(np.zeros(2), 0.0, now=100.9)
    assert steering.velocity(100.95).any()
    assert not steering.velocity(101.05).any()


def test_a_stale_or_broken_pose_stops_the_robot():
    steering = steering_with_a_plan()
    steering.see(np.array([np.nan, 0]), 0.0, now=100.4)
    assert steering.velocity(100.45).any()
    assert not steering.velocity(100.55).any()


def test_a_late_plan_moves_no_robot():
    steering = steering_with_a_plan()
    steering.follow(solve(formation.generate()).decisions["robot_1"], planned_at=99.0, now=100.2)
    assert not steering.velocity(100.2).any()
    assert steering.plans == 1


def test_a_base_brakes_by_itself_after_its_watchdog_time():
    base = Base(np.zeros(2), np.pi / 2, np.random.default_rng(0), acceleration=2.0, watchdog=1.0)
    base.command(np.array([1.0, 0.0]), 0.0, now=50.0)
    base.move(50.9)
    speed = base.velocity[0]
    base.move(1000.0)
    assert speed == pytest.approx(1, abs=0.15)
    assert not base.velocity.any()
    assert base.position == pytest.approx([0, speed])  # braking makes up for what speeding up lost


def test_a_ramp_turns_round_where_it_is_and_the_record_finds_a_peak_of_any_length():
    falling, rising = Ramp(slope=10.0), Ramp(slope=20.0)
    falling.aim(10.0, now=0.0)
    falling.aim(0.0, now=0.5)
    assert falling.at(np.array([0.25, 0.5, 0.75, 9])) == pytest.approx([2.5, 5, 2.5, 0])
    assert falling.mean(0) == pytest.approx(2.5 / HOUR)
    rising.aim(4.0, now=0.5)  # too soon, with no handover
    homes = homes_of(draw_street(2), 0)
    households = sum(home.household[0] for home in homes)
    assert Record(homes, [falling, rising], 0, range(0)).peak(0) == pytest.approx(households + 3 + 4)


def test_in_the_open_game_each_car_takes_its_need_and_a_small_feeder_is_shared():
    street = draw_street(4)
    needs = [(car.need + open_charging.TOP_UP) / 0.9 for car in street.cars]
    _, *roomy = solve(open_charging.game_of(street)).decisions.values()
    assert np.sum(roomy, axis=1) == pytest.approx(needs)
    tight = solve(open_charging.game_of(draw_street(4, limit=5)))
    assert tight.converged
    assert 0 < sum(map(sum, tight.decisions.values())) < 0.9 * sum(needs)


def test_launch_arguments_become_flags(monkeypatch):
    monkeypatch.setenv("HOME", "/home/me")
    cars = {argument.name: argument.default for argument in EV_CHARGING} | {"load": "~/a b.csv", "tolerance": "1e-3"}
    assert example_command(cars) == [
        *("--players=20", "--load=/home/me/a b.csv", "--seed=0", "--out=out", "--processes=1", "--set=tolerance=1e-3")
    ]
    robots = {argument.name: "" for argument in FORMATION} | {"hardware": "robot_1 robot_2", "remap": "a:=b"}
    assert example_command(robots) == ["--hardware=robot_1", "--hardware=robot_2", "--ros-args", "--remap", "a:=b"]
    given = {argument.name: "" for argument in CROSSING} | {"priority": "robot_1", "stamped": "True", "animation": "0"}
    assert example_command(given | {"use_sim_time": "true"}) == [
        *("--stamped", "--priority=robot_1", "--ros-args", "--param", "use_sim_time:=true")
    ]
