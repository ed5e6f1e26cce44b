"""A page's inline SVG as PNG, which every version of Word shows."""

import io
from copy import deepcopy

from docx.shared import Length
from docx.text.paragraph import Paragraph
from lxml import etree
from lxml.html import HtmlElement

from aptrial.report.raster import Rasteriser


def add_picture(
    rasteriser: Rasteriser, paragraph: Paragraph, svg: HtmlElement, width: Length
) -> None:
    png = rasteriser.png(_source(svg), width.inches)
    picture = paragraph.add_run().add_picture(io.BytesIO(png), width=width)
    picture._inline.attrib.update(dict.fromkeys(("distL", "distR"), "0"))
    picture._inline.docPr.set("descr", svg.get("aria-label", ""))


def _source(svg: HtmlElement) -> str:
    svg = deepcopy(svg)
    # An HTML parser puts these names in lower case.
    svg.set("viewBox", svg.attrib.pop("viewbox"))
    for clip in list(svg.iter("clippath")):
        clip.tag = "clipPath"
    source: str = etree.tostring(svg, encoding="unicode", with_tail=False)
    return source
