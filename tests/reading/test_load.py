import hashlib
from dataclasses import replace

import numpy as np
import pytest

from aptrial.errors import DesignError
from aptrial.reading import design_path, load_design


def test_with_no_design_the_papers_defaults_are_assumed(load, table, notices):
    text = table(patient=range(121))
    inputs = load(text)
    assert inputs.exploratory
    assert (inputs.design.planned_size, inputs.design.allocation.burn_in) == (121, 12)
    assert inputs.assumed == (
        *("arms", "planned_size", "endpoint.type", "endpoint.better", "endpoint.prior"),
        *("allocation.rule", "allocation.burn_in", "allocation.block_size", "allocation.tuning"),
        *("test.primary", "test.alpha", "test.t_min"),
    )
    assert "an outcome of 1 (yes) is good" in notices(inputs)["direction-assumed"]
    assert inputs.source.sha256 == hashlib.sha256(text.encode()).hexdigest()


def test_the_direction_of_a_time_is_assumed_only_as_in_the_paper(load, refusal, table, notices):
    inputs = load(table(time=[3, 5]))
    assert inputs.design.endpoint.better == "lower"
    assert "a shorter time is better" in notices(inputs)["direction-assumed"]
    assert "--better" in refusal(table(time=[3, 5], event=[1, 0]))
    assert "--better" in refusal(table(time=[3, 5]), {"title": "Has a design"})


def test_an_sd_lost_in_the_rounding_of_the_outcomes_is_refused(load, refusal, table):
    text = table(outcome=[1.5, -40, "", 3])
    assert "beside outcomes as large as 40" in refusal(text, endpoint__sd=1e-30)
    assert load(text, endpoint__sd=1e-9).design.endpoint.sd == 1e-9


def test_sample_sds_stand_in_only_without_a_design(load, refusal, table):
    text = table(outcome=[1000, 1010, 1002, 1030, 1004, 1020])
    endpoint = load(text).design.endpoint
    assert endpoint.sd == (2, 10)
    assert endpoint.prior.sd >= 100 * 1011
    assert load(text, blind=True).design.endpoint.sd == 11.8
    assert "--sd" in refusal(text, {"title": "Has a design"})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_design_beside_the_data_is_read(load, table, tmp_path, encoding):
    assert design_path(tmp_path / "trial.csv", None) is None
    (tmp_path / "trial.toml").write_text('title = "Étude"\r\n[test]\r\nnulls = [0.5]', encoding)
    inputs = load(table(outcome=[1, 0]), test__nulls=[0.5, 0.2], test__alpha=0.025)
    assert design_path(tmp_path / "trial.csv", None) == tmp_path / "trial.toml"
    assert (inputs.design.title, inputs.design.test.nulls) == ("Étude", (0.5, 0.2))
    assert not inputs.exploratory
    assert "test.alpha" not in inputs.assumed


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[endpoint]\ntype = binary", r"line 2: not valid TOML.*type = binary"),
        ("title = “Trial”", "straight quotes"),
        ("[test]\nalpha = 1", r"design\.toml, test\.alpha \(--alpha\): 1 is not allowed"),
    ],
)
def test_faults_in_a_design_file_name_the_file(tmp_path, text, cause):
    (tmp_path / "design.toml").write_text(text, "utf-8")
    with pytest.raises(DesignError, match=cause):
        load_design(tmp_path / "design.toml")


def test_design_faults_are_reported_with_an_unreadable_table(refusal):
    assert len(refusal("", test__alpha=1).splitlines()) == 2


@pytest.mark.parametrize(
    "settings",
    [
        {"file__sheet": "Data"},
        {"file__paramcd": "OS"},
        {"file__date_order": "day-first"},
        {"conduct__probability_tolerance": 0.01},
        {"allocation__assignment": "quota"},
        {"endpoint__prior": {"a": 2, "b": 2}, "allocation__rule": "play-the-winner"},
    ],
)
def test_a_setting_with_no_effect_is_pointed_out(load, table, notices, settings):
    message = notices(load(table(outcome=[1, 0, 1]), **settings))["setting-unused"]
    assert next(iter(settings)).replace("__", ".") in message


@pytest.mark.parametrize("design", [None, {"arms": ["a", "b", "c"], "endpoint": {"sd": 2}}])
def test_blind_reading_does_not_depend_on_arms_or_probabilities(load, table, same_trial, design):
    outcomes = [1.5, 2.5, 0.1, 7, 3, 4]
    studies = [
        load(text, design, blind=True, conduct__probability_tolerance=0.01)
        for text in (
            table(outcome=outcomes),
            table(outcome=outcomes, arm="zzzy?é", probability=["x", 2, 0.5, "", 1, 0]),
            "outcome\n" + "\n".join(map(str, outcomes)),
        )
    ]
    first, arms = studies[0], len(studies[0].design.arms)
    assert first.trial.arm.tolist() == (np.arange(6) % arms).tolist()
    for other in studies[1:]:
        same_trial(other.trial, first.trial)
        source = other.source.model_copy(update={"sha256": first.source.sha256})
        assert replace(other, trial=first.trial, source=source) == first
