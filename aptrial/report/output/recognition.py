"""Telling what kind of result a file holds or reports, whatever its name.

A report gives its kind as a keyword, such as "aptrial:pooled", in its format's own metadata.
"""

import logging
import re
import zipfile
from pathlib import Path
from typing import BinaryIO
from xml.etree import ElementTree

UNSTATED = "unstated"
"""The kind of a report by release 0.2.0 or earlier, which has no keyword."""

# In bytes.
_OPENING, _LARGEST_READ = 16 * 1024, 16 * 1024**2
_JSON_KIND = re.compile(rb'"kind"\s*:\s*"(analysis|pooled|simulation)"')
_KEYWORD = re.compile(r"\baptrial:(analysis|pooled|simulation)\b")
_NO_OUTPUT = logging.NullHandler()


def kind_of(path: Path) -> str | None:
    """The `kind` of the result that it holds or reports. None if aptrial did not write it."""
    suffix = path.suffix.lower()
    if suffix == ".json":
        return _of_json(path)
    readers = {".html": _about_html, ".htm": _about_html, ".pdf": _about_pdf, ".docx": _about_docx}
    if suffix not in readers:
        return None
    with path.open("rb") as file:
        try:
            creator, keywords = readers[suffix](file)
        except Exception:  # Someone else's file may be damaged, or encrypted, in any way.
            return None
    if found := _KEYWORD.search(keywords):
        return found[1]
    return UNSTATED if creator == "aptrial" else None


def _of_json(path: Path) -> str | None:
    with path.open("rb") as file:
        found = _JSON_KIND.search(opening := file.read(_OPENING))
        # Another program may have sorted the keys, which puts the arms first.
        if not found and re.match(rb'\s*\{\s*"(arms|assumed)"', opening):
            found = _JSON_KIND.search(opening + file.read(_LARGEST_READ))
    return found[1].decode() if found else None


def _about_html(file: BinaryIO) -> tuple[str, str]:
    from lxml.html import document_fromstring

    page = document_fromstring(file.read(_OPENING))
    about = {meta.get("name"): meta.get("content", "") for meta in page.iter("meta")}
    return about.get("generator", ""), about.get("keywords", "")


def _about_docx(file: BinaryIO) -> tuple[str, str]:
    with zipfile.ZipFile(file) as package, package.open("docProps/core.xml") as part:
        about = ElementTree.fromstring(part.read(_OPENING))
    return about.findtext("{*}creator", ""), about.findtext("{*}keywords", "")


def _about_pdf(file: BinaryIO) -> tuple[str, str]:
    from pypdf import PdfReader

    # With no handler, what it finds wrong with other people's files would be printed.
    logging.getLogger("pypdf").addHandler(_NO_OUTPUT)
    about = PdfReader(file).metadata
    return (about.creator or "", about.keywords or "") if about else ("", "")
