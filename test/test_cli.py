"""The commands, as a user runs them. `run` is tested here only where it ends before any node starts."""

import json
import os
import pty
import select
import subprocess
import sys
from contextlib import suppress

import pytest
import yaml

from drgne_ros.api import load, write_scenario
from drgne_ros.cli.main import main
from known_games import distance, known

RUN = pytest.param("run", marks=pytest.mark.ros)
TWO = """
shared: {upper: [1], names: [feeder]}
players:
  - {name: a, size: 1, uses: [[1]], cost: {quadratic: 2, linear: -2}}
  - {name: b, size: 1, uses: [[1]], cost: {quadratic: 2, linear: -1}}
graph: {edges: [[a, b]]}
"""


@pytest.fixture
def game(tmp_path):
    def write(old="", new=""):
        assert old in TWO
        path = tmp_path / "game.yaml"
        path.write_text(TWO.replace(old, new, 1))
        return str(path)

    return write


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run the command in this process, which is quicker. Return its status, output and messages."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)  # pytest keeps its own handlers
    return lambda *words: (main([str(word) for word in words]), *capsys.readouterr())


def test_solve_writes_the_result_that_check_passes(drgne, problems, tmp_path):
    scenario = problems / "fk_a13_river_basin.yaml"
    done = drgne("solve", scenario, "--out", "result.json")
    assert (done.returncode, done.stdout) == (0, "")
    assert "converged" in done.stderr
    result = json.loads((tmp_path / "result.json").read_text())
    assert (result["format"], result["status"], result["method"]) == (1, "converged", "sparse")
    assert result["residual"] <= 1e-6
    assert distance(result["decisions"], known("fk_a13_river_basin")[1]["decisions"]) < 1e-4
    assert drgne("check", scenario, "result.json").returncode == 0
    result["decisions"] = {"mill_1": [0], "mill_2": [6.47333], "mill_3": [22.2808]}
    (tmp_path / "other.json").write_text(json.dumps(result))
    assert drgne("check", scenario, "other.json").returncode == 1


def test_without_out_the_result_goes_to_standard_output(command, game):
    status, out, _ = command("solve", game(), "--set", "max_iterations=3", "--set", "steps=paper")
    assert (status, json.loads(out)["status"], json.loads(out)["iterations"]) == (1, "iteration_limit", 3)


@pytest.mark.parametrize("verb", ["solve", RUN, "check"])
@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[[a, b]]", "[]", ["not connected", "'b'"]),
        ("[[a, b]]", "[[a, b], [b, b]]", ["self-loop", "'b'"]),
        ("uses: [[1]]", "uses: [[1, 2]]", ["game.yaml:4", "player 'a'", "uses", "shape"]),
        ("linear: -1", "liner: -1", ["player 'b'", "liner", "'linear'"]),
        ("linear: -1", "linear: .nan", ["player 'b'", "cost.linear", "NaN"]),
        ("quadratic: 2", "quadratic: -2", ["player 'a'", "not convex"]),
        ("linear: -1", "python: 'no_such_module:Cost'", ["player 'b'", "no_such_module"]),
        ("graph:", "solver: {tau1: 50}\ngraph:", ["player", "tau1", "Phi"]),
    ],
)
def test_bad_input_exits_2(command, game, verb, old, new, words):
    status, out, error = command(verb, game(old, new))
    assert (status, out) == (2, "")
    assert all(word in error for word in words), error


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--set", "tolerence=1e-3"], "'tolerance'"),
        (["--set", "relaxation=2"], "between 0 and 2"),
        (["--out", "no/such/folder/result.json"], "no/such/folder"),
        (["--out", "."], "folder"),
        (["--out", "game.yaml"], "replace"),
    ],
)
@pytest.mark.parametrize("verb", ["solve", RUN])
def test_bad_flags_are_refused_before_the_run(command, game, verb, words, cause):
    status, _, error = command(verb, game(), *words)
    assert status == 2
    assert cause in error
    assert load("game.yaml").sizes == {"a": 1, "b": 1}


@pytest.mark.parametrize("verb", ["solve", RUN])
def test_limits_that_cannot_be_met(command, game, verb):
    scenario = game("-2}}\n  - {name: b,", "-2}, lower: 2}\n  - {name: b, lower: 0,")
    status, out, error = command(verb, scenario)
    assert (status, json.loads(out)["status"]) == (1, "infeasible")
    assert "feeder" in error
    status, out, _ = command("check", scenario)
    assert status == 1
    assert "feeder" in out


@pytest.mark.parametrize(
    ("name", "words"),
    [
        (
            "cournot_20",
            ["20 players", "diameter 5", "can be met", "strongly monotone", "2.515245", "sparse", "proven"],
        ),
        ("fk_a18_electricity", ["monotone, but not strongly", "Condition B  holds for no rho_mu"]),
        ("fk_a16_75", ["one typical point", "only hoped for"]),
    ],
)
def test_check_explains(command, name, words):
    write_scenario(known(name)[0], "game.yaml")
    status, out, _ = command("check", "game.yaml")
    assert status == 0
    assert all(word in out for word in words), out


def test_generate_is_seeded(command):
    first, again, other = (command("generate", "cournot", "--players", 7, "--seed", seed)[1] for seed in (1, 1, 2))
    assert first == again != other
    assert len(yaml.safe_load(first)["players"]) == 7


@pytest.mark.parametrize("method", ["full", "sparse"])
def test_plot_draws_a_recorded_run_again(command, tmp_path, method):
    command("generate", "cournot", "--players", 4, "--out", "game.yaml")
    assert command("solve", "game.yaml", "--plots", "run", "--set", f"method={method}")[0] == 0
    assert command("plot", "run", "--out", "again")[0] == 0
    for picture in ("convergence.png", "graph.png", "limits.png"):
        assert (tmp_path / "again" / picture).read_bytes() == (tmp_path / "run" / picture).read_bytes()
    (tmp_path / "run" / "record.npz").write_text("damaged")
    status, _, error = command("plot", "run")
    assert status == 2
    assert "record.npz" in error


def test_progress_redraws_one_line_on_a_terminal(problems):
    """A terminal holds only a few kilobytes, so it is read while the command runs, and to its end."""
    ours, theirs = pty.openpty()
    endless = ["--set=steps=paper", "--set=tolerance=1e-300", "--set=max_iterations=1000000000"]
    command = [sys.executable, "-m", "drgne_ros.cli", "solve", problems / "gabriel_coal_yard.yaml", *endless]
    shown = b""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=theirs) as process, open(ours, "rb", 0) as screen:
        os.close(theirs)
        try:
            while shown.count(b"\riteration ") < 3:
                assert select.select([screen], [], [], 60)[0], shown
                shown += screen.read(4096)
        finally:
            process.terminate()
        with suppress(OSError):  # Linux's way to say that the other end has closed
            while more := screen.read(4096):
                shown += more
    progress, summary = shown.split(b"interrupted after ")
    assert b"\n" not in progress and progress.endswith(b"\x1b[K") and summary.endswith(b"\n")


NOISY = """
import ctypes

class Cost:
    def value(self, own, others):
        return own @ own

    def gradient(self, own, others):
        print("from Python")
        ctypes.CDLL(None).puts(b"from C")
        return 2 * own
"""


def test_what_a_cost_or_a_library_prints_does_not_spoil_the_result_on_standard_output(game, tmp_path):
    (tmp_path / "noisy.py").write_text(NOISY)
    scenario = game("quadratic: 2, linear: -2", 'python: "noisy:Cost", linear: -2')
    done = subprocess.run([sys.executable, "-m", "drgne_ros.cli", "solve", scenario], capture_output=True, text=True)
    assert json.loads(done.stdout)["status"] == "converged"
    assert "from Python" in done.stderr
    assert "from C" in done.stderr
