"""Paginates a report's HTML with WeasyPrint."""

import io
import logging
import re
import unicodedata
import warnings
from base64 import b64encode
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from types import ModuleType

from aptrial.errors import MissingFontWarning
from aptrial.report.appendix import on_paper

_INSTALL_PANGO = """\
The PDF needs the Pango library, which could not be loaded. To install it:
  Debian, Ubuntu  sudo apt install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0
  Fedora          sudo dnf install pango
  macOS           brew install pango
                  (if it is still not found, set DYLD_FALLBACK_LIBRARY_PATH=/opt/homebrew/lib)
  Windows         install MSYS2, and in its UCRT64 shell run
                  pacman -S mingw-w64-ucrt-x86_64-pango
                  (if it is still not found, set WEASYPRINT_DLL_DIRECTORIES to its bin folder)
The HTML report has the same content, and prints from a browser."""

# The contents end page one. Where that overflows, a break after them would leave a page bare.
_RUN_ON = "nav { break-after: auto !important }"
_CHARACTERS_ON_PAGE_ONE = 2000


class PdfUnavailableError(RuntimeError):
    """The system lacks the libraries that make a PDF. The message says what to install."""


def paginate(html: str) -> bytes:
    """The PDF of a page that is ready for paper. It loads data: URLs, and no file or address."""
    weasyprint = import_weasyprint()
    fetcher = weasyprint.URLFetcher(allowed_protocols={"data"})
    with _warning_of_missing_glyphs():
        page = weasyprint.HTML(string=html, url_fetcher=fetcher)
        sheets = {False: [], True: [weasyprint.CSS(string=_RUN_ON)]}
        guess = _looks_crowded(html)
        document = page.render(stylesheets=sheets[guess])
        overflows = any("contents" in later.anchors for later in document.pages[1:])
        if overflows != guess:
            document = page.render(stylesheets=sheets[overflows])
        pdf: bytes = document.write_pdf()
    return pdf


def _looks_crowded(html: str) -> bool:
    """Whether page one is likely to overflow. A wrong guess costs only a second layout."""
    first_page = html.partition("<main>")[2].partition("</nav>")[0]
    return len(" ".join(re.sub(r"<[^>]*>", " ", first_page).split())) > _CHARACTERS_ON_PAGE_ONE


def printed(html: str, *, appendix: bool) -> str:
    """The part of a page that goes on paper: no panels for phones, and the appendix if wanted."""
    return re.sub(
        r'<div class="narrow">.*?</div>', "", on_paper(html, appendix=appendix), flags=re.S
    )


def with_pictures(html: str) -> str:
    """The page with each panel as an image, which spares its parts the parser and the styles."""
    return re.sub(
        r'<svg viewBox="\S+ \S+ (\S+) \S+" role="img".*?</svg>', _picture, html, flags=re.S
    )


def _picture(panel: re.Match[str]) -> str:
    """WeasyPrint draws an SVG's text a letter at a time, from the left. Some scripts need more."""
    svg, points = panel[0], float(panel[1])
    kind, content = "svg+xml", svg.encode()
    if any(map(_needs_shaping, set(re.sub(r"<[^>]*>", "", svg)))):
        from aptrial.report.raster import rasteriser

        with rasteriser("the PDF") as painter:
            kind, content = "png", painter.png(svg, points / 72)
    return f'<img src="data:image/{kind};base64,{b64encode(content).decode()}">'


def _needs_shaping(character: str) -> bool:
    """It is written from the right, or is a mark or a joiner that changes its neighbours."""
    from_right = unicodedata.bidirectional(character) in ("R", "AL", "AN")
    is_jamo = "\u1100" <= character <= "\u11ff"  # A part of a Korean syllable.
    return from_right or is_jamo or unicodedata.category(character) in ("Mn", "Mc", "Me", "Cf")


@contextmanager
def _warning_of_missing_glyphs() -> Iterator[None]:
    """WeasyPrint only logs them, and two arms' names could become the same row of boxes."""
    messages: list[str] = []

    def watch(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage())
        return True

    logger = logging.getLogger("weasyprint")
    logger.addFilter(watch)
    try:
        yield
    finally:
        logger.removeFilter(watch)
    if any(".notdef" in message for message in messages):
        warnings.warn(MissingFontWarning.of("the PDF"), stacklevel=5)


def import_weasyprint() -> ModuleType:
    try:
        # Without Pango, WeasyPrint prints advice to standard output, which is for the answer.
        with redirect_stdout(io.StringIO()):
            import weasyprint
    except OSError as error:
        raise PdfUnavailableError(_INSTALL_PANGO) from error
    module: ModuleType = weasyprint
    return module
