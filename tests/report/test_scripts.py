"""Names in any script are right in the figures of the PDF and of Word, or there is a warning."""

import io
import warnings
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from pypdf import PdfReader

from aptrial.errors import MissingFontWarning
from aptrial.report.figures import panel
from aptrial.report.html import render_html
from aptrial.report.pdf import PdfUnavailableError
from aptrial.report.raster import rasteriser
from aptrial.report.word import render_docx
from tests.report.pages import pdf_of


def labelled(name):
    with panel.new_axes("third") as axes:
        axes.set_axis_off()
        axes.text(0.1, 0.5, name, size=20)
        return str(panel.drawn(axes, "key", name, (0, 0, 0, 0)))


def page_of(svg):
    try:
        return PdfReader(io.BytesIO(pdf_of(svg))).pages[0]
    except PdfUnavailableError:
        pytest.skip("Pango is not installed")


def ink(image):
    """Which rows of each column are dark, from the first dark column to the last."""
    dark = np.asarray(image.convert("L")) < 128
    columns = np.flatnonzero(dark.any(axis=0))
    return dark[:, columns[0] : columns[-1] + 1]


def test_hebrew_in_a_pdf_runs_from_the_right():
    # The first letter, lamed, is the tallest in the alphabet. The yods after it are small.
    (picture,) = page_of(labelled("\u05dc\u05d9\u05d9\u05d9\u05d9")).images
    dark = ink(picture.image)
    left, right = np.array_split(dark, 2, axis=1)
    assert right.any(axis=1).sum() > 1.5 * left.any(axis=1).sum()


def test_arabic_in_a_pdf_is_joined():
    (picture,) = page_of(labelled("\u0633\u0645\u0633\u0645")).images
    assert ink(picture.image).any(axis=0).all()


def test_other_names_stay_text_in_a_pdf():
    assert "Zoë α" in page_of(labelled("Zoë α")).extract_text()


def test_a_character_in_no_font_is_reported_for_word(make_result):
    html = render_html(make_result())
    with pytest.warns(MissingFontWarning, match="Word file's figures"):
        # Unicode leaves this code point unassigned.
        render_docx(html.replace("</text>", "\u0378</text>", 1))


def test_a_character_in_one_of_the_machines_fonts_is_drawn_without_a_warning():
    with warnings.catch_warnings(action="error"), rasteriser("a test") as painter:
        first, second = (painter.png(labelled(name), 1) for name in "\u05d0\u05d1")
    assert Image.open(io.BytesIO(first)).tobytes() != Image.open(io.BytesIO(second)).tobytes()


def test_no_character_spoils_a_figure():
    rng = np.random.default_rng(1)
    awkward = [*map(chr, range(160)), *"\ufffe\uffff\u2028\u202e\ufeff\U0010ffff", "]]>", "</svg>"]
    for names in np.array_split(rng.permutation(np.array(awkward, dtype=object)), 8):
        svg = ElementTree.fromstring(labelled("name" + "".join(names)))
        assert "name" in "".join(svg.itertext())
    assert "name" in page_of(labelled("name\ufffe")).extract_text()
