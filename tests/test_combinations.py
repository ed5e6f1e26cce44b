"""Every endpoint goes through every route and every kind of monitoring, to a rendered report."""

import html
import re
from functools import partial
from itertools import cycle, product
from unittest import mock

import numpy as np
import pytest

import aptrial
from aptrial.report.figures.catalogue import OF_ANALYSIS, OF_OPEN_REPORT
from aptrial.report.figures.panel import Figure
from aptrial.report.open_report import content as open_report
from aptrial.report.page_one import conclusion
from tests.combinations import ENDPOINTS, FUNCTIONS, MONITORING, ROUTES, SIZE, design_of, table_of

SO_FAR = 50
REFUSED = {("patient-level", "thresholds"), ("logged", "thresholds")}
CASES = [
    prepared for prepared in product(ENDPOINTS, ROUTES, MONITORING) if prepared[1:] not in REFUSED
]
NAMES = "endpoint", "route", "monitoring"
# Each route with each kind of monitoring, while the endpoints take turns.
WAYS = dict.fromkeys(prepared[1:] for prepared in CASES)
RUNNING = [(endpoint, *way) for way, endpoint in zip(WAYS, cycle(ENDPOINTS))]
ENROLLED = [(endpoint, *way) for way, endpoint in zip(WAYS, cycle(reversed(ENDPOINTS)))]
# Drawing takes several times as long as the rest, so only these reports have their figures.
DRAWN = {
    ("time", "logged", "spending"),
    ("binary", "by stratum", "thresholds"),
    ("binary", "patient-level", "none"),
}


def undrawn(build, result):
    """An empty frame, if the report would have this figure."""
    with mock.patch("matplotlib.figure.Figure.__init__", side_effect=InterruptedError):
        try:
            return build(result)
        except InterruptedError:
            return Figure("half", [], [])


@pytest.fixture(autouse=True)
def _spare_the_figures(endpoint, route, monitoring, monkeypatch):
    if (endpoint, route, monitoring) not in DRAWN:
        for catalogue in (OF_ANALYSIS, OF_OPEN_REPORT):
            for name, build in catalogue.items():
                monkeypatch.setitem(catalogue, name, partial(undrawn, build))


def by_means(earlier, coming):
    """Gentle on any scale, so that its probabilities seldom tie."""
    outcome, new = np.nan_to_num(earlier["outcome"].to_numpy()), earlier["arm"].to_numpy() == 1
    lead = 0.1 * np.tanh((outcome[new].mean() - outcome[~new].mean()) / outcome.std())
    return np.tile([0.5 - lead, 0.5 + lead], (len(coming), 1))


def analyze(table, endpoint, route, monitoring, **options):
    design = design_of(endpoint, route, monitoring)
    options |= {"rule": FUNCTIONS.get(route), "replicates": 100, "jobs": 1}
    if route == "patient-level":
        options["rule"] = by_means
        # Its function is called for each block of each simulated trial, again at every look.
        options["settings"] = {"allocation.block_size": 48}
        options["settings"] |= {"monitoring.looks": [SO_FAR, SIZE]} if monitoring != "none" else {}
    return aptrial.analyze(table, design, **options)


def letters(text):
    """The page sets quotes and spaces in its own way."""
    return re.sub(r"\W", "", html.unescape(re.sub(r"<[^>]*>", "", text)))


def assert_reported(result, headline, folder):
    assert letters(headline) in letters(result.to_html())
    stored, text = folder / "result.json", result.to_json()
    stored.write_text(text, encoding="utf-8")
    assert aptrial.load_result(stored).to_json() == text


@pytest.mark.parametrize(NAMES, CASES)
def test_a_trial_that_has_ended_finds_a_large_effect(endpoint, route, monitoring, tmp_path):
    table = table_of(endpoint, route, effect=1.1)
    result = analyze(table, endpoint, route, monitoring, final=monitoring != "none")
    (verdict,), (effect,) = result.verdicts, result.effects
    assert not result.checks.failed
    assert (verdict.decision, verdict.direction) == ("rejected", "better")
    assert 0 < verdict.p_value <= 0.05
    assert all(0 < row.p_value <= 1 for row in result.tests)
    interval = effect.quoted_interval
    assert interval.low < effect.quoted_estimate < interval.high
    assert effect.quoted_estimate < 1 if endpoint == "time" else effect.quoted_estimate > 0
    assert_reported(result, conclusion.headline(result), tmp_path)


@pytest.mark.parametrize(NAMES, RUNNING)
def test_a_running_trial_with_no_effect_decides_nothing(endpoint, route, monitoring, tmp_path):
    table, as_of = table_of(endpoint, route, effect=0)[:SO_FAR], None
    if endpoint == "time":
        as_of = table["enrolled"].max().item()
    result = analyze(table, endpoint, route, monitoring, as_of=as_of)
    (verdict,) = result.verdicts
    assert result.confidential
    assert not result.checks.failed
    assert not verdict.claims
    if monitoring != "none":
        assert (verdict.decision, verdict.p_value) == ("not-crossed", None)
    if monitoring == "spending":
        assert 0 < result.monitoring.alpha_spent < 0.05
    assert_reported(result, conclusion.headline(result), tmp_path)


@pytest.mark.parametrize(
    (*NAMES, "patients"), [*((*x, SIZE) for x in ENROLLED), *((*x, SO_FAR) for x in RUNNING)]
)
def test_an_open_report_needs_no_arms(endpoint, route, monitoring, patients, tmp_path):
    table = table_of(endpoint, route)[:patients].drop(columns="arm")
    result = analyze(table, endpoint, route, monitoring, report="open")
    assert result.trial.patients == patients
    low, high = result.pooled_interval
    assert low < result.pooled < high
    if endpoint == "time":
        assert result.pooled == pytest.approx(table["event"].sum() / table["time"].sum())
    else:
        assert result.pooled == pytest.approx(table["outcome"].mean())
    assert bool(result.critical_values) == (route not in ("patient-level", "logged"))
    assert_reported(result, open_report.headline(result), tmp_path)
