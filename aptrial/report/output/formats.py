"""The formats of a report, and its file in each."""

from collections.abc import Iterable

from aptrial.errors import UsageError

FILE_OF_FORMAT = {
    "html": "report.html",
    "pdf": "report.pdf",
    "docx": "report.docx",
    "json": "result.json",
}
QUICK_FORMATS = ("html", "json")
"""The formats that are written first."""


def parse_formats(formats: str | Iterable[str]) -> list[str]:
    listed = formats.split(",") if isinstance(formats, str) else formats
    names = [name.strip().lower() for name in listed]
    if not names or not set(names) <= set(FILE_OF_FORMAT):
        raise UsageError(
            f"--format is {','.join(names)!r}. Give one or more of {', '.join(FILE_OF_FORMAT)}."
        )
    return names
