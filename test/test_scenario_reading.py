"""Files as people save and type them: the same game, or the file, the line and the cause."""

import json
import logging
import math
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml

from drgne_ros.game import limits
from drgne_ros.game.errors import GameError
from drgne_ros.game.game import Game
from drgne_ros.scenario import yaml_syntax
from drgne_ros.scenario.reading import load, load_result, read

ROOT = Path(__file__).parents[1]
CLEAN = """\
name: river
shared:
  upper: [100, 20.5]
players:
  - name: Mühle 1
    size: 2
    lower: 0
    upper: [10, .inf]
    uses:
      - [3.25, 0]
      - [0, 1]
    cost:
      quadratic: 2
      linear: [-2.9, 0]
  - name: mill_2
    size: 1
    cost: {quadratic: 0.5}
graph:
  edges: [[Mühle 1, mill_2]]
solver:
  tolerance: 1.0e-7
"""
DATA = yaml.safe_load(CLEAN)
EXPECTED = Game.from_data(DATA).to_data()
JSON = json.dumps(DATA, indent="\t", ensure_ascii=False)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="game.yaml"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def changed(old, new, text=CLEAN):
    assert old in text
    return text.replace(old, new)


def refusal(path, reader=load):
    with pytest.raises(GameError) as caught:
        reader(path)
    return str(caught.value).removeprefix(str(path))


def with_args(args):
    return f"players:\n- name: a\n  size: 1\n  cost:\n    python: my_costs:Cost\n    args: {args}\n"


@pytest.mark.parametrize("path", sorted(ROOT.glob("test/problems/*.yaml")), ids=lambda path: path.stem)
def test_known_games_read_as_another_reader_reads_them(path):
    assert load(path).to_data() == Game.from_data(yaml.safe_load(path.read_bytes())).to_data()


@pytest.mark.parametrize("text", [CLEAN, JSON], ids=["yaml", "json"])
@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["bare", "marked"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_encodings(saved, caplog, text, mark, encoding):
    assert load(saved((mark + text).encode(encoding))).to_data() == EXPECTED
    assert not caplog.records


def test_a_code_page_is_read_with_a_warning(saved, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("drgne"), "handlers", [caplog.handler])
    assert load(saved(CLEAN.encode("cp1252"))).to_data() == EXPECTED
    assert "game.yaml:5: not UTF-8, so read as Windows-1252" in caplog.text


@pytest.mark.parametrize("ending", ["\r\n", "\r", "\r\r\n"])
def test_line_endings_change_neither_game_nor_line_numbers(saved, ending):
    assert load(saved(changed("\n", ending))).to_data() == EXPECTED
    assert refusal(saved(changed("size: 1", "size: x").replace("\n", ending))).startswith(":16: ")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1.0e-7", "1e-7"),
        ("1.0e-7", "'1E-07'"),
        (".inf", "inf"),
        (".inf", "+Infinity"),
        ("size: 2", 'size: "2"'),
        ("size: 2", "size: 2.0"),
        ("-2.9", "\N{MINUS SIGN}2.9"),
        ("0.5}", ".5}"),
        ("0.5}", "[[0.5]]}"),
        ("0.5}", "!!float 0.5}"),
        ("[0, 1]", "[0,1]"),
        ("[100, 20.5]", "[100,20.5,]"),
        ("size: 1", "size: 1\n    lower:\n    upper: null\n    uses: ~"),
        ("name: river", "---\nname: river"),
        ("1.0e-7\n", "1.0e-7\n---\n"),
        ("1.0e-7\n", "1.0e-7\n\x1a"),
        ("players:\n", "players:\n\t\n\t# the mills\n"),
        ("    size: 2", "\xa0\xa0\xa0\xa0size:\xa02"),
        ("[[Mühle 1", "[[Mu\u0308hle\xa01"),
    ],
)
def test_spellings_of_the_same_game(saved, old, new):
    assert load(saved(changed(old, new))).to_data() == EXPECTED


@pytest.mark.parametrize(
    "name", ["EV-3", "no", "On", "7", "007", "1e3", "1.10", "null", "true", "0x1F", "1:30", "2024-01-02", "汽车"]
)
def test_names_keep_their_spelling(saved, name):
    text = changed("linear: [-2.9, 0]", "coupling:\n        mill_2: [1, 2]").replace("mill_2", name)
    game = load(saved(text))
    assert game.players[1].name == name
    assert type(game.players[1].name) is str
    assert game.players[0].model.coupling[name].toarray().tolist() == [[1], [2]]


def test_json_numbers_as_names_keep_their_spelling(saved):
    assert load(saved(changed('"mill_2"', "1.10", JSON), "game.json")).players[1].name == "1.10"


@pytest.mark.parametrize(("text", "name"), [(CLEAN, "mill_2"), (JSON, '"mill_2"')], ids=["yaml", "json"])
def test_surrogate_pairs(saved, text, name):
    assert load(saved(changed(name, r'"\ud83d\ude97"', text))).players[1].name == "🚗"


def test_json_may_name_its_schema(saved):
    assert load(saved(json.dumps({"$schema": "scenario.schema.json", **DATA}), "game.json")).to_data() == EXPECTED


def test_the_content_decides_between_yaml_and_json(saved):
    assert load(saved(CLEAN, "game.json")).to_data() == EXPECTED
    assert load(saved(yaml.safe_dump(DATA, default_flow_style=True))).to_data() == EXPECTED


MERGED = """\
players:
- &mill
  name: a
  size: 1
  upper: &cap 3
  cost: {quadratic: 2}
- <<: *mill
  name: b
  upper:
- {name: c, <<: [{lower: -1}, {lower: -2}, *mill], cost: {linear: *cap}}
graph: {kind: ring}
"""


def test_anchors_and_merge_keys(saved):
    assert load(saved(MERGED)).to_data()["players"] == [
        {"name": "a", "size": 1, "upper": 3, "cost": {"quadratic": [2]}},
        {"name": "b", "size": 1, "cost": {"quadratic": [2]}},
        {"name": "c", "size": 1, "lower": -1, "upper": 3, "cost": {"linear": [3]}},
    ]


def test_a_merged_field_is_placed_where_it_is_written(saved):
    assert refusal(saved(changed("name: b", "name: b\n  size: 2", MERGED).replace("ic: 2", "ic: [2]"))) == (
        ":6: player 'b': cost.quadratic: wrong shape: expected 2 numbers, found 1"
    )


def test_args_are_python_values(saved):
    args = "{a: 1e-6, b: 7, c: 2.0, d: true, e: null, f: no, g: '7', h: [-.inf, 0x1F, 010], i: {7: x}, j: , k: !!str 1}"
    found = load(saved(with_args(args))).players[0].model.python.args
    expected = {"a": 1e-6, "b": 7, "c": 2.0, "d": True, "e": None, "f": "no", "g": "7", "h": [-math.inf, 31, 10]}
    expected |= {"i": {"7": "x"}, "k": "1"}
    assert repr(found) == repr(expected)
    as_json = json.dumps({"players": [{"name": "a", "size": 1, "cost": {"python": "m:C", "args": expected}}]})
    assert repr(load(saved(as_json, "game.json")).players[0].model.python.args) == repr(expected)


def test_an_anchor_is_a_name_outside_args_and_a_number_inside(saved):
    player = load(saved(with_args("{id: *id}").replace("name: a", "name: &id 007"))).players[0]
    assert (player.name, player.model.python.args) == ("007", {"id": 7})


def test_a_python_cost_is_imported_from_beside_the_file_and_only_when_used(saved):
    saved("class Cost:\n    def __init__(self, k): self.k = k\n    value = gradient = print\n", "my_costs.py")
    cost = load(saved(with_args("{k: 3}"))).players[0].model.python
    assert not any(name.endswith("my_costs") for name in sys.modules)
    assert cost.target.k == 3


@pytest.mark.parametrize(
    ("old", "new", "start"),
    [
        ("quadratic: 2", "quadratic: 2,5", ":13: player 'Mühle 1': cost.quadratic: '2,5' is ambiguous"),
        ("20.5", "'1.000,5'", ":3: shared.upper[1]: '1.000,5' is ambiguous"),
        ("[100, 20.5]", "[0,5, 1,5]", ":3: '0,5' is ambiguous"),
        ("[100, 20.5]", "[100,\n    20,5]", ":4: '20,5' is ambiguous"),
        ("[100, 20.5]", "[1,000]", ":3: '1,000' is ambiguous"),
        ("[-2.9, 0]", "[-2,9, 0]", ":14: '-2,9' is ambiguous"),
        ("0.5}", "0,5}", ":17: '0,5' is ambiguous"),
        ("[-2.9, 0]", "[-2.9 0]", ":14: player 'Mühle 1': cost.linear[0]: expected a number, found '-2.9 0'; write a"),
        ("size: 1", "size: 1\n    size: 2", ":17: the key 'size' is repeated, after line 16"),
        ("name: mill_2", "name: Mühle 1", ":15: player 'Mühle 1': name: this name is repeated"),
        ("graph:", "---\ngraph:", ":19: a second document starts here"),
        ("river", "!!python/object/apply:os.getcwd []", ":1: the tag !!python/object/apply:os.getcwd is not allowed"),
        ("river", "!include other.yaml", ":1: the tag !include is not allowed"),
        ("river", "*river", ":1: no anchor &river comes before this alias"),
        ("river", "&loop [*loop]", ":1: the alias *loop is recursive"),
        ("size: 1", "<<: 3", ":16: << merges a mapping"),
        ("size: 1", "[size]: 1", ":16: a key must be a word"),
        ("    size: 1", "\tsize: 1", ":16: not valid YAML: this line is indented with a tab"),
        ("20.5]", "20.5", ":4: not valid YAML: "),
        ("name: river", "```yaml\nname: river", ":1: this line is a Markdown fence"),
        ("mill_2\n", "mill\x1b\n", ":15: the control character '\\x1b'"),
        ("mill_2\n", "mill\x7f\n", ":15: not valid YAML: the character '\\x7f'"),
        ("[0, 1]", "[0, .nan]", ":11: player 'Mühle 1': uses[1][1]: NaN is not allowed"),
        ("[10, .inf]", "[10, 1e999]", ":8: player 'Mühle 1': upper[1]: numbers are limited to 1e+100"),
        ("    size: 1\n", "", ":15: player 'mill_2': size: is missing"),
        ("tolerance", "tolerence", ":21: solver.tolerence: unknown key; did you mean 'tolerance'?"),
    ],
)
def test_yaml_faults_have_line_and_cause(saved, old, new, start):
    assert refusal(saved(changed(old, new))).startswith(start)


@pytest.mark.parametrize(
    ("old", "new", "start"),
    [
        ('"size": 1', '"size": 1,\n"size": 1', ":39: player 'mill_2': size: this key is repeated"),
        ("0.5\n", "0,5\n", ":40: '0,5' is ambiguous"),
        ("20.5", "20,5", ":6: '20,5' is ambiguous"),
        ("20.5", "NaN", ":6: shared.upper[1]: NaN is not allowed"),
        ("20.5", "true", ":6: shared.upper[1]: expected a number, found True"),
        ("20.5", "20.5,", ":"),
        ("20.5", "20.5 // cap", ":6: not valid JSON: JSON has no comments"),
        ("\n}", "\n}{}", ":55: not valid JSON: more text follows"),
        ("\n}", "", ":54: not valid JSON: the file ends before"),
        ('"river"', r'"\ud83d"', ":2: name: '\\ud83d' holds half of a surrogate pair"),
    ],
)
def test_json_faults_have_line_and_cause(saved, old, new, start):
    message = refusal(saved(changed(old, new, JSON), "game.json"))
    assert message.startswith(start)
    assert ("remove the comma" in message) == new.endswith(",")


def test_a_decimal_comma_in_args_is_refused(saved):
    assert refusal(saved(with_args("\n      k: 0,5"))).startswith(":7: player 'a': cost.args.k: '0,5' is ambiguous")


@pytest.mark.parametrize(
    "text", ["[1,2,3]", "[0,5]", "[[1,0],[0,1]]", "[[1,0], [0,1]]", "[1,2,3, 4,5]", "[0.5,1, 2]", '["1,2, 3"]']
)
@pytest.mark.parametrize("form", ["a: {}", '{{"a": {}}}'], ids=["yaml", "json"])
def test_compact_lists_are_not_ambiguous(saved, text, form):
    found = read(saved(form.format(text)), lambda data: data["a"])
    assert found == json.loads(text, parse_int=str, parse_float=str)


def test_commas_between_names_and_keys_are_not_ambiguous(saved):
    found = read(saved("edges: [[10,02]]\nnames: [1,2, 3]\ncoupling: {1: 2,3: 4}"), dict)
    assert found == {"edges": [["10", "02"]], "names": ["1", "2", "3"], "coupling": {"1": "2", "3": "4"}}


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("players:\n- {name: a, size: 1, upper: [0,5]}", "0,5 on line 2"),
        ("shared: {upper: [7,5]}\nplayers:\n- {name: a, size: 1, uses: [[1]]}", "7,5 on line 1"),
        ("shared: {upper: [1, 2]}\nplayers:\n- name: a\n  size: 1\n  uses:\n  - [3,25]\n  - [1,5]", "3,25 on line 6"),
        ('{"players": [{"name": "a", "size": 1,\n"upper": [0,5]}]}', "0,5 on line 2"),
    ],
)
def test_a_wrong_shape_points_at_a_possible_decimal_comma(saved, text, hint):
    assert refusal(saved(text)).endswith(f"; if {hint} is one number, write a decimal point, not a comma")


def test_a_wrong_shape_with_spaced_commas_gets_no_such_hint(saved):
    assert refusal(saved("# 1,2\nplayers:\n- {name: a, size: 1, upper: [1, 2]}")).endswith("1 number, found 2")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", ": the file is empty"),
        (b"\xef\xbb\xbf \r\n", ": the file is empty"),
        (b"# soon\n---\n", ": the file is empty, apart from comments"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), ": this is a binary file"),
        (b"PK\x03\x04book", ": this is a binary file, a workbook"),
        ("a: 1\nname: Mühle".encode("cp850"), ":2: byte 0x81 is not valid UTF-8 or Windows-1252"),
        ("a: 1\nb: 2".encode("utf-16")[:-1], ":2: byte 0x32 is not valid UTF-16"),
        (b"hour,kw", ": expected a mapping of format, name"),
        (b"[1, 2]", ": expected a mapping of format, name"),
    ],
)
def test_files_that_hold_no_scenario(saved, content, cause):
    assert refusal(saved(content)).startswith(cause)


def test_paths_that_are_no_file(tmp_path):
    assert refusal(tmp_path / "absent.yaml") == ": there is no such file"
    assert refusal(tmp_path) == ": this is a folder, not a file"
    assert refusal(Path(__file__) / "game.yaml") == ": cannot be read: Not a directory"


def test_the_size_limit(saved):
    path = saved(CLEAN)
    with path.open("r+b") as file:
        file.truncate(limits.FILE_BYTES + 1)
    assert refusal(path) == ": the file is too large; the limit is 256 MiB"


@pytest.mark.parametrize(("text", "what"), [(CLEAN, "a YAML file"), (JSON, "a JSON file")], ids=["yaml", "json"])
def test_the_limit_on_what_a_parser_turns_into_objects(saved, monkeypatch, text, what):
    monkeypatch.setattr(limits, "CHARACTERS", 100)
    assert f"{what} may hold" in refusal(saved(text))


@pytest.mark.parametrize("nothing", ["null", "~"])
def test_a_list_of_tolerances_may_leave_a_row_out(saved, nothing):
    game = load(saved(changed("[100, 20.5]", f"[100, 20.5]\n  tolerance: [0.01, {nothing}]")))
    assert game.to_data()["shared"]["tolerance"] == [0.01, None]


LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 9)}]\n" for k in range(30))
CHAIN = "a0: &a0 [1]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}]\n" for k in range(2000))
HUGE = "players:\n" + "".join(f"- {{name: p{k}, size: 1e6}}\n" for k in range(100))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        pytest.param("a: " + "[" * 200_000, "nested too deeply; the limit is 64", id="flow"),
        pytest.param("- " * 200_000, "nested too deeply", id="block"),
        pytest.param("[" * 200_000, "nested too deeply", id="json"),
        pytest.param("[" * 65 + "]" * 65, "nested too deeply", id="json-just-over"),
        pytest.param(CHAIN, "nested too deeply", id="alias-chain"),
        pytest.param(LAUGHS, "every alias written out; the limit is 20,000,000", id="alias-expansion"),
        pytest.param(HUGE, "GiB of memory; the limit is 8 GiB", id="memory"),
    ],
)
def test_limits_refuse_quickly(saved, text, cause):
    path, start = saved(text), time.process_time()
    assert cause in refusal(path)
    assert time.process_time() - start < 1


@pytest.mark.parametrize("opening", ["", "# YAML\n"])
def test_nesting_up_to_the_limit_is_read(saved, opening):
    text = "[" * limits.NESTING + "]" * limits.NESTING
    assert read(saved(opening + text), list) == json.loads(text)


def test_pyyaml_without_libyaml(saved, monkeypatch):
    monkeypatch.setattr(yaml_syntax, "_PARSER", yaml.BaseLoader)
    assert load(saved(CLEAN)).to_data() == EXPECTED
    assert refusal(saved(changed("20.5", "20,5"))).startswith(":3: '20,5' is ambiguous")
    assert refusal(saved(changed("river", "\x7f"))).startswith(":1: not valid YAML")


def test_results(saved):
    result = load_result(saved('{"decisions": {"7": [1, "2.5"]}, "multiplier": [0.5], "residual": null}', "r.json"))
    assert (result.decisions["7"].tolist(), result.multiplier.tolist(), result.residual) == ([1, 2.5], [0.5], math.inf)
    path = saved('{"decisions": {"a": [1],\n"b": [NaN]}}', "r.json")
    assert refusal(path, load_result) == ":2: decisions.b[0]: NaN is not allowed"


def test_reading_imports_nothing_heavy():
    code = "import sys, drgne_ros.scenario.reading as r; r.load('config/cournot.yaml'); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert {"scipy.linalg", "scipy.optimize", "matplotlib", "jsonschema", "rclpy"}.isdisjoint(modules.split())
