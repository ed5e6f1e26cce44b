"""Reads a report as its reader does."""

from lxml.html import fromstring

from aptrial.report.output.rendering import render_page
from aptrial.report.pdf_process import Paginator


def pdf_of(html, *, appendix=True):
    """The page's PDF, by the steps that `write` takes, but in this process."""
    pdf = Paginator(None)
    render_page(lambda: html, pdf, appendix=appendix)
    return pdf.finish()


def read(html, anchor=None):
    """The words of a page, or of the part with that id, without its styles and drawings."""
    page = fromstring(html)
    for unread in page.xpath("//style | //svg"):
        unread.drop_tree()
    part = page.get_element_by_id(anchor) if anchor else page
    return " ".join(" ".join(part.itertext()).split())


def page_one(html):
    return read(html[: html.index("<nav")])
