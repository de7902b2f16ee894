"""The schema for editors, and the reference, agree with the code."""

import json
import re
from pathlib import Path

import pytest
import yaml

from drgne_ros.game import game, graph, player, settings
from drgne_ros.game.costs import COSTS
from drgne_ros.game.errors import GameError
from drgne_ros.game.sets import SETS
from drgne_ros.scenario.reading import load

ROOT = Path(__file__).parents[1]
SCHEMA = json.loads((ROOT / "config/scenario.schema.json").read_text("utf-8"))
REFERENCE = (ROOT / "docs/scenario.md").read_text("utf-8")
EXAMPLES = re.findall(r"```yaml\n(.*?)```", REFERENCE, re.DOTALL)
PLACES = {  # of each mapping in the reference's first example
    "open": ("open",),
    "shared": ("shared",),
    "price": ("price",),
    "player": ("players", 0),
    "rows": ("players", 0, "rows"),
    "sparse": ("players", 1, "uses"),
    "ball": ("players", 1, "ball"),
    "cost": ("players", 0, "cost"),
    "tariff": ("players", 1, "cost", "piecewise"),
    "graph": ("graph",),
    "solver": ("solver",),
    "top": (),
}


@pytest.fixture(scope="module")
def validator():
    jsonschema = pytest.importorskip("jsonschema")
    if not hasattr(jsonschema, "Draft202012Validator"):
        pytest.skip("needs jsonschema 4")
    jsonschema.Draft202012Validator.check_schema(SCHEMA)
    return jsonschema.Draft202012Validator(SCHEMA)


def keys(definition):
    return SCHEMA["$defs"].get(definition, SCHEMA)["properties"]


def example_with(definition, key):
    node = data = yaml.safe_load(EXAMPLES[0])
    for step in PLACES[definition]:
        node = node.setdefault(step, {"founder": "mill_1"}) if step == "open" else node[step]
    node[key] = 1
    return data


@pytest.mark.parametrize(
    "path", sorted([*ROOT.glob("config/*.yaml"), *ROOT.glob("test/problems/*.yaml")]), ids=lambda path: path.stem
)
def test_shipped_scenarios_are_accepted(validator, path):
    assert not list(validator.iter_errors(yaml.safe_load(path.read_bytes())))


@pytest.mark.parametrize("text", EXAMPLES, ids=range(len(EXAMPLES)))
def test_the_examples_in_the_reference_load_and_are_accepted(validator, tmp_path, text):
    (path := tmp_path / "game.yaml").write_text(text, "utf-8")
    assert validator.is_valid(yaml.safe_load(text))
    assert validator.is_valid(load(path).to_data())
    assert validator.is_valid(load(path).to_data(compact=True))


@pytest.mark.parametrize("definition", PLACES)
def test_a_misspelt_key_is_rejected(validator, definition):
    assert not validator.is_valid(example_with(definition, next(iter(keys(definition))) + "x"))


def test_a_decimal_comma_is_rejected(validator):
    assert not validator.is_valid({"players": [{"name": "a", "size": 1, "upper": "0,5"}]})


@pytest.mark.parametrize("definition", PLACES)
def test_the_keys_are_those_that_the_code_offers_and_the_reference_explains(definition):
    with pytest.raises(GameError, match="unknown key; expected one of") as caught:
        game.Game.from_data(example_with(definition, "?"))
    assert set(keys(definition)) == set(caught.value.cause.split("one of ")[1].split(", "))
    assert [key for key in keys(definition) if f"`{key}`" not in REFERENCE] == []


def test_the_keys_are_those_of_the_tables():
    assert set(keys("top")) == set(game.FIELDS)
    assert set(keys("player")) == set(player.FIELDS) >= set(SETS)
    assert set(keys("cost")) == {*COSTS, "python", "args"}
    assert set(keys("solver")) == set(settings.KEYS)
    assert keys("graph")["kind"]["enum"] == [*graph.KINDS, None]


@pytest.mark.parametrize("key", settings.KEYS)
def test_solver_defaults_and_choices(key):
    entry, field = keys("solver")[key], settings.KEYS[key]
    assert entry.get("default") == field.default
    assert entry.get("enum", [None]) == [*field.metadata.get("options", ()), None]
