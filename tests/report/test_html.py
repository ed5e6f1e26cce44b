import re
from html.parser import HTMLParser
from pathlib import Path

import matplotlib as mpl
import pytest
from lxml.html import fromstring

import aptrial
from aptrial.design.model import AllocationSpec, ConductSpec, EndpointSpec
from aptrial.design.model import TestSpec as Spec
from aptrial.report.design.settings import design_table
from aptrial.report.html import notebook_html, render_html
from aptrial.report.page_one.answer import answer
from aptrial.report.page_one.notices import notices


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.elements, self.parts = [], []
        self.feed(re.sub(r"<style.*?</style>", "", html, flags=re.DOTALL))
        self.text = " ".join("".join(self.parts).split())

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.parts.append(data)

    def values(self, attribute):
        return [attrs[attribute] for _, attrs in self.elements if attribute in attrs]


@pytest.fixture(scope="module")
def html(make_result):
    return render_html(make_result(flips=True, assumed=["allocation.burn_in"]))


def test_ids_are_unique_and_every_link_stays_in_the_page(html):
    page = Page(html)
    ids = page.values("id")
    assert len(ids) == len(set(ids))
    links = [*page.values("href"), *re.findall(r'url\("?([^")]*)', html)]
    targets = {link for link in links if not link.startswith("data:")}
    assert targets
    assert targets <= {f"#{name}" for name in ids}
    assert not page.values("src")


@pytest.mark.parametrize("kind", ["Table", "Figure"])
def test_tables_and_figures_are_numbered_in_order(html, kind):
    found = fromstring(html).xpath(f"//figure[starts-with(@id, '{kind.lower()}-')]")
    labels = [each.findtext("figcaption/strong") for each in found]
    assert len(labels) >= 3
    assert labels == [f"{kind} {number}." for number in range(1, len(labels) + 1)]


def test_a_reference_gives_the_number_of_the_table_that_it_leads_to(html):
    page = fromstring(html)
    links = page.xpath("//a[starts-with(@href, '#table-')]")
    assert links
    for link in links:
        label = page.get_element_by_id(link.get("href")[1:]).findtext("figcaption/strong")
        assert f"{link.text}.".split() == label.split()


def test_every_figure_is_described(html):
    drawings = [attrs for tag, attrs in Page(html).elements if tag == "svg"]
    assert drawings
    assert all(attrs.get("aria-label") or attrs.get("aria-hidden") for attrs in drawings)


def test_the_page_is_the_same_whatever_the_users_matplotlib_settings(html, make_result):
    with mpl.rc_context({"font.size": 30, "axes.facecolor": "red", "text.usetex": True}):
        assert render_html(make_result(flips=True, assumed=["allocation.burn_in"])) == html
        assert mpl.rcParams["font.size"] == 30


@pytest.mark.parametrize("render", [render_html, notebook_html])
@pytest.mark.parametrize("more", [(), ("third",)])
def test_users_text_stays_text(make_result, awkward_names, render, more):
    result = make_result(
        arms=(*awkward_names, *more),
        design={"title": '</title></style><img src="x">'},
        warnings=[{"code": "<b>", "message": "<iframe>"}],
    )
    page = Page(render(result))
    assert not {"script", "img", "iframe", "b"} & {tag for tag, _ in page.elements}
    assert "<script>alert(1)</script>" in page.text
    assert "$x^2$ {{ 7*7 }} Zoë 治療群 \\x1b[31m\"'&" in page.text


def test_a_running_trial_announces_no_rejection(make_result):
    text = Page(render_html(make_result(p=0.001, decision="nominal"))).text
    assert "The p-value is nominal" in text
    assert "reject" not in text.lower()


@pytest.mark.parametrize(
    ("sample", "phrase"),
    [("ecmo", "balls in the urn"), ("normal", "other SDs"), ("survival", "constant hazard")],
)
def test_a_real_analysis_is_reported_with_its_own_numbers(sample, phrase):
    path = Path(__file__).parents[2] / "sample_data" / f"{sample}.csv"
    result = aptrial.analyze(path, replicates=200, jobs=1)
    text = Page(render_html(result)).text
    shown = re.search(r"p-value, \w+-sided ([\d.]+)", text)[1]
    last_digit = 10.0 ** -len(shown.split(".")[1])
    assert float(shown) == pytest.approx(result.verdicts[0].p_value, abs=last_digit / 2)
    assert phrase in text
    assert result.data.sha256 in text


def test_a_failed_design_check_leaves_nothing_on_page_one_to_reassure(make_result):
    counts = {"control": 54, "sealant": 54}
    failed = {"p_value": 1e-9, "plausible": False, "expected": counts, "actual": counts}
    html = render_html(make_result(p=0.001, checks={"logged": None, "assignments": failed}))
    page = Page(html[: html.index("<nav")])
    assert page.values("data-status") == ["Design check failed"]
    assert "Design checks Failed" in page.text
    assert "No conclusion is drawn" in page.text
    assert not re.search("Same decision|false positive|[Rr]ejected|gives evidence", page.text)


def test_a_non_rejection_is_set_against_the_smallest_p_value(make_result):
    result = make_result(flips=True)
    smallest = result.robustness[0].smallest_p_value
    assert smallest < 0.05
    assert answer(result).key_figures[-1].gloss == f"Smallest p-value {smallest:.3f}"


@pytest.mark.parametrize("calibration", ["pooled", "rerandomization"])
def test_the_pooled_tests_error_is_not_laid_on_another_test(make_result, calibration):
    result = make_result(design={"test": {"primary": "last-block", "calibration": calibration}})
    tests = [
        row.model_copy(
            update={"primary": (row.name, row.calibration) == ("last-block", calibration)}
        )
        for row in result.tests
    ]
    text = Page(render_html(result.model_copy(update={"tests": tests}))).text
    assert ("gives a false positive is at most 5.7%" in text) == (calibration == "pooled")


def test_methods_cover_only_this_trial(html):
    text = Page(html).text
    assert "Thompson WR" in text
    for absent in ("urn.", "Generalised", "censor", "twice the smaller", "Tuning raises"):
        assert absent not in text


def test_a_supporting_test_that_cannot_reject_is_no_warning_even_in_a_stored_result(make_result):
    primary, supporting = ({"code": "cannot-reject", "message": text} for text in ("One.", "Two."))
    mismatch = {"code": "design-mismatch", "message": "Implausible."}

    def shown(release, warnings, **options):
        result = make_result(warnings=warnings, **options)
        made = result.provenance.model_copy(update={"versions": {"aptrial": release}})
        return [x.model_dump() for x in notices(result.model_copy(update={"provenance": made}))]

    stuck = {"smallest_p": 0.1}
    assert shown("0.1.0", [primary, supporting, mismatch], primary=stuck) == [mismatch, primary]
    assert shown("0.1.0", [supporting]) == []
    assert shown("0.2.0", [primary, supporting], primary=stuck) == [primary, supporting]


def test_assumed_settings_are_marked(make_result):
    table = design_table(make_result().design, ["allocation.burn_in", "endpoint.prior.a"])
    assert [row.cells[0].text for row in table.rows if row.cells[1].tag] == ["Prior", "Burn-in"]


# A value other than that of the made-up result, for every setting that bears on the numbers.
OTHER_VALUES = {
    "endpoint": {
        "type": "normal",
        "better": "lower",
        "prior": {"a": 2, "b": 1},
        "sd": 2,
        "name": "Pain",
        "levels": ("poor", "good"),
    },
    "allocation": {
        "rule": "play-the-winner",
        "burn_in": 4,
        "block_size": 7,
        "tuning": 0.5,
        "clip": (0.1, 0.9),
        "assignment": "quota",
        "control_share": 0.3,
        "drop_below": 0.05,
        "burn_in_ratio": (2, 1),
        "weight": {"best": 0.5, "variance": 0.5},
        "among": "open",
        "mix": 0.1,
        "by_stratum": True,
        "suspend_below": 0.05,
        "joins": {"sealant": 30},
        "target": "neyman",
        "gamma": 2,
        "discount": 0.9,
        "starting_balls": 3,
        "list_block": 6,
        "list_ties": "later",
        "list_by": ("site",),
    },
    "conduct": {
        "time_unit": "weeks",
        "delay": 3,
        "delay_patients": 2,
        "delay_blocks": 1,
        "update_lag": 2,
        "update_cutoffs": (5, 9),
        "missed_updates": (2,),
        "max_follow_up": 9,
        "cutoff": 50,
        "contact_window": 2,
        "probability_tolerance": 0.01,
        "stopped_on_results": False,
    },
    "test": {
        "primary": "posterior",
        "calibration": "permutation",
        "alpha": 0.1,
        "sides": 2,
        "margin": -0.1,
        "t_min": 2,
        "nulls": (0.5,),
        "adjust_for": ("site",),
    },
}
SHOWN_WITH_ANOTHER = {"balanced_burn_in", "clip_first", "urn", "f", "weights", "multiplicity"}
COIN = {"rule": "dbcd", "target": "rsihr", "gamma": 1}
OWNERS = {"target": COIN, "gamma": COIN, "discount": {"rule": "gittins", "discount": 0.5}}
OWNERS["list_ties"] = OWNERS["list_by"] = {"assignment": "permuted-blocks", "list_block": 4}
OWNERS["starting_balls"] = {"rule": "drop-the-loser"}


@pytest.mark.parametrize(
    ("part", "model"),
    [
        ("endpoint", EndpointSpec),
        ("allocation", AllocationSpec),
        ("conduct", ConductSpec),
        ("test", Spec),
    ],
)
def test_the_design_table_shows_every_setting(make_result, part, model):
    for key in model.model_fields.keys() - SHOWN_WITH_ANOTHER:
        base = {"allocation": {"burn_in": 12} | OWNERS[key]} if key in OWNERS else {}
        design = make_result(design=base).design
        changed = getattr(design, part).model_dump() | {key: OTHER_VALUES[part][key]}
        other = make_result(design={part: changed}).design
        assert design_table(other, ()) != design_table(design, ()), key


def test_the_notebook_fragment_styles_only_itself(make_result):
    fragment = notebook_html(make_result())
    style = re.search(r"<style>(.*?)</style>", fragment, re.DOTALL)[1]
    selectors = [each for rule in re.findall(r"([^{}]+)\{", style) for each in rule.split(",")]
    assert all(selector.strip().startswith(".aptrial-result") for selector in selectors)
    assert "0.060" in fragment
    assert len(fragment) < 10_000
