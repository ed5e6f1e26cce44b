"""The effect as it is shown, from made-up estimates."""

import pytest

from aptrial.report import paper
from aptrial.report.effect.estimates import with_interval
from aptrial.report.html import render_html
from aptrial.report.terminal import summary
from aptrial.result.effect import Effect
from tests.report.pages import page_one, read

TIMES = {"endpoint": {"type": "exponential", "better": "higher", "prior": {"shape": 1, "rate": 1}}}


def between(low, high):
    return {"low": low, "high": high}


def effect(arm="sealant", estimate=0.2, interval=(0.05, 0.35), calibrated=None, **changes):
    ends = between(*interval)
    simulated = {"interval": ends, "p_value": 0.01, "agrees": True, "relation": "They agree."}
    simulated |= dict.fromkeys(("bias", "bias_mc_se", "adjusted"))
    simulated |= {"replicates": 1000, "effects_tried": (0.1, 0.3)}
    found = {"arm": arm, "measure": "risk-difference", "benefit": "higher", "level": 0.95}
    found |= {"estimate": estimate, "naive_interval": ends}
    return found | {"calibrated": simulated | (calibrated or {})} | changes


def ratio(arm="sealant", leads=None, **changes):
    """An event-rate ratio of 0.76, and a Cox hazard ratio of 0.58."""
    cox = {"estimate": 0.58, "interval": between(0.45, 0.74), "patients": 120}
    changes |= {"measure": "hazard-ratio", "regression": cox | {"leads_because": leads}}
    return effect(arm, 0.76, (0.61, 0.96), benefit="lower", **changes)


@pytest.mark.parametrize(
    ("measure", "estimate", "interval", "expected"),
    [
        ("risk-difference", 0.2, (0.0004, 0.35), "0.20 (0.0004 to 0.35)"),
        ("hazard-ratio", 2.5, (1.0004, 120.3), "2.50 (1.0004 to 120)"),
        ("hazard-ratio", None, (0.052, None), "infinite (0.052 to infinity)"),
        ("mean-difference", -1234.5, (-2400.2, -68.8), "−1,234 (−2,400 to −69)"),
    ],
)
def test_rounding_never_makes_an_end_look_like_no_effect(measure, estimate, interval, expected):
    found = Effect(**effect(estimate=estimate, interval=interval, measure=measure))
    assert with_interval(found).replace("\u00a0", " ") == expected


@pytest.mark.parametrize(("error", "told"), [(0.002, True), (0.02, False)])
def test_page_one_tells_of_a_bias_only_beyond_its_monte_carlo_error(make_result, error, told):
    biased = {"bias": 0.02, "bias_mc_se": error, "adjusted": 0.18}
    text = page_one(render_html(make_result(effects=[effect(calibrated=biased)])))
    assert ("biases the estimate: corrected for that, it is 0.18" in text) == told


@pytest.mark.parametrize("naive", [None, between(0.61, 0.96)])
def test_a_cox_ratio_is_not_set_among_posteriors_of_the_event_rate_ratio(make_result, naive):
    posterior = {"arm": "sealant", "stance": "sceptical", "level": 0.95, "median": 0.83}
    posterior |= {"interval": between(0.68, 0.99), "prior_interval": between(0.7, 1.4)}
    posterior |= {"probability_better": 0.98, "effects": (), "density": ()}
    posterior["priors"] = (TIMES["endpoint"]["prior"],) * 2
    found = ratio(leads="no-distribution", naive_interval=naive)
    html = render_html(make_result(design=TIMES, effects=[found], posteriors=[posterior]))
    assert "Cox hazard ratio 0.58" in page_one(html)
    table = read(html, "table-posterior")
    assert "0.58" not in table
    assert ("Frequentist 0.76 0.61 to 0.96" in table) == bool(naive)
    assert "Page one gives the Cox hazard ratio, which is another quantity" in table


def test_ratios_of_two_kinds_are_not_headed_by_the_name_of_one(make_result):
    arms, effects = ("control", "early", "late"), [ratio("early"), ratio("late", "late-arm")]
    challenges = [
        {"name": "time-trends", "arm": arm, "status": "survives", "finding": ""} for arm in arms[1:]
    ]
    result = make_result(arms=arms, design=TIMES, effects=effects, challenges=challenges)
    text = " ".join(summary(result).split())
    assert "Arm Hazard ratio (95% interval) early 0.76 (0.61 to 0.96) late 0.58" in text
    assert 'For "late", the estimate is weighted' in text


def test_a_paper_is_not_told_that_a_naive_interval_allows_for_the_design(make_result):
    text = paper.methods(make_result(effects=[effect() | {"calibrated": None}]))
    assert "The interval makes no allowance for the adaptive design" in text
    assert "allows for the adaptive" not in text
