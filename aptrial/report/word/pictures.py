"""A page's inline SVG as PNG, which every version of Word shows."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from tempfile import TemporaryDirectory

import resvg_py
from docx.shared import Length
from docx.text.paragraph import Paragraph
from fontTools.ttLib import TTFont
from lxml import etree
from lxml.html import HtmlElement

from aptrial.report.document import font_file

_DOTS_PER_INCH = 300


class Pictures:
    def __init__(self, font: Path) -> None:
        self._font = font

    def add(self, paragraph: Paragraph, svg: HtmlElement, width: Length) -> None:
        picture = paragraph.add_run().add_picture(io.BytesIO(self._png(svg, width)), width=width)
        picture._inline.attrib.update(dict.fromkeys(("distL", "distR"), "0"))
        picture._inline.docPr.set("descr", svg.get("aria-label", ""))

    def _png(self, svg: HtmlElement, width: Length) -> bytes:
        svg = deepcopy(svg)
        svg.set("xmlns", "http://www.w3.org/2000/svg")
        # An HTML parser puts these names in lower case.
        svg.set("viewBox", svg.attrib.pop("viewbox"))
        for clip in list(svg.iter("clippath")):
            clip.tag = "clipPath"
        source = etree.tostring(svg, encoding="unicode", with_tail=False)
        # Looking through the machine's fonts is slow, and only other scripts need them.
        latin = max(source) < "\u0180"
        return bytes(
            resvg_py.svg_to_bytes(
                svg_string=source,
                width=round(width.inches * _DOTS_PER_INCH),
                background="#fff",
                font_files=[str(self._font)],
                skip_system_fonts=latin,
            )
        )


@contextmanager
def pictures() -> Iterator[Pictures]:
    """The renderer reads fonts only from files, and not in the web's format."""
    with TemporaryDirectory() as folder, TTFont(font_file("report-sans-regular.woff")) as font:
        font.flavor, path = None, Path(folder) / "report-sans.ttf"
        font.save(path)
        yield Pictures(path)
