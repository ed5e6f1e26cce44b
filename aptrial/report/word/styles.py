"""A blank document in the report's style. All of it is named styles, for a sponsor to replace."""

from typing import Any

import docx
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT
from docx.oxml import OxmlElement, parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Mm, Pt, RGBColor

TEXT_WIDTH = Mm(174)
RULED_TABLE = "Report Table"
_INK, _MUTED, _BLUE, _RUST = "1C2530", "566270", "14507F", "A3450A"
# Size, bold, colour, and the space before and after, in points.
_PARAGRAPHS = {
    "Normal": (10, False, _INK, 0, 5),
    "Title": (21, True, _INK, 0, 2),
    "Subtitle": (9.5, False, _MUTED, 0, 9),
    "Heading 1": (13, True, _BLUE, 14, 5),
    "Heading 2": (10.5, True, _INK, 9, 3),
    "Caption": (9, False, _INK, 5, 5),
    "Header": (8, False, _MUTED, 0, 0),
    "Footer": (8, False, _MUTED, 0, 0),
    "Kind": (9, True, _BLUE, 0, 2),
    "Headline": (14, True, _INK, 4, 4),
    "Key Figure": (15, True, _INK, 0, 0),
    "Warning": (9.5, False, _INK, 4, 4),
    "Fact": (10, False, _INK, 2, 3),
    "Note": (8.5, False, _MUTED, 3, 3),
    "Table Text": (9, False, _INK, 1, 1),
    "Table Number": (9, False, _INK, 1, 1),
    "Contents Entry": (9, False, _INK, 1, 1),
    "Panel Title": (9, True, _INK, 6, 0),
    "Spacer": (2, False, _INK, 0, 0),
    "Reference": (9, False, _INK, 0, 2),
}
_CHARACTERS = {"Gloss": (8, _MUTED), "Caution": (None, _RUST), "Link": (None, _BLUE)}
_RULED_TABLE = f"""
<w:style {nsdecls("w")} w:type="table" w:customStyle="1" w:styleId="ReportTable">
  <w:name w:val="{RULED_TABLE}"/>
  <w:tblPr>
    <w:tblBorders>
      <w:top w:val="single" w:sz="8" w:color="{_INK}"/>
      <w:bottom w:val="single" w:sz="8" w:color="{_INK}"/>
      <w:insideH w:val="single" w:sz="2" w:color="DDE2E7"/>
    </w:tblBorders>
    <w:tblCellMar><w:left w:w="70" w:type="dxa"/><w:right w:w="70" w:type="dxa"/></w:tblCellMar>
  </w:tblPr>
  <w:tblStylePr w:type="firstRow">
    <w:rPr><w:b/></w:rPr>
    <w:tcPr><w:tcBorders><w:bottom w:val="single" w:sz="4" w:color="{_INK}"/></w:tcBorders></w:tcPr>
  </w:tblStylePr>
</w:style>"""


def blank_document() -> Document:
    document = docx.Document()
    page, styles = document.sections[0], document.styles
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = Mm(18)
    page.top_margin, page.bottom_margin = Mm(21), Mm(19)
    for name, (size, bold, colour, before, after) in _PARAGRAPHS.items():
        style = styles[name] if name in styles else styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        # The library's template has theme fonts, rules and tab stops of its own.
        for inherited in style.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:tabs | w:pPr/w:numPr"):
            inherited.getparent().remove(inherited)
        style.font.name, style.font.size, style.font.bold = "Calibri", Pt(size), bold or None
        style.font.color.rgb = RGBColor.from_string(colour)
        layout = style.paragraph_format
        layout.space_before, layout.space_after, layout.line_spacing = Pt(before), Pt(after), 1
    for name, (points, colour) in _CHARACTERS.items():
        font = styles.add_style(name, WD_STYLE_TYPE.CHARACTER).font
        font.size, font.color.rgb = points and Pt(points), RGBColor.from_string(colour)
    for name in ("Header", "Footer"):
        styles[name].paragraph_format.tab_stops.add_tab_stop(TEXT_WIDTH, WD_TAB_ALIGNMENT.RIGHT)
    for name, indent in (("Fact", Mm(34)), ("Reference", Mm(7))):
        layout = styles[name].paragraph_format
        layout.left_indent, layout.first_line_indent = indent, -indent
    entry = styles["Contents Entry"].paragraph_format
    entry.tab_stops.add_tab_stop(Mm(53), WD_TAB_ALIGNMENT.RIGHT)
    for compatibility in document.settings.element.xpath("w:compat"):
        compatibility.addprevious(element("updateFields", val="true"))
    styles["Kind"].font.all_caps = True
    styles["Table Number"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    styles["Warning"].element.pPr.insert(0, shading("FBF2E9"))
    styles.element.append(parse_xml(_RULED_TABLE))
    for language in styles.element.xpath("w:docDefaults//w:lang"):
        language.set(qn("w:val"), "en-GB")
    # Or Word opens it in compatibility mode.
    for mode in document.settings.element.xpath(".//w:compatSetting[@w:name='compatibilityMode']"):
        mode.set(qn("w:val"), "15")
    return document


def element(name: str, /, **attributes: str) -> Any:
    """A bare element of Word's XML, for what the library has no method for."""
    return OxmlElement(f"w:{name}", {qn(f"w:{key}"): value for key, value in attributes.items()})


def shading(colour: str) -> Any:
    return element("shd", val="clear", color="auto", fill=colour)
