"""Files written by a release open, whole, in every later one."""

import html
import json
import tomllib
from pathlib import Path

import jsonschema
import pytest

import aptrial
from aptrial.reading import load_design
from aptrial.stored.schema import result_schema

STORED = Path(__file__).parent / "stored"
RESULTS, DESIGNS = sorted(STORED.glob("*/*.json")), sorted(STORED.glob("*/*.toml"))
SCHEMA = json.loads((STORED.parents[1] / "docs/result.schema.json").read_text(encoding="utf-8"))
VALIDATOR = jsonschema.validators.validator_for(SCHEMA)(SCHEMA)


def named(path):
    return f"{path.parent.name}/{path.stem}"


def holds(new, old):
    """Whether everything in `old` is in `new`, which may have gained keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_the_published_schema_is_current():
    VALIDATOR.check_schema(SCHEMA)
    assert result_schema() == SCHEMA, "python -m aptrial.stored.schema > docs/result.schema.json"


def test_every_kind_is_stored():
    assert {aptrial.load_result(path).kind for path in RESULTS} == set(
        SCHEMA["discriminator"]["mapping"]
    )


@pytest.mark.parametrize("path", RESULTS, ids=named)
def test_a_stored_result_opens_whole_and_fits_the_schema(path):
    stored, result = json.loads(path.read_text(encoding="utf-8")), aptrial.load_result(path)
    assert holds(json.loads(result.to_json()), stored)
    assert result.design.title in str(result)
    VALIDATOR.validate(stored)


@pytest.mark.parametrize("path", DESIGNS, ids=named)
def test_a_stored_design_opens_whole(path):
    design, _ = load_design(path)
    stored = tomllib.loads(path.read_text(encoding="utf-8"))
    with_dates_as_text = json.loads(json.dumps(stored, default=str))
    assert holds(design.model_dump(mode="json"), with_dates_as_text)


# Drawing is slow, so these stand for the rest: each lacks keys that its part of the report now has.
@pytest.mark.parametrize(
    "name", ["logged-missing", "missing", "two-sided", "survival-pooled", "stopped-simulation"]
)
def test_a_stored_result_renders_as_html(name):
    result = aptrial.load_result(STORED / f"release-0.2.0/{name}.json")
    page = html.unescape(result.to_html())
    assert result.design.title in page
    assert "<table" in page
