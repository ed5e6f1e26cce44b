"""Planned analyses against independent answers: stored cases, plain loops and statsmodels."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.stats.multitest import multipletests

import aptrial
from tests.planned_trials import LEVELS, OUTCOMES, analyse, analysis, logged, replayed

CASES = Path(__file__).with_name("cases")
DOSES = {"a": 0, "b": 10, "c": 25, "d": 100}


@pytest.mark.parametrize("case", ["full-plan", "doses"])
def test_an_independently_computed_plan(case):
    expected = json.loads((CASES / case / "expected.json").read_text())
    result = aptrial.analyze(CASES / case / "trial.csv", replicates=3000, jobs=1)
    rows = {(x.name, x.arm, x.subgroup): x for x in result.analyses}
    for want in expected["analyses"]:
        row = rows[want["name"], want["arm"], want["subgroup"]]
        assert row.patients == want["patients"]
        assert (row.rerandomization is None) == ("rerandomization" not in want)
        for name in want.keys() & {"score", "rerandomization"}:
            found = getattr(row, name)
            assert found.statistic == pytest.approx(want[name]["statistic"], rel=1e-6)
            assert found.p_value == pytest.approx(want[name]["p_value"], abs=4 * found.mc_se + 1e-9)


def textbook(kind, table, terms):
    """The arm's coefficient and its robust standard error."""
    table = table.assign(new=1.0 * (table.arm == "b"), male=1.0 * (table.sex == "M"))
    right, robust = " + ".join(["new", *terms]), {"cov_type": "HC0"}
    if kind == "ordinal":
        grade = table.grade.map(LEVELS.index)
        model = OrderedModel(grade, table[["new", *terms]], distr="logit")
        fit = model.fit(method="newton", disp=False, **robust)
    elif kind == "time":
        fit = sm.PHReg(table.days, table[["new", *terms]], table.died).fit()
        return fit.params[0], fit.bse[0]
    elif kind == "count":
        fit = smf.poisson(f"visits ~ {right}", table, exposure=table.months).fit(disp=0, **robust)
    elif kind == "binary":
        fit = smf.logit(f"flag ~ {right}", table).fit(disp=0, **robust)
    else:
        fit = smf.ols(f"score ~ {right}", table).fit(**robust)
    return fit.params["new"], fit.bse["new"]


@pytest.mark.parametrize("kind", OUTCOMES)
@pytest.mark.parametrize("adjusted", [False, True])
def test_under_equal_allocation_the_effect_is_the_textbook_one(kind, adjusted):
    table, design = logged(size=400)
    (row,) = analyse(table, design, analysis(kind, adjust_for=["age", "sex"] * adjusted)).analyses
    value, error = textbook(kind, table, ["age", "male"] * adjusted)
    effect = row.beside if kind == "binary" else row.effect
    found = np.array([effect.estimate, effect.low, effect.high])
    found = found if kind == "normal" else np.log(found)
    assert found[0] == pytest.approx(value, rel=1e-3)
    assert (found[2] - found[1]) / 2 == pytest.approx(1.96 * error, rel=0.06)


def test_the_risk_difference_is_standardised_and_the_win_odds_counts_pairs():
    table, design = logged()
    rows = analyse(
        table, design, analysis("binary", adjust_for="age"), analysis("ordinal")
    ).analyses
    fit = smf.logit("flag ~ arm + age", table).fit(disp=0)
    risks = [fit.predict(table.assign(arm=arm)).mean() for arm in "ab"]
    assert rows[0].effect.estimate == pytest.approx(risks[1] - risks[0], rel=1e-3)
    control, arm = (table.grade[table.arm == each].map(LEVELS.index) for each in "ab")
    wins = stats.mannwhitneyu(arm, control).statistic / arm.size / control.size
    assert rows[1].beside.estimate == pytest.approx(wins / (1 - wins))


def plain_z(table, numbers, sets=()):
    total = squares = 0
    earlier = []
    for patient in table[table.arm.isin(list(numbers))].to_dict("records"):
        arms = next((each for each in sets if patient["arm"] in each), list(numbers))
        q, c = np.array([[patient[f"probability_{x}"], numbers[x]] for x in arms]).T
        mean = np.average(c, weights=q)
        r = patient["score"] - np.mean(earlier) if earlier else 0
        total += (
            (numbers[patient["arm"]] - mean) * r / np.average((c - mean) ** 2, weights=q) ** 0.5
        )
        squares += r * r
        earlier.append(patient["score"])
    return total / squares**0.5


@pytest.mark.parametrize("seed", range(2))
def test_groups_margins_and_shapes_follow_the_definition(seed):
    table, design = logged((0, 0.2, 0.4, 0.5), seed=seed, uneven=0.8)
    sets, halves = [["a", "b"], ["c", "d"]], {"no": ["a", "c"], "yes": ["b", "d"]}
    rows = analyse(
        table,
        design,
        analysis("normal", name="pooled", groups={"none": "a", "some": ["c", "d"]}),
        analysis("normal", name="margin", groups=halves, within=sets),
        analysis("normal", name="trend", doses=DOSES, shapes=["linear", {"emax": 5}, "quadratic"]),
    ).analyses
    curves = (lambda d: d), (lambda d: d / (5 + d)), (lambda d: d - d * d / 150)
    expected = [
        plain_z(table, {"a": 0, "c": 1, "d": 1}),
        plain_z(table, {"a": 0, "b": 1, "c": 0, "d": 1}, sets),
        *(plain_z(table, {arm: curve(dose) for arm, dose in DOSES.items()}) for curve in curves),
    ]
    assert [row.score.statistic for row in rows] == pytest.approx(expected)
    assert [row.arm for row in rows] == ["some", "yes", "linear", "emax 5", "quadratic"]
    assert all(x.p_value < x.p_value_over_arms < 3 * x.p_value for x in rows[2:])


def test_shapes_are_adjusted_by_their_joint_normal_law_and_a_slope_is_per_unit():
    table, design = logged((0, 0.1, 0.2, 0.3), size=1200)
    rows = analyse(
        table, design, analysis("normal", doses=DOSES, shapes=["linear", "emax"])
    ).analyses
    doses = np.array([*DOSES.values()])
    law = stats.multivariate_normal(cov=np.corrcoef(doses, doses / (20 + doses)))
    for row in rows:
        assert row.p_value_over_arms == pytest.approx(
            1 - law.cdf([row.score.statistic] * 2), rel=0.04
        )
    slope = stats.linregress(table.arm.map(DOSES), table.score).slope
    assert rows[0].effect.estimate == pytest.approx(slope)


def test_a_group_s_effect_is_the_plain_mean_over_its_arms_and_must_bear_out_a_claim():
    table, design = logged((0, -1.5, 0, 1.5), size=1500)
    shares = np.array([0.3, 0.02, 0.08, 0.6])
    arm = np.random.default_rng(1).choice(4, len(table), p=shares)
    table[[f"probability_{x}" for x in "abcd"]] = shares
    table = table.assign(
        arm=np.take(list("abcd"), arm), score=table.age + np.take([0, -1.5, 0, 1.5], arm)
    )
    (row,) = analyse(
        table, design, analysis("normal", groups={"a": "a", "any": list("bcd")})
    ).analyses
    assert row.effect.low < 0 < row.effect.high
    assert (row.p_value < 0.001, row.decision) == (True, "withheld")


def test_holm_and_the_fixed_sequence_share_alpha_among_the_secondary_analyses_alone():
    table, design = logged((0, 0.3, 0.6), size=300)
    plan = *map(analysis, ("count", "normal")), analysis("time", role="sensitivity")
    *secondary, _, last = analyse(table, design, *plan).analyses
    raw = np.array([row.p_value for row in secondary])
    assert [x.adjusted_p_value for x in secondary] == pytest.approx(
        multipletests(raw, method="holm")[1]
    )
    assert (last.decision, last.adjusted_p_value) == ("descriptive", None)
    ordered = analyse(table, design, *plan, settings={"test.multiplicity": "fixed-sequence"})
    first, second = (multipletests(each, method="holm")[1] for each in raw.reshape(2, 2))
    expected = [*first, *np.maximum(second, first.max())]
    assert [row.adjusted_p_value for row in ordered.analyses[:4]] == pytest.approx(expected)


@pytest.mark.parametrize(("better", "sides"), [("lower", 1), ("lower", 2), ("higher", 1)])
def test_safety_flags_harm_on_page_one_and_claims_no_benefit(better, sides):
    table, design = logged((0, 1))
    spec = analysis("binary", name="Bleeds", role="safety", better=better)
    result = analyse(table, design, spec, settings={"test.sides": sides})
    (row,), counts = result.analyses, table.groupby("arm").flag.agg(["sum", "count"])
    assert (row.decision, row.points_to_harm) == ("descriptive", better == "lower")
    assert ("safety signal" in str(result)) == (better == "lower")
    assert f"{counts['sum'].b} of {counts['count'].b}" in str(result)


def test_rare_events_are_tested_by_redrawing_the_assignments():
    table, design = logged(size=60)
    table["flag"] = 1 * table.index.isin(table.index[table.arm == "b"][-4:])
    (row,) = analyse(table, design, analysis("binary")).analyses
    r = (table.flag - table.flag.expanding().mean().shift(fill_value=table.flag[0])).to_numpy()
    sums = np.random.default_rng(0).integers(2, size=(100_000, 60)) @ r
    assert row.test == "redrawn"
    assert row.p_value == pytest.approx(np.mean(sums >= r @ (table.arm == "b") - 1e-9), abs=0.006)
    assert (row.beside.estimate, row.beside.high) == (None, None)
    assert 0 < row.beside.low < 2


def test_subgroups_are_analysed_afresh_and_compared():
    table, design = logged((0, 0), size=400)
    table["score"] += 1.0 * ((table.arm == "b") & (table.sex == "F"))
    table.loc[0, "sex"] = "X"
    whole, women, men, lone = analyse(table, design, analysis("normal", by="sex")).analyses
    assert women.score.statistic == pytest.approx(
        plain_z(table[table.sex == "F"], {"a": 0, "b": 1})
    )
    fit = smf.ols("score ~ arm * sex", table[1:]).fit(cov_type="HC2")
    assert stats.norm.isf(whole.interaction_p_value / 2) == pytest.approx(
        -fit.tvalues.iloc[-1], rel=0.03
    )
    assert (men.subgroup, lone.effect, lone.p_value) == ("M", None, 0.5)


@pytest.mark.parametrize("kind", OUTCOMES)
def test_a_margin_is_rejected_just_where_the_interval_clears_it(kind):
    table, design = logged((0, 0), uneven=0.5)
    (effect,) = (row.effect for row in analyse(table, design, analysis(kind)).analyses)
    end = {"time": -np.log(effect.high), "binary": effect.low, "normal": effect.low}.get(kind)
    margin = float(np.log(effect.low) if end is None else end)
    (row,) = analyse(table, design, analysis(kind, margin=margin)).analyses
    assert (row.test, row.p_value) == ("interval", pytest.approx(0.025, rel=1e-4))


def test_idle_and_blank_covariates_change_no_answer_and_are_named():
    table, design = logged()
    table = table.assign(twice=2 * table.age, same=1, gaps=table.age.mask(table.index % 9 == 4))
    plans = {
        "age": "age",
        "collinear": ["age", "twice"],
        "constant": ["age", "same"],
        "blank": "gaps",
    }
    result = analyse(
        table, design, *(analysis("ordinal", name=k, adjust_for=x) for k, x in plans.items())
    )
    plain, *others = (row.effect.estimate for row in result.analyses)
    assert others == [pytest.approx(plain, rel=x) for x in (1e-3, 1e-9, 0.1)]
    said = " ".join(x.message for x in result.warnings if x.code == "covariate-doubtful")
    assert all(words in said for words in ("repeat others", "does not vary", "blank for 22"))


def test_re_randomisation_is_offered_only_for_what_the_rule_saw():
    table, design = replayed()
    plan = [*map(analysis, OUTCOMES), {"name": "women", "rows": {"sex": "F"}}]
    tests = {row.name: row.test for row in analyse(table, design, *plan).analyses}
    assert {name for name, test in tests.items() if test == "rerandomization"} == {
        "normal",
        "ordinal",
    }


def test_the_baseline_table_counts_by_arm_and_finds_drift():
    table, design = logged()
    table["age"] += np.linspace(0, 1, len(table))
    rows = analyse(table, design, settings={"columns.baseline": ["age", "sex"]}).to_frame(
        "baseline"
    )
    by_arm = rows[rows.arm.notna()].set_index(["column", "arm"])
    assert by_arm.loc["age"]["mean"].tolist() == pytest.approx(
        table.groupby("arm").age.mean().tolist()
    )
    assert by_arm.loc["sex"].patients.tolist() == pd.crosstab(table.sex, table.arm).stack().tolist()
    of_age, of_sex = rows.drift_p_value.dropna()
    assert of_age == pytest.approx(stats.spearmanr(table.age, table.index).pvalue, abs=1e-3)
    assert of_sex == pytest.approx(stats.kruskal(*table.groupby("sex").groups.values()).pvalue)


def test_harm_at_the_top_dose_is_no_benefit_under_a_curve_that_turns_down():
    table, design = logged((0, 0, 0, -1.5), size=400)
    (row,) = analyse(
        table, design, analysis("normal", doses=DOSES, shapes={"quadratic": 30})
    ).analyses
    assert (row.p_value < 1e-6, row.decision) == (True, "withheld")


def test_a_trend_is_finite_with_no_events_on_placebo():
    table, design = logged((0, 0, 0, 0), size=400)
    table["visits"] *= table.arm != "a"
    (row,) = analyse(table, design, analysis("count", doses=DOSES)).analyses
    fit = smf.poisson(
        "visits ~ dose", table.assign(dose=table.arm.map(DOSES)), exposure=table.months
    )
    assert np.log(row.effect.estimate) == pytest.approx(fit.fit(disp=0).params.dose, rel=1e-4)


def test_drift_cancels_from_a_group_whose_arms_join_late():
    found = []
    for seed in range(8):
        early, design = logged((0, 0), size=600, seed=seed)
        late, _ = logged((2, 2, 2, 2), size=600, seed=100 + seed)
        table = pd.concat([early, late], ignore_index=True).drop(columns="patient").fillna(0)
        design |= {"arms": list("abcd"), "planned_size": 1200}
        plan = analysis("ordinal", groups={"a": "a", "any": list("bcd")})
        (row,) = analyse(table, design, plan).analyses
        found.append([np.log([x.estimate, x.high / x.low]) for x in (row.effect, row.beside)])
    means, widths = np.mean(found, axis=0).T
    assert (np.abs(means) < 3 * widths / (2 * 1.96) / np.sqrt(8)).all()
