import json
import re
import tomllib
from datetime import date, datetime

import pytest

from aptrial.reading import load_design
from aptrial.validation.write import MARK, design_text

BASE = {"planned_size": 400, "endpoint": {"type": "binary"}}
TIMES = {"endpoint.type": "exponential", "endpoint.better": "lower"}
AWKWARD = 'a "b" \\ # é\n[test]\x7f 😀'


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"title": AWKWARD, "arms": [AWKWARD, "B"], "values.arm": {AWKWARD: "B", "1.5": "B"}},
        {"allocation.rule": "play-the-winner", "allocation.urn": {"start": 0.5}},
        {"allocation.block_size": [1, 2] * 100, "allocation.clip": [0.1, 0.9]},
        {"endpoint.type": "normal", "endpoint.sd": [1e-7, 3e20], "test.nulls": [-1.5]},
        {"endpoint.prior": [{"a": 0.1, "b": 2}, {"a": 1, "b": 1}], "columns.block": ""},
        TIMES | {"conduct.cutoff": date(2025, 6, 30), "allocation.tuning": 1},
        TIMES | {"conduct.cutoff": datetime(2025, 6, 30), "values.event": {"dead": 1}},
    ],
)
def test_a_written_design_loads_back_equal(settings):
    design, assumed = load_design(BASE, settings=settings)
    text = design_text(design, assumed, heading=AWKWARD)
    assert load_design(tomllib.loads(text)) == (design, ())
    assert load_design(json.loads(design.model_dump_json()))[0] == design
    marked = [line.split()[0] for line in text.splitlines() if line.endswith(MARK)]
    assert marked == [key.rpartition(".")[2] for key in assumed]


def test_direction_and_control_are_in_words():
    text = design_text(load_design(BASE, settings=TIMES | {"arms": ["gauze", "sealant"]})[0])
    assert '"gauze" is the control' in text
    assert "a shorter time is better" in text


@pytest.mark.parametrize("settings", [{}, TIMES, {"arms": list("abcdef")}])
def test_every_example_works_once_uncommented(settings):
    design, _ = load_design(BASE, settings=settings)
    text = design_text(design)
    examples = re.findall(r"(?m)^# \w+ = .*$", text)
    assert len(examples) >= 8
    for example in examples:
        assert load_design(tomllib.loads(text.replace(example, example[2:])))[0] != design
