"""Page one, the account of the trial, the Word file and the figures, from real analyses."""

import io
import json
import re
import zipfile

import docx
import pytest
from docx.oxml.ns import qn
from lxml.html import fromstring

import aptrial
from aptrial.report.data.milestones import Milestone, fate, milestones
from aptrial.report.figures.catalogue import OF_ANALYSIS
from aptrial.report.figures.panel import arm_labels, arm_mark
from aptrial.report.inference.calibrated import featured_table
from aptrial.report.word import render_docx
from aptrial.result.monitoring import ArmFate, Monitoring
from tests.builders import SAMPLES
from tests.report.pages import read

QUICK = {"replicates": 200, "jobs": 1}
STORED = SAMPLES.parent / "tests/stored/format-1"
AWKWARD = '$x^2$ <b id="a_1">&'


@pytest.fixture(scope="module")
def result():
    found = aptrial.analyze(SAMPLES / "survival.csv", confidential=True, **QUICK)
    renamed = found.to_json().replace('"maintenance"', json.dumps(AWKWARD))
    return type(found).model_validate_json(renamed)


@pytest.fixture(scope="module")
def html(result):
    return result.to_html()


@pytest.fixture(scope="module")
def word(html):
    return render_docx(html)


def words(node):
    return " ".join(" ".join(node.itertext()).split())


def test_a_clean_trial_has_no_warning_and_its_tests_keep_their_notes(result, html):
    assert result.warnings == ()
    table = words(fromstring(html).get_element_by_id("table-tests"))
    assert "Cannot reject" in table
    assert "There is no permutation calibration" in table


def test_page_one_has_the_effect_and_one_figure(result, html):
    (page,) = fromstring(html).find_class("first-page")
    (effect,) = result.effects
    ends = effect.calibrated.interval if effect.calibrated else effect.naive_interval
    assert re.search(
        rf"Event-rate ratio {effect.estimate:.2f} .*95% interval {ends.low:.2f} to {ends.high:.2f}",
        words(page),
    )
    (figure,) = page.findall(".//figure")
    at_risk = " ".join(map(str, result.survival[1].at_risk))
    assert f"{AWKWARD} {at_risk}" in words(figure)
    assert not page.findall(".//b")


def test_the_bayesian_table_has_each_posterior(result, html):
    table = words(fromstring(html).get_element_by_id("table-posterior"))
    for each in result.posteriors:
        ends = f"{each.interval.low:.2f} to {each.interval.high:.2f}"
        assert f"prior {each.median:.2f} {ends} {each.probability_better:.3f}" in table


def test_a_result_of_the_first_release_is_shown_without_the_later_parts():
    page = fromstring(aptrial.load_result(STORED / "three-arms.json").to_html())
    ids = set(page.xpath("//@id"))
    assert "figure-summary" in ids
    assert not {"figure-flow", "figure-outcomes", "section-posterior"} & ids
    assert not page.find_class("warnings")


def test_only_a_rule_that_closes_arms_makes_a_probability_of_zero_a_closing(make_result):
    paths = {"a": (0.5,) * 7, "b": (0.2, 0, 0.1, 0, 0, 0, 0), "c": (0, 0, 0.4, 0.5, 0.5, 0.5, 0)}
    blocks = {"burn_in": 18, "block_size": 27}
    assert not milestones(make_result(arms=tuple(paths), trajectory=paths))
    design = {"allocation": blocks | {"drop_below": 0.01, "joins": {"c": 60}}}
    found = make_result(arms=tuple(paths), trajectory=paths, design=design)
    assert milestones(found) == [Milestone("closed", "b", 99), Milestone("joined", "c", 72)]
    assert (fate(found, "b"), fate(found, "c")) == ("dropped after patient 99", "")


def test_a_rule_that_ignores_benefit_is_a_note_on_the_supporting_tests(make_result):
    rule = {"rule": "dbcd", "target": "neyman", "gamma": 2, "burn_in": 12}
    for design, noted in ((None, False), ({"allocation": rule}, True)):
        notes = " ".join(featured_table(make_result(design=design)).notes)
        assert ("say nothing about benefit" in notes) == noted


def test_arms_differ_without_colour_and_when_their_names_are_cut():
    assert len({(arm_mark(k).width, arm_mark(k).dashes) for k in range(12)}) == 12
    for name in (
        "{} of a long name",
        "A long name that ends in {}",
        "A long name, {}, goes on and on",
    ):
        assert len(set(arm_labels([name.format(n) for n in (1, 2)], 13).values())) == 2


def test_the_word_file_has_every_word_of_the_page_in_order(html, word):
    main = fromstring(html).find(".//main")
    main.find(".//summary").drop_tree()
    for drawing in main.findall(".//svg"):
        drawing.drop_tree()
    written = "".join(docx.Document(io.BytesIO(word)).element.xpath("//w:t/text()"))
    # Word's own are the brackets of a tag and the numbers of the references.
    expected, found = (re.sub(r"[\s\[\]]", "", text) for text in (main.text_content(), written))
    for number, work in enumerate(main.find_class("references")[0], 1):
        opening = "".join(work.text.split())
        expected = expected.replace(opening, f"{number}.{opening}")
    assert found == expected


def test_the_word_file_is_made_of_words_own_parts(html, word):
    page, document = fromstring(html), docx.Document(io.BytesIO(word))
    headings = [x.text for x in document.paragraphs if x.style.name == "Heading 1"]
    assert headings == [words(x) for x in page.iter("h2")]
    ruled = [x for x in document.tables if x.style.name == "Report Table"]
    assert [len(x.rows) for x in ruled] == [len(x.findall(".//tr")) for x in page.iter("table")]
    described = [text for text in document.element.xpath("//wp:docPr/@descr") if text]
    assert described == [x.find(".//svg").get("aria-label") for x in page.find_class("panel")]
    fields = document.element.xpath("//w:instrText/text()")
    cited = {field.split()[1] for field in fields if field.startswith("REF")}
    cited |= set(document.element.xpath("//w:hyperlink/@w:anchor"))
    bookmarks = document.element.xpath("//w:bookmarkStart")
    assert cited <= {each.get(qn("w:name")) for each in bookmarks}
    assert len({each.get(qn("w:id")) for each in bookmarks}) == len(bookmarks)
    used = set(document.element.xpath("//w:pStyle/@w:val | //w:rStyle/@w:val"))
    assert used <= {style.style_id for style in document.styles}
    assert "CONFIDENTIAL" in document.sections[0].header.paragraphs[0].text


def test_each_figure_of_the_report_is_a_matplotlib_figure(result, html):
    figures = result.figures()
    shown = fromstring(html).xpath("//figure[starts-with(@class, 'figure')]/@id")
    assert sorted(f"figure-{name}" for name in figures) == sorted(shown)
    assert set(figures) < set(OF_ANALYSIS)
    (axes,) = figures["survival"].axes
    assert tuple(axes.lines[0].get_ydata()[1:]) == result.survival[0].survival
    assert AWKWARD in [text.get_text() for text in figures["survival"].legends[0].texts]
    figures["survival"].savefig(io.BytesIO(), format="png")


def test_no_output_of_an_open_report_depends_on_the_arms(tmp_path):
    header, *rows = (SAMPLES / "survival.csv").read_text().splitlines(keepends=True)
    found = []
    for body in ("".join(rows), "".join(rows).replace("maintenance", "standard care", 90)):
        (data := tmp_path / "trial.csv").write_text(header + body)
        report = aptrial.analyze(data, SAMPLES / "survival.toml", report="open", **QUICK)
        created = found[0][0] if found else report.provenance
        report = report.model_copy(update={"provenance": created})
        package = zipfile.ZipFile(io.BytesIO(render_docx(html := report.to_html())))
        pictures = {name: io.BytesIO() for name in report.figures()}
        for name, figure in report.figures().items():
            figure.savefig(pictures[name], format="raw")
        drawn = {name: picture.getvalue() for name, picture in pictures.items()}
        found.append((created, html, [*map(package.read, package.namelist())], drawn))
    assert found[0] == found[1]
    assert list(drawn) == ["recruitment", "calibration"]


@pytest.mark.parametrize(
    ("options", "told"),
    [({"report": "opne"}, '"open" or "closed"'), ({"report": "open", "codes": True}, "--codes")],
)
def test_a_report_that_cannot_be_made_is_refused(options, told):
    with pytest.raises(aptrial.UsageError, match=told):
        aptrial.analyze(SAMPLES / "ecmo.csv", **options)


def test_an_open_report_needs_no_critical_values():
    stored = aptrial.load_result(STORED / "survival-pooled.json")
    report = stored.model_copy(update={"critical_values": (), "sensitivity": ()})
    for text in (" ".join(str(report).split()), read(report.to_html())):
        assert f"{report.trial.events} events" in text
        assert "critical value" not in text.lower()
        assert "simulated trial" not in text
    assert list(report.figures()) == ["recruitment"]


def test_a_promoted_arm_that_is_displaced_is_not_called_inferior(make_result):
    rules = {"looks": (60, 120, 180), "superiority": 0.99, "after_superiority": "promote"}
    fates = [ArmFate(arm="b", fate="inferior", look=2), ArmFate(arm="c", fate="superior", look=2)]
    found = make_result(arms=("a", "b", "c"), design={"monitoring": rules}, p=0.01)
    found = found.model_copy(update={"monitoring": Monitoring.model_construct(fates=fates)})
    assert (fate(found, "b"), fate(found, "c")) == ("displaced at look 2", "superior at look 2")
