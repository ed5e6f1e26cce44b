"""What makes a report quick to write changes nothing in it."""

import io
import sys

import jinja2
import psutil
import pytest
from markupsafe import Markup
from pypdf import PdfReader

import aptrial
from aptrial.errors import MissingFontWarning
from aptrial.report import pdf_process
from aptrial.report.figures.postponed import DraftPage, postponable
from aptrial.report.pdf import PdfUnavailableError, import_weasyprint
from aptrial.report.pdf_process import paginator
from aptrial.report.template_cache import TemplateCache
from tests.builders import SAMPLES


@pytest.fixture
def _pango():
    try:
        import_weasyprint()
    except PdfUnavailableError:
        pytest.skip("Pango is not installed")


def text_by_paginator(page):
    with paginator() as pdf:
        pdf.begin(page)
        return PdfReader(io.BytesIO(pdf.finish())).pages[0].extract_text()


@pytest.mark.parametrize("name", ["three-arms", "running", "survival-pooled"])
def test_postponed_drawings_give_the_same_page(name):
    result = aptrial.load_result(SAMPLES.parent / f"tests/stored/format-1/{name}.json")
    draft = DraftPage(result.to_html)
    assert draft.outline != draft.filled(draft.outline) == result.to_html()


def test_a_drawing_is_made_once_and_only_when_needed():
    made = []
    draw = postponable(lambda name: made.append(name) or Markup(name))
    draft = DraftPage(lambda: f"{draw('a')}|{draw('b')}")
    assert (draft.filled(draft.outline.split("|")[1]), made) == ("b", ["b"])
    assert (draft.filled(draft.outline), made) == ("a|b", ["b", "a"])


@pytest.mark.usefixtures("_pango")
def test_the_second_process_gives_the_pdf_and_its_warnings(monkeypatch):
    monkeypatch.delattr(pdf_process, "paginate")
    assert text_by_paginator("<p>Zoë</p>") == "Zoë"
    with pytest.warns(MissingFontWarning, match="Install a font"):
        text_by_paginator("<p>\u0378</p>")


@pytest.mark.usefixtures("_pango")
@pytest.mark.parametrize("executable", [None, "", "rsession", "no-such-folder/python"])
def test_with_no_python_to_start_the_pdf_is_made_here(monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    assert text_by_paginator("<p>text</p>") == "text"


@pytest.mark.usefixtures("_pango")
def test_if_the_second_process_dies_the_pdf_is_made_here(monkeypatch):
    monkeypatch.setenv("PYTHONHOME", "no-such-folder")
    assert text_by_paginator("<p>text</p>" + " " * 200_000) == "text"


def test_a_second_process_that_gets_no_page_ends():
    before = set(psutil.Process().children())
    with paginator():
        (process,) = set(psutil.Process().children()) - before
    assert not process.is_running()


def test_kept_templates_are_never_out_of_date_or_needed(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    monkeypatch.setattr(sys, "pycache_prefix", None)
    (module := tmp_path / "module.py").touch()

    def rendered(source):
        loader, cache = jinja2.DictLoader({"page": source}), TemplateCache(str(module))
        return jinja2.Environment(loader=loader, bytecode_cache=cache).get_template("page").render()

    assert rendered("with no folder") == "with no folder"
    (folder := tmp_path / "__pycache__").mkdir()
    assert [rendered(text) for text in ("one", "one", "two")] == ["one", "one", "two"]
    (kept,) = folder.iterdir()
    for length in (20, -20):
        kept.write_bytes(kept.read_bytes()[:length])
        assert rendered("two") == "two"
