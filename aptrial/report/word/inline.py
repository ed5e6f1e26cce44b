"""Running text, with Word's own fields for numbers and cross-references."""

import re
from dataclasses import dataclass, replace

from docx.text.paragraph import Paragraph
from docx.text.run import Run
from lxml.html import HtmlElement

from aptrial.report.word.styles import element

_STYLE_OF_CLASS = {"caution": "Caution", "code": "Gloss", "tag": "Gloss"}
_LONGEST_BOOKMARK = 40


@dataclass(frozen=True)
class Font:
    """The weight, slant and character style of a run of text."""

    bold: bool | None = None
    italic: bool | None = None
    style: str | None = None


def write(paragraph: Paragraph, node: HtmlElement, font: Font | None = None) -> None:
    """Add what is inside `node`, with white space collapsed as a browser would."""
    font = font or Font()
    text(paragraph, node.text, font)
    for child in node:
        _write_element(paragraph, child, font)
        text(paragraph, child.tail, font)


def text(paragraph: Paragraph, content: str | None, font: Font) -> None:
    content = re.sub(r"[ \t\r\n]+", " ", content or "")
    if paragraph.text[-1:] in ("", " ", "\t", "\n"):
        content = content.lstrip(" ")
    if content:
        _styled(paragraph.add_run(content), font)


def field(paragraph: Paragraph, instruction: str, shown: str, font: Font) -> None:
    """Add a field, which Word works out again when the text is moved or pasted elsewhere."""
    code = element("instrText")
    code.text = instruction
    begin, separate, end = (element("fldChar", fldCharType=x) for x in ("begin", "separate", "end"))
    for part in (begin, code, separate):
        _styled(paragraph.add_run(), font).element.append(part)
    _styled(paragraph.add_run(shown), font)
    paragraph.add_run().element.append(end)


def page_of(paragraph: Paragraph, link: HtmlElement) -> None:
    """The page that a link leads to. Only Word can know it, and finds it on opening the file."""
    paragraph.add_run("\t")
    field(paragraph, rf"PAGEREF {_bookmark_name(link.get('href'))} \h", "", Font())


def bookmark(paragraph: Paragraph, anchor: HtmlElement) -> None:
    """Put a bookmark, named after `anchor`, around all that the paragraph holds so far."""
    number = str(int(anchor.xpath("count(preceding::* | ancestor::*)")))
    name = _bookmark_name(anchor.get("id"))
    paragraph.runs[0].element.addprevious(element("bookmarkStart", id=number, name=name))
    paragraph._p.append(element("bookmarkEnd", id=number))


def _bookmark_name(anchor: str) -> str:
    return anchor.removeprefix("#").replace("-", "_")[:_LONGEST_BOOKMARK]


def _styled(run: Run, font: Font) -> Run:
    run.bold, run.italic = font.bold, font.italic
    if font.style:
        # By its id: the library's search by name takes most of a report's time.
        run.element.style = font.style
    return run


def _write_element(paragraph: Paragraph, node: HtmlElement, font: Font) -> None:
    if node.tag == "svg":
        return
    if node.tag == "a":
        _link(paragraph, node, replace(font, style="Link"))
        return
    style = next((_STYLE_OF_CLASS[x] for x in node.classes if x in _STYLE_OF_CLASS), font.style)
    font = Font(node.tag == "strong" or font.bold, node.tag == "i" or font.italic, style)
    if node.tag == "small":
        paragraph.add_run().add_break()
        font = Font(bold=False, style="Gloss")
    before, after = "[]" if {"tag", "code"} & set(node.classes) else ("", "")
    text(paragraph, before, font)
    write(paragraph, node, font)
    text(paragraph, " " if "number" in node.classes else after, font)


def _link(paragraph: Paragraph, node: HtmlElement, font: Font) -> None:
    name = _bookmark_name(node.get("href"))
    if name.startswith(("table_", "figure_")):
        field(paragraph, rf"REF {name} \h \* MERGEFORMAT", node.text_content(), font)
        return
    link, earlier = element("hyperlink", anchor=name), len(paragraph.runs)
    write(paragraph, node, font)
    link.extend(run.element for run in paragraph.runs[earlier:])
    paragraph._p.append(link)
