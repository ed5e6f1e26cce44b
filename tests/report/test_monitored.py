"""Page one and the monitoring section, from made-up looks."""

import pytest

import aptrial
from aptrial.design.monitoring import MonitoringSpec
from aptrial.report.html import notebook_html, render_html
from aptrial.report.terminal import summary
from aptrial.result.monitoring import Monitoring
from tests.builders import SAMPLES
from tests.logged_trials import analyse_log, logged_table
from tests.report.pages import page_one, read
from tests.report.test_effect import effect
from tests.report.test_html import Page
from tests.report.test_terminal import prose

PLAN = {"monitoring": {"looks": (40, 80, 120), "spending": "pocock"}}


def stop(number, cumulative, boundary):
    upper = {"value": boundary, "interval": (boundary - 1, boundary + 1), "alpha": 0.01}
    return {
        "number": number,
        "final": number == 3,
        "as_of": None,
        "patients": 40 * number,
        "known": 40 * number,
        "events": None,
        "information": number / 3,
        "alpha_allowed": cumulative,
        "alpha": 0.01,
        "cumulative_alpha": cumulative,
        "upper": upper if boundary else None,
        "lower": None,
    }


def forecast(assumption, chance):
    patients = {"control": {"value": 41.5, "mc_se": 0.1}, "sealant": {"value": 78.5, "mc_se": 0.1}}
    return {
        "assumption": assumption,
        "parameters": None if assumption == "posterior" else (0.7, 0.9),
        "success": {"value": chance, "mc_se": 0.001},
        "harm": None,
        "allocation": patients,
        "replicates": 1000,
    }


@pytest.fixture(scope="module")
def monitored(make_result):
    """The single-look p-value is 0.001, so any part that lets it decide will say so."""

    def make(statistics, boundaries=(30, 50, 70), **changes):
        stops = [
            stop(*each) for each in zip((1, 2, 3), (0.0226, 0.0382, 0.05), boundaries, strict=True)
        ]
        looks = [
            each
            | {"origin": "present", "statistic": value, "pooled": 0.8, "seed": 1}
            | {"replicates": 1000, "pending_rows": ()}
            | {"crossed": "better" if 0 < boundary < value else None}
            for each, value, boundary in zip(stops, statistics, boundaries, strict=False)
        ]
        final = len(looks) == 3
        crossed = next((look["number"] for look in looks if look["crossed"]), None)
        decision = ("" if crossed else "not-") + ("rejected" if final else "crossed")
        p = 0.031 if crossed else 0.062 if final else None
        forecasts = [forecast("null", 0), forecast("estimate", 0.617), forecast("posterior", 0.55)]
        outlook = {"looks": stops[len(looks) :], "forecasts": forecasts, "enrolment_rate": None}
        monitoring = Monitoring(
            name="last-block",
            arm="sealant",
            decision=decision,
            direction=crossed and "better",
            settled_at=crossed or (3 if final else None),
            p_value=p,
            mc_se=p and 0.002,
            alpha_spent=looks[-1]["cumulative_alpha"],
            alpha_left=0.05 - looks[-1]["cumulative_alpha"],
            looks=looks,
            outlook=None if final else outlook,
            changes=None,
            warnings=[{"code": "borderline", "message": "Near the boundary."}],
            rows=dict.fromkeys(("patient", "enrolled", "observed"))
            | dict.fromkeys(("arm", "outcome", "censored"), ()),
        )
        verdict = {"arm": "sealant", "decision": decision, "p_value": p, "direction": "better"}
        return make_result(
            p=0.001,
            verdicts=[verdict],
            monitoring=monitoring,
            confidential=not final,
            **{"design": PLAN} | changes,
        )

    return make


@pytest.mark.parametrize(
    ("statistics", "phrases"),
    [
        ((10, 45), ["At look 2, the boundary is not crossed", "45, against a boundary of 50"]),
        ((10, 55), ["At look 2, the boundary is crossed in favour of", "0.031 (one-sided, allow"]),
        ((35, 45), ["The boundary was crossed at look 1", "chances of crossing again"]),
        ((10, 45, 65), ["not rejected at the one-sided 5% level", "0.062 (one-sided, allowing"]),
        ((10, 55, 65), ["is rejected at the one-sided 5% level", "crossed at look 2", "0.031"]),
    ],
)
def test_the_boundaries_give_the_answer(monitored, statistics, phrases):
    result = monitored(statistics)
    for text in (prose(summary(result)), Page(notebook_html(result)).text):
        for phrase in phrases:
            assert phrase in text
        assert "0.0010" not in text
        interim = len(statistics) < 3
        assert ("confidential" in text.lower()) == ("does not decide" in text) == interim
        assert ("reject" in text) != interim


def test_a_look_with_no_boundary_is_not_called_a_miss(monitored):
    assert "no boundary, so nothing is tested" in summary(monitored((10,), (0, 50, 70)))


def test_the_closed_report_at_an_interim_look(monitored):
    text = Page(render_html(monitored((10, 45)))).text
    for part in (
        "Alpha spent 0.0382 0.0118 left, of 0.05",
        "< 0.1% under no difference and 61.7% under the current estimate",
        "predictive probability of success is 55.0%",
        "2 80 66.7% 45 50 0.0382 No",
        "3 projected 120 100.0% – 70 0.0500 –",
        "The current estimate 0.700; 0.900 61.7% 41.5 78.5",
        "the rows were not compared",
    ):
        assert part in text
    assert "reject" not in text.lower()


def test_no_single_look_test_decides_at_the_final_look(monitored):
    html = render_html(monitored((10, 45, 65)))
    first_page, rest = (Page(part).text for part in html.split("<nav"))
    assert "p-value, one-sided 0.062" in first_page
    assert "0.0010" not in first_page
    assert "reject" not in rest.lower()


@pytest.mark.parametrize("median", [None, 0.17])
def test_an_estimate_that_allows_for_the_looks_is_not_called_nominal(monitored, median):
    challenge = {"name": "time-trends", "arm": "sealant", "status": "survives", "finding": "So."}
    found = effect(calibrated={"median_unbiased": median})
    result = monitored((10, 55), effects=[found], challenges=[challenge])
    html = render_html(result)
    for text in (page_one(html), prose(summary(result))):
        assert ("nominal 95%" in text.lower()) == ("overstate" in text) == (median is None)
        assert f"Risk difference {median or 0.2:.2f}" in text
    assert ("median-unbiased" in read(html, "section-monitoring")) == bool(median)
    assert ("intervals do not allow for repeated looks" in read(html)) == (median is None)


@pytest.mark.parametrize("statistics", [(1.1, 1.9), (1.1, 2.6), (1.1, 1.9, 2.5)])
def test_a_log_with_boundaries_is_judged_by_them(monitored, statistics):
    made_up = monitored(statistics, (2.9, 2.4, 2.1))
    looks = [x.model_copy(update={"replicates": 0}) for x in made_up.monitoring.looks]
    changes = {"name": "score", "arm": "t1", "looks": looks, "outlook": None, "mc_se": 0}
    logged = analyse_log(logged_table())
    plan = MonitoringSpec(**PLAN["monitoring"])
    result = logged.model_copy(
        update={
            "design": logged.design.model_copy(update={"monitoring": plan}),
            "monitoring": made_up.monitoring.model_copy(update=changes),
            "verdicts": (made_up.verdicts[0].model_copy(update={"arm": "t1"}),),
        }
    )
    html = render_html(result)
    for text in (read(html), prose(summary(result))):
        assert "with boundaries from the normal approximation" in text
        assert f"{statistics[-1]}" in text
        for absent in ("Monte Carlo", "simulated", "exact,", "onditional power"):
            assert absent not in text
    # The closed report begins with the monitoring.
    where = "Section 2" if len(statistics) == 3 else "Section 1"
    assert f"Only the boundaries in {where} test the hypothesis" in read(html, "section-tests")


def test_a_notebook_shows_the_looks_of_thresholds_as_the_report_does():
    result = aptrial.analyze(SAMPLES / "stopped.csv", replicates=100, jobs=1)
    heading = f"Look Outcomes {' '.join(result.design.tested_arms)} Null chance so far"
    assert heading in read(result.to_html(), "table-looks")
    assert heading in read(notebook_html(result))
