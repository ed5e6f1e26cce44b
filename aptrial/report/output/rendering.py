"""Making a report's files. The PDF and the Word file are made from the HTML."""

import warnings
from collections.abc import Callable, Collection

from aptrial.errors import OutputWarning, UsageError
from aptrial.report.figures.postponed import DraftPage
from aptrial.report.pdf import PdfUnavailableError, printed, with_pictures
from aptrial.report.pdf_process import Paginator


def render_page(to_html: Callable[[], str], pdf: Paginator | None, *, appendix: bool) -> str:
    """The HTML. The PDF is begun as soon as the figures that it shows are drawn."""
    draft = DraftPage(to_html)
    if pdf:
        pdf.begin(with_pictures(draft.filled(printed(draft.outline, appendix=appendix))))
    return draft.filled(draft.outline)


def render_for_paper(
    formats: Collection[str], html: str, pdf: Paginator | None, *, appendix: bool
) -> dict[str, bytes]:
    """The Word file and the PDF, by format, as far as they are wanted and can be made."""
    content = {}
    if "docx" in formats:
        from aptrial.report.word import render_docx

        content["docx"] = render_docx(html, appendix=appendix)
    if pdf:
        try:
            content["pdf"] = pdf.finish()
        except PdfUnavailableError as error:
            if set(formats) == {"pdf"}:
                raise UsageError(str(error)) from error
            warnings.warn(str(error), OutputWarning, stacklevel=4)
    return content
