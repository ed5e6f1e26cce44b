import builtins
import io
import logging

import pytest
from pypdf import PdfReader

from aptrial.errors import MissingFontWarning
from aptrial.report import pdf
from aptrial.report.html import render_html
from aptrial.report.pdf import PdfUnavailableError
from tests.report.pages import pdf_of


def pages_of(html):
    try:
        reader = PdfReader(io.BytesIO(pdf_of(html)))
    except PdfUnavailableError:
        pytest.skip("Pango is not installed")
    return reader, [" ".join(page.extract_text().split()) for page in reader.pages]


def test_a_crowded_first_page_fits_and_every_page_is_numbered_and_marked(make_result, caplog):
    title = 'Zoë\'s "trial" </style> {{ 1 }}'
    warnings = [{"code": f"code-{n}", "message": "A long warning. " * 13} for n in range(4)]
    result = make_result(
        flips=True, exploratory=True, confidential=True, warnings=warnings, design={"title": title}
    )
    with caplog.at_level(logging.WARNING, "weasyprint"):
        reader, pages = pages_of(render_html(result))
    assert not caplog.records
    assert reader.metadata.title.startswith(title)
    for part in (
        "Exploratory",
        "0.060",
        "Not rejected",
        "A long warning",
        "Robustness",
        "Contents",
    ):
        assert part in pages[0]
    assert "Hypothesis" in pages[1]
    for number, text in enumerate(pages, 1):
        assert f"Page {number} of {len(pages)}" in text
        assert "CONFIDENTIAL" in text.replace(" ", "")
        assert "Exploratory analysis" in text
        assert title in text
    assert not any(page.images for page in reader.pages)


@pytest.mark.parametrize("guess", [False, True])
@pytest.mark.parametrize(
    ("height", "expected"), [(10, ["one contents", "body"]), (100, ["one", "contents body"])]
)
def test_the_body_follows_contents_that_overflow_whatever_was_guessed(
    monkeypatch, guess, height, expected
):
    monkeypatch.setattr(pdf, "_looks_crowded", lambda _: guess)
    _, pages = pages_of(
        "<style>@page { size: 100mm; margin: 0 } * { margin: 0 } nav { break-after: page }</style>"
        f'<p style="height: {height}mm">one</p><nav id="contents">contents</nav><p>body</p>'
    )
    assert pages == expected


def test_only_data_urls_are_loaded(tmp_path):
    sheet = tmp_path / "sheet.css"
    sheet.write_text("p::before { content: 'FILE' }")
    _, pages = pages_of(
        f'<link rel="stylesheet" href="{sheet.as_uri()}">'
        '<link rel="stylesheet" href="data:text/css,p::after{content:\'DATA\'}"><p>text</p>'
    )
    assert pages == ["textDATA"]


def test_a_character_in_no_font_is_reported():
    with pytest.warns(MissingFontWarning, match="Install a font"):
        pages_of("<p>\u0378</p>")  # Unicode leaves this code point unassigned.


def test_without_pango_the_error_says_what_to_install(monkeypatch, capsys):
    real_import = builtins.__import__

    def without_pango(name, *args, **kwargs):
        if name == "weasyprint":
            print("WeasyPrint could not import some external libraries.")
            raise OSError("cannot load library 'libpango-1.0-0'")
        return real_import(name, *args, **kwargs)

    monkeypatch.setattr(builtins, "__import__", without_pango)
    with pytest.raises(PdfUnavailableError, match=r"(?s)apt install.*dnf.*brew.*pacman"):
        pdf_of("<p>text</p>")
    assert capsys.readouterr().out == ""
