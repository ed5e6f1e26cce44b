"""What each allocation rule requires, refuses and assumes."""

import tomllib
from pathlib import Path

import pandas as pd
import pytest

from aptrial.design import keys
from aptrial.design.priors import UnknownSdPrior
from aptrial.errors import DesignError
from aptrial.reading import load_design, load_inputs
from aptrial.validation.write import design_text

THREE = ["control", "low", "high"]
TIMES = {"type": "exponential", "better": "lower"}
NEYMAN = {"rule": "dbcd", "target": "neyman"}
GITTINS = {"rule": "gittins", "discount": 0.9}


def load(allocation, **tables):
    base = {"arms": THREE, "planned_size": 300, "endpoint": {"type": "binary"}}
    return load_design(base | {"allocation": allocation} | tables)[0]


@pytest.mark.parametrize(
    ("allocation", "tables", "message"),
    [
        ({"rule": "dbcd"}, {}, "needs its target"),
        ({"rule": "gittins"}, {}, "needs its discount"),
        ({"gamma": 2}, {}, "only for dbcd"),
        (NEYMAN | {"discount": 0.9}, {}, "only for gittins"),
        (NEYMAN | {"tuning": 0.5}, {}, "not tuned"),
        (NEYMAN | {"drop_below": 0.01}, {}, "no posterior"),
        (NEYMAN, {"test": {"primary": "last-block"}}, 'cannot show benefit.*Use "fisher"'),
        (NEYMAN, {"test": {"primary": "posterior"}}, 'such as "fisher"'),
        (NEYMAN, {"endpoint": {"type": "normal", "sd": 1}}, "target is fixed"),
        (NEYMAN, {"endpoint": TIMES | {"prior": {"shape": 2, "rate": 1}}}, "uses no prior"),
        ({"rule": "dbcd", "target": "rsihr"}, {"endpoint": TIMES}, "needs a binary"),
        (GITTINS, {"endpoint": TIMES}, "needs a binary"),
        (GITTINS | {"block_size": 28}, {}, "blocks of up to 27"),
        (GITTINS | {"block_size": 106}, {"arms": THREE[:2]}, "blocks of up to 105"),
        (GITTINS | {"block_size": 11}, {"arms": list("abcdef")}, "blocks of up to 10"),
        (GITTINS, {"planned_size": 2001}, "up to 2,000 patients"),
        ({"rule": "exploration"}, {"arms": THREE[:2]}, "three or more arms"),
        ({"control_share": 0.4}, {"arms": THREE[:2]}, "nothing to adapt"),
        ({"control_share": 0.5, "clip": [0.3, 1]}, {}, "must include 0.25"),
        ({"drop_below": 0.34}, {}, "less than 1/3"),
        ({"floor": 0.1}, {}, "Did you mean allocation.clip"),
        ({}, {"test": {"primary": "t"}}, 'Use "fisher"'),
        ({}, {"endpoint": {"sd": "unkown"}}, 'Did you mean "unknown"'),
        ({}, {"endpoint": {"sd": "unknown"}}, "no outcomes to set its scale"),
        ({}, {"endpoint": {"sd": "unknown", "prior": {"mean": 0, "sd": 1}}}, "mean_weight"),
    ],
)
def test_refusals(allocation, tables, message):
    with pytest.raises(DesignError, match=message):
        load(allocation, **tables)


@pytest.mark.parametrize(
    ("allocation", "tables", "primary"),
    [
        ({"drop_below": 0.01}, {"arms": THREE[:2]}, "last-block"),
        ({"drop_below": 0.01}, {}, "posterior"),
        ({"rule": "play-the-winner"}, {"arms": THREE[:2]}, "last-block"),
        ({"rule": "play-the-winner"}, {}, "fisher"),
        ({"control_share": 0.4}, {}, "posterior"),
        ({"rule": "exploration"}, {}, "posterior"),
        ({"rule": "python"}, {}, "posterior"),
        (GITTINS, {}, "posterior"),
        ({"rule": "play-the-winner", "control_share": 0.4}, {}, "fisher"),
        (NEYMAN, {"endpoint": TIMES}, "likelihood-ratio"),
        (NEYMAN, {"endpoint": {"sd": "unknown"}}, "t"),
    ],
)
def test_default_primary_and_the_written_design(allocation, tables, primary):
    design = load(allocation, **tables)
    assert design.test.primary == primary
    assert load_design(tomllib.loads(design_text(design)))[0] == design


def test_the_default_prior_of_an_unknown_sd_follows_the_scale_of_the_outcomes():
    table = pd.DataFrame({"arm": ["control", "treatment"] * 2, "outcome": [510, 480, 530, 455]})
    inputs = load_inputs(table, {"endpoint": {"sd": "unknown"}})
    assert inputs.design.endpoint.prior == UnknownSdPrior(
        mean=0, mean_weight=1e-8, sd=10, sd_weight=1
    )
    assert "endpoint.prior" in inputs.assumed


def test_every_key_is_documented():
    page = (Path(__file__).parents[2] / "docs/design/design-file.md").read_text(encoding="utf-8")
    for key in keys.FIELDS:
        if not key.startswith("monitoring."):
            assert f"`{key}`" in page or f"`{key.rpartition('.')[2]}`" in page
