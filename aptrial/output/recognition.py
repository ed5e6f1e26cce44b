"""Telling what kind of result a file holds, whatever its name, without reading all of it."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# In bytes.
_OPENING, _ENDING = 16 * 1024, 1024**2
_LARGEST_PARSED = 16 * 1024**2
# How the title of a report ends. That of any other is taken to be an analysis.
_TITLES = {": Open report": "pooled", ": Operating characteristics": "simulation"}

_JSON_KIND = re.compile(rb'"kind"\s*:\s*"(analysis|pooled|simulation)"')
_HTML_TITLE = re.compile(rb'<meta name="generator" content="aptrial">.*?<title>([^<]*)', re.DOTALL)
_DOCX_TITLE = re.compile(rb"<dc:title>([^<]*)")
_DOCX_CREATOR = b"<dc:creator>aptrial<"
_PDF_OBJECTS = re.compile(rb"/Type ?/ObjStm[^>]{0,200}>>\s*stream\r?\n")
_PDF_TITLE = re.compile(rb"/Title ?(?:\(((?:\\.|[^\\)])*)\)|<((?:[0-9a-fA-F]{2})*)>)")
_PDF_CREATOR = re.compile(rb"/Creator ?\(aptrial\)")


def kind_of(path: Path) -> str | None:
    """The `kind` of the result that it holds or reports. None if aptrial did not write it."""
    reader = {".json": _of_json, ".html": _of_html, ".htm": _of_html, ".pdf": _of_pdf}
    read = (reader | {".docx": _of_docx}).get(path.suffix.lower())
    return read(path) if read else None


def _of_json(path: Path) -> str | None:
    found = _JSON_KIND.search(opening := _opening(path))
    # Another program may have sorted the keys, which puts the arms first.
    if not found and re.match(rb'\s*\{\s*"(arms|assumed)"', opening):
        found = _JSON_KIND.search(_opening(path, _LARGEST_PARSED))
    return found[1].decode() if found else None


def _of_html(path: Path) -> str | None:
    found = _HTML_TITLE.search(_opening(path))
    return _by_title(found[1].decode(errors="replace")) if found else None


def _of_docx(path: Path) -> str | None:
    try:
        with zipfile.ZipFile(path) as package, package.open("docProps/core.xml") as part:
            about = part.read(_OPENING)
    except (zipfile.BadZipFile, KeyError, RuntimeError, EOFError, zlib.error):
        return None
    found = _DOCX_TITLE.search(about) if _DOCX_CREATOR in about else None
    return _by_title(found[1].decode(errors="replace")) if found else None


def _of_pdf(path: Path) -> str | None:
    """From the document's information, which follows its pages and is usually compressed."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _ENDING, 0))
        ending = file.read()
    for objects in _object_streams(ending):
        if creator := _PDF_CREATOR.search(objects):
            # Bookmarks have titles too. The document's stands just before its creator.
            titles = _PDF_TITLE.findall(objects, 0, creator.start())
            plain, coded = titles[-1] if titles else (b"", b"")
            wide = bytes.fromhex(coded.decode()).decode("utf-16", errors="replace")
            return _by_title(wide or plain.decode("latin-1"))
    return None


def _object_streams(pdf: bytes) -> Iterator[bytes]:
    yield pdf
    for start in _PDF_OBJECTS.finditer(pdf):
        with suppress(zlib.error):
            yield zlib.decompressobj().decompress(memoryview(pdf)[start.end() :], _LARGEST_PARSED)


def _by_title(title: str) -> str:
    return next((kind for ending, kind in _TITLES.items() if title.endswith(ending)), "analysis")


def _opening(path: Path, size: int = _OPENING) -> bytes:
    with path.open("rb") as file:
        return file.read(size)
