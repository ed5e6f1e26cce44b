import re

import pytest

import aptrial
from aptrial.words.numbers import percent
from tests.builders import SAMPLES, make_design
from tests.report.pages import page_one, read

HOSTILE = "<script>x</script> $a$"


def simulate(design, *truths, **options):
    return aptrial.simulate(design, truths, replicates=400, jobs=1, **options)


@pytest.fixture(scope="module")
def sweep():
    return simulate(make_design(20), (0.3, 0.3), (0.3, 0.9), sizes=[12, 20, 30], target_power=0.6)


def test_every_output_opens_with_the_answer(sweep):
    (found,), lead = sweep.sample_sizes, sweep.scenarios[3]
    headline = (
        f"60% power needs {found.size} patients; "
        f"equal randomisation needs {found.equal_randomization_size}."
    )
    power = f"Power is {percent(lead.primary.power['treatment'].value)} with 20 patients"
    html = sweep.to_html()
    for text in (" ".join(str(sweep).split()), read(html), read(sweep._repr_html_())):
        assert headline in text[:400]
        assert power in text
        assert percent(lead.share["treatment"]) in text
    assert re.findall(r'id="figure-([\w-]+)"', html) == ["effect", "size-1", "size-2", "trade"]
    ids = re.findall(r' id="([^"]+)"', html)
    assert len(ids) == len(set(ids))
    assert all(percent(t.adjusted_power) in html for s in sweep.scenarios for t in s.tests)


def test_an_error_rate_is_never_called_power():
    result = simulate(make_design(12), (0.9, 0.3))
    for text in (" ".join(str(result).split()), read(result.to_html())):
        assert "The type I error is" in text
        assert "Power is" not in text


def test_several_arms_keep_their_names_as_text_and_fit_the_terminal():
    design = make_design(18, arms=3).model_copy(update={"arms": ("control", "b", HOSTILE)})
    result = simulate(design, (0.2, 0.5, 0.9), null=0.2)
    for html in (result.to_html(), result._repr_html_()):
        assert "<script" not in html
        assert "Power for “&lt;script&gt;x&lt;/script&gt; $a$”" in html
        assert "critical value fixed at the null 0.2" in html
    assert str(result).isascii()
    assert max(map(len, str(result).splitlines())) < 80


def test_stopping_and_a_comparison_reach_every_output():
    design = make_design(18, arms=3, block_size=6, test={"primary": "best"}).model_dump()
    rules = {"looks": [6, 12, 18], "compare": "all", "superiority": 0.9, "inferiority": 0.02}
    stopped = design | {"title": HOSTILE, "monitoring": rules}
    result = simulate([make_design(18, arms=3), stopped], (0.9, 0.2, 0.3), null=0.3)
    (other,) = result.others
    (scenario,) = other.scenarios
    by_rules = percent(scenario.by_rules.power["control"].value)
    for each in (result, other):
        html = each.to_html()
        assert "<script" not in html
        assert max(map(len, str(each).splitlines())) < 80
        for text in (str(each), read(html), read(each._repr_html_())):
            assert by_rules in text
            assert f"{scenario.enrolment.mean:.1f}" in text
    assert percent(scenario.arms["third"].inferior) in str(other)
    assert "enrolment" in other.figures()


def test_trials_that_stop_at_a_boundary_are_reported_as_stopping():
    fixed = simulate(make_design(20), (0.3, 0.9))
    content = fixed.model_dump()
    content["design"]["monitoring"] = {"looks": (10, 20), "spending": "pocock"}
    (scenario,) = content["scenarios"]
    scenario["enrolment"] = {"mean": 16, "sd": 4.9, "sizes": (10, 20), "chances": (0.4, 0.6)}
    scenario["arms"]["treatment"]["superior"] = 0.731
    result = type(fixed).model_validate(content)
    html = result.to_html()
    for text in (" ".join(str(result).split()), read(html)):
        assert "with at most 20 patients" in text
        assert "The mean is 16.0 and the median 20; 40.0% stop early." in text
        assert "73.1%" in text
    assert "a Pocock-type function" in read(html, "section-stopping")
    assert "tested once" in read(fixed.to_html())
    assert "tested once" not in read(html)
    assert "threshold" not in read(html)


def test_the_first_releases_warning_of_a_supporting_test_is_only_a_note():
    stored = aptrial.load_result(SAMPLES.parent / "tests/stored/format-1/binary-simulation.json")
    html = stored.to_html()
    assert "too discrete to reject" not in page_one(html)
    assert "The supporting original test is too discrete" in read(html, "section-power")
