"""Word tables: those that hold data, and unruled ones that set things side by side."""

from collections.abc import Sequence
from typing import Any

from docx.document import Document
from docx.shared import Emu
from docx.table import Table, _Cell
from docx.text.paragraph import Paragraph
from lxml.html import HtmlElement

from aptrial.report.word import inline
from aptrial.report.word.styles import RULED_TABLE, TEXT_WIDTH, element, shading

_TINT = "F0F4F8"
_MOST_ROWS_KEPT_TOGETHER = 12
# In characters: what a line holds, a cell's margins, and the most for one word. The line allows
# for the wider fonts that stand in for Calibri, so that no number breaks.
_LINE, _PADDING, _LONGEST_WORD = 92, 3, 24


def styled(paragraph: Paragraph, style: str, *, keep: bool = False) -> Paragraph:
    """The paragraph in a named style. `keep` keeps it on the page of what follows."""
    # By its id: the library's search by name takes most of a report's time.
    paragraph._p.style = style.replace(" ", "")
    paragraph.paragraph_format.keep_with_next = keep or None
    return paragraph


def add_table(document: Document, node: HtmlElement) -> None:
    rows = list(node.iter("tr"))
    table = _new(document, len(rows), _shares(rows))
    table.style = document.styles[RULED_TABLE]
    table.rows[0]._tr.get_or_add_trPr().append(element("tblHeader"))
    for index, (row, source) in enumerate(zip(table.rows, rows, strict=True)):
        keep = index < len(rows) - 1 and (len(rows) <= _MOST_ROWS_KEPT_TOGETHER or index < 3)
        for cell, content in zip(row.cells, source, strict=True):
            style = "Table Number" if "numeric" in content.classes else "Table Text"
            inline.write(styled(cell.paragraphs[0], style, keep=keep), content)
            if "highlight" in source.classes:
                cell._tc.get_or_add_tcPr().append(shading("E9F0F6"))


def side_by_side(document: Document, count: int, columns: int) -> list[_Cell]:
    table = _new(document, -(-count // columns), [1] * columns)
    for row in table.rows:
        for cell in row.cells:
            margins = element("tcMar")
            margins.extend(element(side, w="0", type="dxa") for side in ("left", "right"))
            cell._tc.get_or_add_tcPr().append(margins)
    return [cell for row in table.rows for cell in row.cells][:count]


def tint(part: Any) -> None:
    """Shades a paragraph, or every cell of a table."""
    for cell in part.xpath("w:tr/w:tc"):
        properties = cell.get_or_add_tcPr()
        properties.insert_element_before(shading(_TINT), "w:noWrap", "w:tcMar", "w:vAlign")
    if part.tag.endswith("}p"):
        later = "w:tabs", "w:spacing", "w:ind", "w:jc", "w:rPr"
        part.get_or_add_pPr().insert_element_before(shading(_TINT), *later)


def _new(document: Document, rows: int, shares: Sequence[float]) -> Table:
    if document.element.body.xpath("w:sectPr/preceding-sibling::*[1]/w:tr"):
        # Word joins two tables that have nothing between them.
        styled(document.add_paragraph(), "Spacer")
    table: Table = document.add_table(rows, len(shares))
    table.autofit = False
    widths = [Emu(int(TEXT_WIDTH * share / sum(shares))) for share in shares]
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    for row in table.rows:
        row._tr.get_or_add_trPr().append(element("cantSplit"))
        for cell, width in zip(row.cells, widths, strict=True):
            cell.width = width
    return table


def _shares(rows: Sequence[HtmlElement]) -> list[float]:
    """As a browser does: a column has room for its longest word, and long text shares the rest."""
    least, most = [], []
    for heading, *cells in zip(*rows, strict=True):
        texts = [" ".join(cell.itertext()).replace("\n", " ").strip() for cell in (heading, *cells)]
        longest = max(len(word) for text in texts for word in text.split(" "))
        least.append(_PADDING + min(longest, _LONGEST_WORD))
        most.append(_PADDING + max(longest, len(texts[0]) // 2, *map(len, texts[1:])))
    spare, wanted = max(_LINE - sum(least), 0), sum(most) - sum(least)
    granted = min(spare / wanted, 1) if wanted else 0
    return [low + granted * (high - low) for low, high in zip(least, most, strict=True)]
