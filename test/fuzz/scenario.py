"""Fuzz the scenario reader: `python test/fuzz/scenario.py CORPUS -max_total_time=600`, with atheris installed.

Any file must give a game or a `GameError`, the same whether or not its tables are read with NumPy,
and a game must read back unchanged from the files that it writes.
"""

import json
import logging
import random
import re
import sys
import tempfile
import warnings
from pathlib import Path

import atheris
import yaml

with atheris.instrument_imports(include=["drgne_ros"]):
    from drgne_ros.game import limits
    from drgne_ros.game.errors import GameError
    from drgne_ros.scenario import json_tables
    from drgne_ros.scenario.reading import load
    from drgne_ros.scenario.writing import dump, dump_json

SEED = """\
format: 1
shared: {upper: [100, 20.5], lower: [-.inf, 2], names: [north, 7], tolerance: [0.01, null]}
price: {offset: -3, slope: [0.01, -0.1]}
players:
- &mill
  name: mill
  size: 2
  upper: [10, .inf]
  rows: {matrix: {shape: [2, 2], entries: [[0, 0, 1], [1, 1, -2.5e-3]]}, upper: 15}
  uses: [[3.25, 0], [0.0, 1]]
  cost:
    quadratic: [[2, 1], [1, 2]]
    coupling: {farm: [[0.01], [-0.0]]}
    l1: 0.1
    piecewise: [{breaks: [-1, 3], slopes: [0, 0.1, 0.4], of: [[1, 1], [0, 0]]}]
- {<<: *mill, name: 7, background: 1, trades: {shape: [2, 2], entries: []}}
- {name: farm, size: 1, ball: {center: 2, radius: 2}, cost: {python: "m:C", args: {k: [[1, 2.0]]}}}
solver: {tolerance: 1.0e-7, method: sparse}
"""
OPEN_SEED = """\
open: {founder: meter}
shared: {upper: [22, 1e20]}
players: [{name: meter, size: 1, background: [3, 0]}, {name: car, size: 1, lower: -1e30, uses: [1, 1]}]
solver: {handover: 0.2}
"""
GRAPH = {"edges": [["mill", 7], [7, "farm"]]}
VALUE = re.compile(rb'\{[^{}]*\}|\[(?:[^][]|\[[^][]*\])*\]|"[^"]*"|[-+.\w]+')
ODD = b'0 -1 2 0.5 1e20 -1e20 1e100 -1e100 5e-324 Infinity -Infinity NaN null true "" [] [[]] [[0]] [1,2] {}'.split()


def mutate(content, most, seed):
    """Mostly swap one whole value for another, since changed bytes seldom get past the parser."""
    draw = random.Random(seed)
    found = list(filter(None, (VALUE.search(content, draw.randint(0, len(content))) for _ in range(2))))
    if not found or draw.random() < 0.4:
        return atheris.Mutate(content, most)
    new = draw.choice([found[-1][0], draw.choice(ODD)])
    return (content[: found[0].start()] + new + content[found[0].end() :])[:most]


def outcome(path, shortest):
    json_tables.SHORTEST = shortest
    try:
        return repr(data := load(path).to_data(compact=True)), data
    except GameError as error:
        return str(error), None


def try_file(path, content):
    path.write_bytes(content)
    said, data = outcome(path, 0)
    if b'"' in content:
        assert outcome(path, sys.maxsize)[0] == said
    if data is not None:
        for as_text in (dump, dump_json):
            path.write_text(as_text(data), "utf-8")
            assert outcome(path, 0)[0] == said


def write_seeds(corpus):
    data = yaml.safe_load(SEED)
    corpus.mkdir(exist_ok=True)
    (corpus / "yaml").write_text(SEED)
    (corpus / "open").write_text(OPEN_SEED)
    (corpus / "tight").write_text(json.dumps(data, separators=(",", ":")))
    (corpus / "spaced").write_text(json.dumps({**data, "graph": GRAPH}))
    (corpus / "indented").write_text(json.dumps(data, indent=1))


def main():
    limits.PLAYER_SIZE = limits.MATRIX_SIDE = 200  # so that no time goes into games that are merely large
    json_tables.PIECE = 8
    logging.disable()
    warnings.simplefilter("error")
    write_seeds(Path(sys.argv[1]))
    with tempfile.TemporaryDirectory() as folder:
        atheris.Setup(sys.argv, lambda content: try_file(Path(folder, "game.json"), content), custom_mutator=mutate)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
