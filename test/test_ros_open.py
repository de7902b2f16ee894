"""Open games on real DDS: whatever happens, an outside node that adds up the allowances finds the limit kept."""

import re
import secrets
from types import SimpleNamespace

import pytest

from benchmarks.background import DRGNE
from pumps import flows, pumps

pytest_plugins = ["running"]
pytestmark = [pytest.mark.ros, pytest.mark.slow]
OPEN, LIMIT = "open: {founder: p1}", 10
SOLVER = "{timeout: 4, handover: 0.5}"


def key_file(path):
    path.touch(0o600)
    path.write_text(secrets.token_hex(32))
    return path


def require_limit_kept(user):
    held, sums = {}, []
    for message in user.log:
        if message.topic == "allowance":
            held[message.player] = message.upper[0]
            sums.append(sum(held.values()))
    assert max(sums) == pytest.approx(LIMIT) and max(sums) <= LIMIT * (1 + 1e-12)


def settles(user, wanted, absent=()):
    """Wait until these members' last outcomes are the wanted ones, and each lies within its allowance."""

    def reached(name):
        outcome, allowance = user.last("outcome", name), user.last("allowance", name)
        return (
            outcome
            and allowance
            and (outcome.decision, sorted(outcome.absent)) == (pytest.approx([wanted[name]], abs=1e-3), list(absent))
            and outcome.decision[0] <= allowance.upper[0] + 1e-4
        )

    user.until(lambda: all(map(reached, wanted)))


@pytest.fixture
def join(start_run, tmp_path):
    return lambda name, *words, **how: start_run(
        tmp_path / "parts" / f"{name}.yaml", "--live", f"--state-dir=state-{name}", *words, **how
    )


def test_the_limit_holds_through_a_join_a_kill_a_release_a_leave_and_a_partition(hosts, join, start_user, tmp_path):
    names, (*machines, laptop) = [part.stem for part in pumps(tmp_path, 5, SOLVER, OPEN)], hosts(6)
    at, key = dict(zip(names, machines, strict=True)), f"--key-file={key_file(tmp_path / 'key')}"
    user = start_user(names, laptop)
    members = {name: join(name, key, host=at[name]) for name in names[:4]}
    settles(user, dict.fromkeys(names[:4], 2.5))
    members["p5"] = join("p5", key, host=at["p5"])
    settles(user, dict.fromkeys(names, 2))

    members["p1"].process.kill()
    settles(user, dict.fromkeys(names[1:], 2), absent=["p1"])
    assert re.search(r"p1 +absent +2\b", laptop.run(*DRGNE, "status", "--once"))
    for name, word in (("p2", "present"), ("p9", "unknown")):
        with pytest.raises(OSError, match=word):
            laptop.run(*DRGNE, "release", name, key)
    user.log.append(SimpleNamespace(topic="allowance", player="p1", upper=[0.0]))  # what a release asserts
    laptop.run(*DRGNE, "release", "p1", key)
    settles(user, dict.fromkeys(names[1:], 2.5))

    members["p5"].process.terminate()
    settles(user, dict.fromkeys(names[1:4], 10 / 3))
    assert user.last("allowance", "p5").upper == [0]
    assert members["p5"].result()["status"] == "interrupted"

    for other in ("p3", "p4"):
        at["p2"].ignore(at[other])
        at[other].ignore(at["p2"])
    user.change("p2", {"cost.linear": -20})
    user.change("p3", {"upper": 1})
    settles(user, {"p2": 10 / 3}, absent=["p3", "p4"])
    settles(user, {"p3": 1, "p4": 20 / 3 - 1}, absent=["p2"])
    for machine in machines:
        machine.heal()
    settles(user, {"p2": 9, "p3": 0.5, "p4": 0.5})
    require_limit_kept(user)
    secret = (tmp_path / "key").read_text()
    assert not any(secret in run.log() or "Traceback" in run.log() for run in members.values())


def test_a_device_with_another_key_or_none_gets_nothing(join, start_user, drgne, tmp_path):
    names = [part.stem for part in pumps(tmp_path, 4, SOLVER, OPEN)]
    ours, theirs = (f"--key-file={key_file(tmp_path / name)}" for name in ("ours", "theirs"))
    user = start_user(names)
    for name, words in zip(names, ([ours], [ours], [theirs], []), strict=True):
        join(name, *words)
    for name in names[2:]:
        user.health(name)
    user.health("p1", lambda report: int(report.figures["unauthenticated"]) > 10)
    settles(user, {"p1": 5, "p2": 5})
    assert drgne("release", "p2", theirs).returncode == 1
    assert flows(user.round(user.ask("p1", {"upper": 3}).round, ["p1", "p2"])) == [3, 7]
    for name in names[2:]:
        assert not any(allowance.upper[0] for allowance in user.heard["allowance"][name])
        assert not user.heard["decision"][name]
    require_limit_kept(user)


def test_a_closed_game_takes_only_peers_with_its_key(start_run, tmp_path):
    first, second = pumps(tmp_path)
    ours, theirs = (f"--key-file={key_file(tmp_path / name)}" for name in ("ours", "theirs"))
    waiting, stranger = start_run(first, ours), start_run(second, theirs)
    waiting.until(lambda: "key" in waiting.log())
    assert start_run(second, ours).result()["decisions"] == {"p2": pytest.approx([5], abs=1e-4)}
    assert waiting.result()["status"] == "converged"
    stranger.process.terminate()
    assert stranger.result()["status"] == "interrupted"


@pytest.mark.parametrize(
    ("words", "old", "new", "cause"),
    [
        (["--live"], "", "", "--state-dir"),
        (["--state-dir=s"], "", "", "--live"),
        (["--live", "--state-dir=s"], "{upper: 10}", "{upper: 10, lower: 1}", "lower"),
        (["--live", "--state-dir=s"], "linear: -8}}\nsolver", "coupling: {p1: 0.1}}}\nsolver", "another player"),
        (["--live", "--state-dir=s", "--key-file=missing"], "", "", "missing"),
        (["--live", "--state-dir=s", "--key-file=short", "--processes=2"], "", "", "short"),
    ],
)
def test_bad_input_exits_2(drgne, tmp_path, words, old, new, cause):
    pumps(tmp_path, top=OPEN)
    (tmp_path / "short").write_text("hunter2")
    (tmp_path / "game.yaml").write_text((tmp_path / "game.yaml").read_text().replace(old, new, 1))
    done = drgne("run", "game.yaml", *words)
    assert done.returncode == 2 and cause in done.stderr.splitlines()[-1], done.stderr
    assert "hunter2" not in done.stderr
