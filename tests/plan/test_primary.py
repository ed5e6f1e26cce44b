"""A primary analysis takes the verdict, on every route and with every kind of look."""

import numpy as np
import pytest

import aptrial
from tests.features import by_patient
from tests.planned_trials import LEVELS, OUTCOMES, analyse, analysis, logged, replayed

SPENDING = {"monitoring": {"looks": [60, 120], "spending": "pocock"}}


def page_one(result):
    return result.to_html().partition('<nav id="contents"')[0].partition("<body>")[2]


@pytest.mark.parametrize("kind", OUTCOMES)
def test_its_outcome_decides_and_the_ap_test_stays(kind):
    table, design = replayed(1.2)
    result = analyse(table, design, analysis(kind, role="primary", adjust_for="age"))
    (row,), (verdict,) = result.analyses, result.verdicts
    assert (verdict.p_value, verdict.decision) == (row.p_value, row.decision)
    assert result.primary_analysis.effects[0].estimate == row.effect.estimate
    assert {x.name for x in result.primary_analysis.challenges} >= {"missing-outcomes"}
    assert result.allocation_test.verdicts[0].p_value == next(
        x.p_value for x in result.tests if x.primary
    )
    assert f"“{OUTCOMES[kind]['outcome']}”" in page_one(result)


def test_an_effect_on_the_early_outcome_alone_is_no_claim():
    table, design = replayed(1.5)
    table["score"] = np.random.default_rng(3).normal(size=len(table))
    result = analyse(table, design, analysis("normal", role="primary"))
    assert result.allocation_test.verdicts[0].claims
    assert (result.verdicts[0].claims, result.analyses[0].test) == (False, "score")
    assert "does not show" in page_one(result)


@pytest.mark.parametrize(
    "spec",
    [{"name": "own", "adjust_for": "age"}, analysis("count"), analysis("normal", margin=-0.2)],
)
def test_it_spends_the_alpha_and_a_previous_look_carries_over(spec, tmp_path):
    table, design = replayed(0.9)
    design, spec = design | SPENDING, spec | {"role": "primary"}
    first = analyse(table[:60], design, spec, analysis("time"))
    assert first.analyses[1].decision == "descriptive"
    assert first.monitoring.looks[0].alpha == pytest.approx(
        0.05 * np.log(1 + (np.e - 1) / 2), abs=0.003
    )
    carried, afresh = analyse(table, design, spec, previous=first), analyse(table, design, spec)
    for result in (carried, afresh):
        assert result.monitoring.looks[0].statistic == pytest.approx(
            first.monitoring.looks[0].statistic
        )
        assert result.monitoring.decision == result.verdicts[0].decision == "rejected"
        assert result.verdicts[0].p_value == result.analyses[0].adjusted_p_value
    afresh.write(tmp_path, "html,json")
    assert aptrial.verify(tmp_path / "result.json", table, jobs=1).agrees


def test_after_the_rules_stop_it_follows_them_or_turns_to_the_e_value():
    table, design = replayed(1.8)
    design |= {"monitoring": {"looks": [40, 80, 120], "superiority": 0.98}}
    result = analyse(table[:40], design, {"name": "own", "role": "primary"}, analysis("count"))
    own, other = result.analyses
    assert (result.monitoring.stopped, own.test, other.test) == (True, "rerandomization", "e-value")
    # Only a trial that stops as early can be as extreme.
    assert own.p_value < 0.04
    assert result.verdicts[0].decision == result.monitoring.decision == "rejected"
    assert "rejected" in page_one(result)


@pytest.mark.parametrize(
    ("comparison", "words"),
    [
        ({"doses": {"a": 0, "b": 1, "c": 2}, "shapes": ["linear", "emax"]}, "better with the dose"),
        ({"doses": {"a": 0, "b": 1, "c": 2}}, "per unit of dose"),
        ({"groups": {"none": "a", "any": ["b", "c"]}}, "“any” is better than “none”"),
        ({}, "“b” and “c” are better than “a”"),
    ],
)
def test_several_arms_two_sides_and_blanks(comparison, words):
    table, design = logged((0, 0.9, 1.2), size=240, uneven=0.4)
    table.loc[[5, 50, 90, 120], "score"] = np.nan
    spec = analysis("normal", role="primary", **comparison)
    result = analyse(table, design, spec, settings={"test.sides": 2})
    assert [x.p_value for x in result.verdicts] == [x.p_value_over_arms for x in result.analyses]
    missing = (x for x in result.primary_analysis.challenges if x.name == "missing-outcomes")
    assert {each.assessment for each in missing} == {"holds"}
    assert words in page_one(result)


@pytest.mark.parametrize("rule", ["logged", "patient-level"])
@pytest.mark.parametrize("kind", ["ordinal", "count"])
def test_ordinal_and_count_endpoints_agree_with_their_analyses(rule, kind):
    table, design = logged((0, 0.8), size=80)
    own = {"endpoint.levels": LEVELS} if kind == "ordinal" else {"columns.exposure": "months"}
    settings = {"endpoint.type": kind, "columns.outcome": OUTCOMES[kind]["outcome"]} | own
    options = {"settings": settings | {"allocation.rule": rule}, "replicates": 100}
    if rule != "logged":
        options["rule"] = lambda earlier, coming: np.full((len(coming), 2), 0.5)
        options["settings"] |= {"allocation.burn_in": 0, "allocation.block_size": 40}
    result = analyse(table.drop(columns="outcome"), design, analysis(kind), **options)
    (row,), (effect,) = result.analyses, result.effects
    assert next(x.statistic for x in result.tests if x.name == "score") == row.score.statistic
    assert (effect.measure, effect.estimate) == (row.effect.measure, row.effect.estimate)
    assert effect.measure.replace("-", " ") in page_one(result).lower()


@pytest.mark.parametrize("rule", ["logged", "patient-level"])
def test_a_margin_needs_no_model(rule):
    table, design = logged((0, 0), size=400)
    settings, options = {"test.margin": -0.2, "allocation.rule": rule}, {}
    if rule != "logged":
        table = table.drop(columns=["probability_a", "probability_b"])
        settings |= {"allocation.burn_in": 0, "allocation.block_size": 400}
        options = {"rule": by_patient(2), "replicates": 100}
    result = analyse(table, design, settings=settings, **options)
    (row,) = result.analyses
    assert (row.test, row.effect.low > -0.2, result.verdicts[0].claims) == ("interval", True, True)
    assert "not worse than “a” by more than 0.2" in page_one(result)


def test_adjust_for_reaches_the_effect_of_a_replayed_trial():
    table, design = replayed()
    result = analyse(
        table, design, {"name": "own", "adjust_for": "age"}, settings={"test.adjust_for": "age"}
    )
    assert result.effects[0].quoted_estimate == pytest.approx(result.analyses[0].effect.estimate)
    assert "adjusts for “age”" in page_one(result)


def test_the_margin_passes_only_to_the_same_outcome_on_the_same_scale():
    table, design = logged((0, 0))
    plan = {"name": "women", "role": "sensitivity", "rows": {"sex": "F"}}, analysis("normal")
    result = analyse(table, design, *plan, settings={"test.margin": -0.2})
    assert [each.margin for each in result.plan] == [-0.2, -0.2, 0]
    with pytest.raises(aptrial.AptrialError, match="Give this one its margin, or 0"):
        analyse(table, design, analysis("ordinal", role="primary"), settings={"test.margin": -0.2})


@pytest.mark.parametrize(
    "change", [{"outcome": "age"}, {"rows": {"sex": "F"}}, {"role": "secondary"}]
)
def test_it_cannot_be_changed_after_a_look(change):
    (table, design), spec = logged(size=120), analysis("normal", role="primary")
    first = analyse(table[:60], design | SPENDING, spec)
    with pytest.raises(aptrial.AptrialError, match="another primary analysis"):
        analyse(table, design | SPENDING, spec | change, previous=first)


def test_an_earlier_day_hides_later_events_in_the_outcome_s_own_unit():
    table, design = logged(size=120)
    table["enrolled"] = np.arange(120)
    spec, settings = analysis("time", time_unit="months"), {"conduct.time_unit": "days"}
    (plan,) = analyse(table, design, spec, settings=settings, as_of=80).plan
    assert plan.arms[-1].events == table.died[table.enrolled + table.days * 365.25 / 12 <= 80].sum()
