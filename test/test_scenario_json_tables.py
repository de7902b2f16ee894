"""Large tables in JSON are read with NumPy. That must never show, except in time and memory."""

import json
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from benchmarks import families
from drgne_ros.game.errors import GameError
from drgne_ros.game.game import Game
from drgne_ros.scenario import json_tables
from drgne_ros.scenario.reading import load

NUMBERS = ["0", "0.0", "-0.0", "-0", "0.00", "0e0", "0.05", "10", "-1.5E+3", "5e-324"]
FAULTS = ["01", "1.", "-", "1e101", "1e999", "NaN", '"2"', "null", "", "1 2", "[1]", "1,2", "1" * 400]


def outcome(path, shortest):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_tables, "SHORTEST", shortest)
        patch.setattr(json_tables, "PIECE", 8)
        try:
            return repr(load(path).to_data())
        except GameError as error:
            return str(error)


@given(
    cells=st.lists(st.lists(st.sampled_from(NUMBERS * 12 + FAULTS), min_size=3, max_size=3), min_size=1, max_size=4),
    comma=st.sampled_from([",", ", ", ",\n\t", " ,"]),
    field=st.sampled_from(
        [
            '"uses": %s',
            '"uses": {"shape": [11, 3], "entries": %s}',
            '"upper": %s',
            '"cost": {"python": "m:C", "args": {"uses": %s}}',
        ]
    ),
)
@example(cells=[["-0.0", "0.05", "0"]], comma=",", field='"uses": {"shape": [11, 3], "entries": %s}')
def test_both_readers_give_the_same_game_or_the_same_error(tmp_path_factory, cells, comma, field):
    table = f"[{comma.join(f'[{comma.join(row)}]' for row in cells)}]"
    players = ",\n".join(f'{{"name": "{name}", "size": 3,\n{field % table}}}' for name in "ab")
    (path := tmp_path_factory.getbasetemp() / "tables.json").write_text(
        f'{{"shared": {{"upper": 1}}, "players": [{players}]}}'
    )
    assert outcome(path, 0) == outcome(path, sys.maxsize)


@pytest.mark.parametrize("as_entries", [False, True])
def test_a_real_game_reads_as_the_standard_parser_reads_it(tmp_path, as_entries):
    families.save(families.platoon(4, 30, spacing=1), path := tmp_path / "game.json", as_entries)
    assert len(list(json_tables.tables(path.read_text()))) >= 4
    assert load(path).to_data() == Game.from_data(json.loads(path.read_text())).to_data()


def test_numbers_that_are_names_keep_their_spelling(tmp_path):
    names = [f"{number}.10" for number in range(200)]
    players = ",".join(f'{{"name": {name}, "size": 1}}' for name in names)
    edges = ",".join(f"[{names[0]}, {name}]" for name in names[1:])
    (path := tmp_path / "game.json").write_text(f'{{"players": [{players}], "graph": {{"edges": [{edges}]}}}}')
    assert load(path).graph.to_data()["edges"] == [[names[0], name] for name in names[1:]]


def test_an_error_has_its_line_inside_a_table_and_after_one(tmp_path):
    entries = [[row, 0, 1] for row in range(300)]
    for field, listed, mark in [("uses.entries[300]", [*entries, [7777, 0, 1]], "7777"), ("upper", entries, '"high"')]:
        player = {"name": "a", "size": 1, "uses": {"shape": [300, 1], "entries": listed}}
        text = json.dumps({"players": [player, {"name": "b", "size": 1, "upper": "high"}]}, indent=1)
        (path := tmp_path / "game.json").write_text(text)
        line = text[: text.index(mark)].count("\n") + (field == "upper")  # an entry opens a line above its row
        assert outcome(path, 0).startswith(f"{path}:{line}: player '{'b' if field == 'upper' else 'a'}': {field}: ")


def test_zeros_take_no_memory_beyond_their_text(tmp_path):
    player = {"name": "a", "size": 1500, "uses": np.eye(1500)}
    families.save({"players": [player], "shared": {"upper": 1}}, path := tmp_path / "game.json")
    tracemalloc.start()
    try:
        assert load(path).players[0].model.uses.nnz == 1500
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2.5 * path.stat().st_size  # the standard parser takes 8 times
