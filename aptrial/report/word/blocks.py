"""Walks a report's page, and adds each block of it to a Word document."""

import io
from dataclasses import dataclass
from datetime import UTC, datetime

from docx.document import Document
from docx.shared import Emu, Pt
from docx.table import _Cell
from docx.text.paragraph import Paragraph
from lxml.html import HtmlElement, document_fromstring

from aptrial.report.appendix import on_paper
from aptrial.report.raster import Rasteriser, rasteriser
from aptrial.report.word import inline
from aptrial.report.word.inline import Font
from aptrial.report.word.pictures import add_picture
from aptrial.report.word.styles import TEXT_WIDTH, blank_document
from aptrial.report.word.tables import add_table, side_by_side, styled, tint

_STYLE_OF_TAG = {"h1": "Title", "h2": "Heading 1", "h3": "Heading 2", "p": "Normal"}
_STYLE_OF_CLASS = {
    "kind": "Kind",
    "byline": "Subtitle",
    "headline": "Headline",
    "banner": "Warning",
    "note": "Note",
}
_STYLE_OF_LIST = {"warnings": "Warning", "references": "Reference"}
_COLUMNS = {"full": 1, "half": 2, "third": 3}
# In characters.
_LONGEST_TITLE, _LEGEND_LINE, _SWATCH = 255, 108, 7


def render_docx(html: str, *, appendix: bool = True) -> bytes:
    page, document = document_fromstring(on_paper(html, appendix=appendix)), blank_document()
    _describe(document, page)
    _add_margins(document, page)
    with rasteriser("the Word file's figures") as painter:
        _Writer(document, painter).block(page.find(".//main"))
    content = io.BytesIO()
    document.save(content)
    return content.getvalue()


def _describe(document: Document, page: HtmlElement) -> None:
    """The keywords tell a closed report from an open one."""
    about = document.core_properties
    about.title = page.findtext(".//title")[:_LONGEST_TITLE]
    about.keywords = page.xpath("string(//meta[@name='keywords']/@content)")
    about.author, about.comments = "aptrial", ""
    created = page.xpath("//meta[@name='dcterms.created']/@content")
    moment = datetime.fromisoformat(created[0]) if created else datetime.now(UTC)
    about.created = about.modified = moment


def _add_margins(document: Document, page: HtmlElement) -> None:
    title, section = page.find(".//h1"), document.sections[0]
    header, footer = section.header.paragraphs[0], section.footer.paragraphs[0]
    header.add_run(f"{title.get('data-short')}\t")
    for marking in page.find_class("marking"):
        inline.text(header, marking.text.upper(), Font(bold=True, style="Caution"))
    inline.text(footer, title.get("data-status"), Font(style="Caution"))
    footer.add_run("\tPage ")
    inline.field(footer, "PAGE", "1", Font())
    footer.add_run(" of ")
    inline.field(footer, "NUMPAGES", "1", Font())


@dataclass(frozen=True)
class _Writer:
    """A Word document that is being written, block by block."""

    document: Document
    painter: Rasteriser

    def block(self, node: HtmlElement) -> None:
        if node.tag in _STYLE_OF_TAG:
            self._text(node)
        elif node.tag == "table":
            add_table(self.document, node)
        elif node.tag == "figcaption":
            _caption(self._paragraph("Caption", keep=True), node)
        elif "answer" in node.classes:
            self._box(node)
        elif node.tag == "nav":
            self._contents(node)
        elif "figure" in node.classes:
            self._figure(node)
        elif "key-figures" in node.classes:
            self._key_figures(node)
        elif node.tag == "dl":
            self._facts(node)
        elif node.tag in ("ul", "ol"):
            self._list(node)
        elif (node.text or "").strip() or any((child.tail or "").strip() for child in node):
            inline.write(self._paragraph("Normal"), node)
        else:
            for child in node:
                self.block(child)

    def _paragraph(self, style: str, *, keep: bool = False) -> Paragraph:
        paragraph = styled(self.document.add_paragraph(), style, keep=keep)
        # A table has no space of its own beneath it.
        if style in ("Normal", "Fact") and paragraph._p.xpath("preceding-sibling::*[1]/w:tr"):
            paragraph.paragraph_format.space_before = Pt(8)
        return paragraph

    def _text(self, node: HtmlElement) -> None:
        named = (_STYLE_OF_CLASS[name] for name in node.classes if name in _STYLE_OF_CLASS)
        paragraph = self._paragraph(next(named, _STYLE_OF_TAG[node.tag]))
        doubtful = "headline" in node.classes and "doubtful" in node.getparent().classes
        inline.write(paragraph, node, Font(style="Caution" if doubtful else None))
        if node.tag == "p" and node.getnext() is not None and "table" in node.getnext().classes:
            paragraph.paragraph_format.keep_with_next = True
        if node.tag == "h2":
            inline.bookmark(paragraph, node.getparent())
            if (before := node.getparent().getprevious()) is not None and before.tag == "nav":
                paragraph.paragraph_format.page_break_before = True

    def _box(self, node: HtmlElement) -> None:
        """Its paragraphs and tables share one tint."""
        body = self.document.element.body
        first = len(body) - 1
        for child in node:
            self.block(child)
        for part in body[first:-1]:
            tint(part)

    def _contents(self, node: HtmlElement) -> None:
        heading, *columns = node
        inline.write(self._paragraph("Panel Title", keep=True), heading)
        cells = side_by_side(self.document, len(columns), len(columns))
        for cell, column in zip(cells, columns, strict=True):
            for item in column:
                paragraph = _next_in(cell, "Contents Entry")
                inline.write(paragraph, item)
                inline.page_of(paragraph, item[0])

    def _figure(self, node: HtmlElement) -> None:
        """One unruled table holds it all, which keeps the caption on the page of its panels."""
        panels, *legends, caption = node
        columns = next(count for size, count in _COLUMNS.items() if size in panels.classes)
        rows = -(-len(panels) // columns)
        cells = side_by_side(self.document, (rows + 1) * columns, columns)
        width = Emu(int(TEXT_WIDTH / columns * (0.97 if columns > 1 else 1)))
        for index, (cell, panel) in enumerate(zip(cells, panels, strict=False)):
            keep = "long" not in node.classes or index // columns == rows - 1
            for heading in panel.find_class("panel-title"):
                inline.write(_next_in(cell, "Panel Title", keep=keep), heading)
            paragraph = _next_in(cell, "Table Text", keep=keep)
            add_picture(self.painter, paragraph, panel.find(".//svg"), width)
        foot = cells[-columns].merge(cells[-1]) if columns > 1 else cells[-1]
        for legend in legends:
            self._legend(_next_in(foot, "Note"), legend)
        _caption(_next_in(foot, "Caption"), caption)

    def _legend(self, paragraph: Paragraph, node: HtmlElement) -> None:
        """Lines are broken here, as Word would break one between a mark and its label."""
        used = 0
        for item in node:
            label = item.text_content().strip()
            if used and used + len(label) + _SWATCH > _LEGEND_LINE:
                paragraph.add_run().add_break()
                used = 0
            used += len(label) + _SWATCH
            add_picture(self.painter, paragraph, item.find("svg"), Pt(15))
            paragraph.add_run(f" {label}    ")

    def _key_figures(self, node: HtmlElement) -> None:
        cells = side_by_side(self.document, len(node), max(len(node), 1))
        for cell, (label, value) in zip(cells, node, strict=True):
            inline.write(_next_in(cell, "Note"), label)
            font = Font(style="Caution" if "caution" in value.classes else None)
            inline.write(_next_in(cell, "Key Figure"), value, font)

    def _facts(self, node: HtmlElement) -> None:
        for label, value in node:
            paragraph = self._paragraph("Fact")
            inline.write(paragraph, label, Font(bold=True))
            paragraph.add_run("\t")
            inline.write(paragraph, value)

    def _list(self, node: HtmlElement) -> None:
        named = (_STYLE_OF_LIST[name] for name in node.classes if name in _STYLE_OF_LIST)
        style = next(named, "List Bullet")
        for number, item in enumerate(node, 1):
            paragraph = self._paragraph(style)
            if node.tag == "ol":
                paragraph.add_run(f"{number}.\t")
            inline.write(paragraph, item)
            if item.get("id"):
                inline.bookmark(paragraph, item)


def _next_in(cell: _Cell, style: str, *, keep: bool = False) -> Paragraph:
    """A cell begins with an empty paragraph, which is used first."""
    paragraph = cell.paragraphs[-1]
    return styled(cell.add_paragraph() if paragraph._p.style else paragraph, style, keep=keep)


def _caption(paragraph: Paragraph, node: HtmlElement) -> None:
    """It opens with a label such as "Table 3."."""
    label, bold = node[0], Font(bold=True)
    kind, number = label.text.removesuffix(".").split()
    inline.text(paragraph, f"{kind} ", bold)
    inline.field(paragraph, rf"SEQ {kind} \* ARABIC", number, bold)
    inline.bookmark(paragraph, node.getparent())
    label.text = "."
    inline.write(paragraph, node)
