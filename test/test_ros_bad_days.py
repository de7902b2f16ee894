"""Mishaps of a device in a live game: it recovers, or says what is wrong."""

import os
import pty
import re
import shlex
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from benchmarks.background import DRGNE
from pumps import ERROR, HELD, OK, WARN, flows, pumps

pytest_plugins = ["running"]
pytestmark = [pytest.mark.ros, pytest.mark.slow]
BOTH = ["p1", "p2"]


def answer(user, player, **fields):
    """Return the pumps' flows after a change."""
    return flows(user.round(user.ask(player, fields).round))


def restart(run, start):
    run.process.kill()
    run.process.wait()
    return start()


def test_a_round_after_a_wild_reading_costs_about_a_cold_start(start_run, start_user, tmp_path):
    pumps(tmp_path, 3)
    (tmp_path / "game.yaml").write_text((tmp_path / "game.yaml").read_text().replace("upper: 9, ", ""))
    start_run("game.yaml", "--live")
    user = start_user(["p1", "p2", "p3"])

    def iterations(number):
        return int(
            user.health("p1", lambda report: report.figures["settled_round"] == str(number)).figures["iteration"]
        )

    cold = iterations(user.round()["p1"].round)
    user.ask("p1", {"cost.linear": -65535})
    outcome = user.ask("p1", {"cost.linear": -8})
    assert flows(user.round(outcome.round)) == [10 / 3] * 3
    assert iterations(outcome.round) <= 2 * cold


def test_a_full_disk_is_reported_and_old_data_never_passes_for_new(hosts, start_run, start_user, tmp_path):
    (machine,), (first, second) = hosts(1), pumps(tmp_path)
    (kept := tmp_path / "kept").mkdir()
    machine.run("mount", "-t", "tmpfs", "-o", "size=64k", "none", kept)

    def start():
        return start_run(first, "--live", f"--state-dir={kept}", host=machine)

    run, _, user = start(), start_run(second, "--live", host=machine), start_user(BOTH, machine)
    assert answer(user, "p1", upper=8) == [5, 5]
    machine.run("sh", "-c", 'cat /dev/zero > "$0"; true', kept / "fill")
    assert answer(user, "p1", upper=1) == [1, 8]
    assert "upper" in user.health("p1", lambda report: report.level >= WARN).message
    before = user.round()["p1"].round
    restart(run, start)
    assert flows(user.round(before + 1)) == [1, 8] or user.health("p1").level >= WARN


def test_a_warning_stays_until_its_own_field_is_given_again(start_run, start_user, tmp_path):
    first, second = pumps(tmp_path)
    run, _, user = start_run(first, "--live"), start_run(second, "--live"), start_user(BOTH)

    def level_after(**fields):
        number = user.ask("p1", fields).round
        return user.health("p1", lambda report: int(report.figures["settled_round"] or 0) >= number)

    user.round()
    assert user.ask("p1", {"upper": 0, "cost.linear": float("nan")}).status == "refused"
    report = level_after(background=0)
    assert report.level == WARN and "upper" in report.message
    assert level_after(upper=1, **{"cost.linear": -8}).level == OK
    restart(run, lambda: start_run(first, "--live"))
    user.round(user.round()["p1"].round + 1)
    report = level_after(background=0)
    assert report.level == WARN and "upper" in report.message


def test_an_edited_file_wins_over_a_kept_change_and_a_damaged_state_is_set_aside(start_run, start_user, tmp_path):
    pumps(tmp_path)
    game, user = tmp_path / "game.yaml", start_user(BOTH)

    def start():
        user.heard.clear()
        return start_run(game, "--live", "--state-dir=kept")

    run = start()
    assert answer(user, "p1", upper=8, background=1) == [4.5, 4.5]
    game.write_text(game.read_text().replace("upper: 9", "upper: 2", 1))
    run = restart(run, start)
    user.until(lambda: flows(user.round()) == [2, 7])
    for file in (tmp_path / "kept").iterdir():
        file.write_bytes(b"\x00{")
    run = restart(run, start)
    user.until(lambda: flows(user.round()) == [2, 8])
    assert "damaged" in user.health("p1", lambda report: report.level >= WARN).message
    run.until(lambda: "damaged" in run.log())


def test_a_part_that_is_started_twice_does_not_decide_twice(start_run, start_user, tmp_path):
    parts = pumps(tmp_path, 3, "{arbitrators: folded}")
    for part in parts:
        start_run(part, "--live")
    user = start_user(["p1", "p2", "p3"])
    assert answer(user, "p3", upper=1) == [4.5, 4.5, 1]
    throttled = len(user.heard["decision"]["p3"])
    twin = start_run(parts[2], "--live")
    user.health("p3", lambda report: report.level == ERROR)
    for linear in (-9, -8, -9):
        user.change("p2", {"cost.linear": linear})
        user.health("p2")
    twin.process.terminate()
    assert answer(user, "p2", **{"cost.linear": -8}) == [4.5, 4.5, 1]
    assert all(decision.decision[0] < 1.001 for decision in user.heard["decision"]["p3"][throttled:])


def test_a_log_that_is_closed_full_or_blocked_stops_nobody(start_user, ros_env, tmp_path):
    """Each pump has one kind of log, and each is told of something to say by a change that is refused."""
    parts = pumps(tmp_path, 5)
    (gone, closed_pipe), (unread, full_pipe), (master, terminal) = os.pipe(), os.pipe(), pty.openpty()
    os.set_blocking(full_pipe, False)
    with suppress(BlockingIOError):
        while True:
            os.write(full_pipe, bytes(4096))
    os.set_blocking(full_pipe, True)
    os.close(gone)
    os.write(master, b"\x13")  # Ctrl-S
    logs = [closed_pipe, full_pipe, terminal, os.open("/dev/full", os.O_WRONLY)]
    commands = [[*DRGNE, "run", part, "--live", f"--out={part.stem}.json"] for part in parts]
    commands[4] = ["sh", "-c", 'exec "$@" 2>&-', "sh", *commands[4]]
    processes = [
        subprocess.Popen(command, stderr=log, env=ros_env, cwd=tmp_path)
        for command, log in zip(commands, [*logs, None], strict=True)
    ]
    try:
        user = start_user([part.stem for part in parts])
        for name in user.players:
            assert user.ask(name, {"nonsense": 1}).status == "refused"
            user.health(name, lambda report: report.level == WARN)
        assert answer(user, "p1", background=5) == [1] * 5
        for process in processes:
            process.terminate()
        assert [process.wait(60) for process in processes] == [1] * 5
        assert all((tmp_path / f"{part.stem}.json").exists() for part in parts)
    finally:
        for process in processes:
            process.kill()
        for descriptor in (*logs, unread, master):
            os.close(descriptor)


def readdress(machine, address):
    machine.ip("address flush dev eth0", *([f"address add {address}/24 dev eth0"] if address else []))


@pytest.mark.parametrize("late", [False, True], ids=["changes", "comes_late"])
def test_a_device_whose_address_is_new_comes_back_with_its_data(hosts, start_run, start_user, tmp_path, late):
    (steady, roaming), (first, second) = hosts(2), pumps(tmp_path)
    if late:
        readdress(roaming, None)
    start_run(first, "--live", host=steady)
    run, user = start_run(second, "--live", host=roaming), start_user(BOTH, steady)
    if late:
        run.until(lambda: "waiting for" in run.log())
    else:
        assert answer(user, "p2", upper=3) == [7, 3]
    readdress(roaming, "10.77.0.22")
    assert answer(user, "p1", background=2) == ([4, 4] if late else [5, 3])
    assert "new address, 10.77.0.22" in run.log()


def test_a_game_whose_shared_memory_is_removed_goes_on(hosts, start_run, start_user, tmp_path):
    (machine,), parts = hosts(1), pumps(tmp_path)
    runs, user = [start_run(part, "--live", host=machine) for part in parts], start_user(BOTH, machine)
    assert answer(user, "p1", upper=3) == [3, 7]
    machine.run("sh", "-c", "rm /dev/shm/*fast*")  # this host's own
    for run in runs:
        run.until(lambda run=run: "RemoveIPC" in run.log())
    assert answer(user, "p2", background=2) == [3, 5]


def test_no_home_and_an_ascii_locale(run_command, tmp_path):
    pumps(tmp_path)
    game = (tmp_path / "game.yaml").read_text().replace("p1", "Mühle")
    (tmp_path / "game.yaml").write_text(game, encoding="utf-8")
    bare = ["env", "-u", "HOME", "-u", "ROS_LOG_DIR", "LC_ALL=C", "PYTHONUTF8=0", "PYTHONCOERCECLOCALE=0", *DRGNE]
    for words in (["--plots=out"], ["--processes=2", "--out=result.json"]):
        done = run_command(*bare, "run", "game.yaml", *words)
        assert done.returncode == 0, done.stderr
    done = run_command(*bare, "split", "game.yaml", "--out=more")
    assert done.returncode == 0 or (done.returncode == 2 and "PYTHONUTF8=1" in done.stderr), done.stderr


@pytest.mark.parametrize(
    ("end", "status"), [("sleep 1; kill -TERM $PPID; exec sleep 60", 0), ("exit 1", 1), ("kill -KILL $$", 137)]
)
def test_the_service_counts_only_a_requested_stop_as_success(run_command, tmp_path, end, status):
    """The unit's own command line, around a `drgne` that ends in each way."""
    unit = (Path(__file__).parents[1] / "config" / "drgne-player.service").read_text().replace("\\\n", " ")
    assert "SuccessExitStatus" not in unit
    (tmp_path / "drgne").write_text(f"#!/bin/sh\n{end}\n")
    (tmp_path / "drgne").chmod(0o755)
    (tmp_path / "setup.bash").write_text(f'PATH="{tmp_path}:$PATH"\n')
    command = shlex.split(re.search("^ExecStart=(.*)", unit, re.M)[1].replace("$$", "$"))
    assert run_command(*command, env={"DRGNE_SETUP": str(tmp_path / "setup.bash")}).returncode == status


def test_a_fast_simulated_clock_reaches_no_node(start_run, three_firms, onlooker):
    from rosgraph_msgs.msg import Clock

    clock = onlooker.node.create_publisher(Clock, "/clock", 10)
    onlooker.node.create_timer(0.001, lambda: clock.publish(Clock()))
    simulated = ["--ros-args", "-p", "use_sim_time:=true"]
    held = start_run(three_firms, HELD, *simulated)
    onlooker.until(lambda: onlooker.figure("firm_3", "iteration"))
    assert clock.get_subscription_count() == 0
    held.process.terminate()
    run = start_run(three_firms, *simulated)
    onlooker.until(lambda: run.process.poll() is not None)
    assert (held.result()["status"], run.result()["status"]) == ("interrupted", "converged")
