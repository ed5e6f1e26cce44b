"""The formats of a report, and its file in each."""

import warnings
from collections.abc import Callable, Iterable

from aptrial.errors import OutputWarning, UsageError

FILE_OF_FORMAT = {
    "html": "report.html",
    "pdf": "report.pdf",
    "docx": "report.docx",
    "json": "result.json",
}


def parse_formats(formats: str | Iterable[str]) -> list[str]:
    listed = formats.split(",") if isinstance(formats, str) else formats
    names = [name.strip().lower() for name in listed]
    if not names or not set(names) <= set(FILE_OF_FORMAT):
        raise UsageError(
            f"--format is {','.join(names)!r}. Give one or more of {', '.join(FILE_OF_FORMAT)}."
        )
    return names


def render_files(
    formats: list[str], json: str, to_html: Callable[[], str], *, appendix: bool = False
) -> dict[str, bytes]:
    """Each format's file, by name. The PDF and the Word file are made from the page."""
    content = {"json": json.encode()}
    if set(formats) != {"json"}:
        html = to_html()
        content["html"] = html.encode()
    if "docx" in formats:
        from aptrial.report.word import render_docx

        content["docx"] = render_docx(html, appendix=appendix)
    if "pdf" in formats:
        from aptrial.report.pdf import PdfUnavailableError, render_pdf

        try:
            content["pdf"] = render_pdf(html, appendix=appendix)
        except PdfUnavailableError as error:
            if set(formats) == {"pdf"}:
                raise UsageError(str(error)) from error
            warnings.warn(str(error), OutputWarning, stacklevel=3)
    return {FILE_OF_FORMAT[kind]: content[kind] for kind in formats if kind in content}
