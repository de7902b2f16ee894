"""The code in the manual runs and prints what the manual says, and its links lead somewhere."""

import json
import re
import shlex
import sys
from pathlib import Path

import pytest

from known_games import distance

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, folder):
    """Write the blocks that start with a file's name into `folder`, and return all blocks by language."""
    found = {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S):
        found.setdefault(language, []).append(code)
        if named := re.match(r"# (\w+\.\w+)\n", code):
            (folder / named[1]).write_text(code)
    return found


@pytest.mark.parametrize("on_nodes", [False, pytest.param(True, marks=pytest.mark.ros)])
def test_the_tutorial(on_nodes, tmp_path, drgne, run_command):
    found = blocks("tutorial.md", tmp_path)
    for program, *words in (shlex.split(line) for code in found["sh"] for line in code.splitlines()):
        if (words[0] == "run") == on_nodes:
            done = drgne(*words) if program == "drgne" else run_command(sys.executable, *words)
            assert done.returncode == 0, done.stderr
            assert program == "drgne" or done.stdout == found["text"][0]
    result = json.loads((tmp_path / ("out/result.json" if on_nodes else "result.json")).read_text())
    assert distance(result["decisions"], {"home_1": [2], "home_2": [3], "workshop": [5]}) < 1e-5
    assert result["multiplier"] == pytest.approx([2], abs=1e-4)


def test_the_cvxpy_example(tmp_path, run_command):
    pytest.importorskip("cvxpy")
    found = blocks("python.md", tmp_path)
    assert run_command(sys.executable, "model.py").stdout == found["text"][-1]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text())):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
