"""A page's SVG as PNG, with its text joined and ordered as its script requires."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import resvg_py
from fontTools.ttLib import TTFont

from aptrial.errors import MissingFontWarning
from aptrial.report.document import font_file

_DOTS_PER_INCH = 300


@dataclass(frozen=True)
class Rasteriser:
    """Draws in the report's font, and in the machine's for the characters that it lacks."""

    where: str
    """What a warning calls the pictures."""
    font: Path
    font_without_box: Path
    characters: frozenset[str]

    def png(self, svg: str, inches: float) -> bytes:
        """The SVG as a PNG, `inches` wide. `svg` is as it stands in a page, with no namespace."""
        # Looking through the machine's fonts is slow.
        has_all = set(svg) <= self.characters

        def drawn(font: Path) -> bytes:
            return bytes(
                resvg_py.svg_to_bytes(
                    svg_string=svg.replace("<svg ", '<svg xmlns="http://www.w3.org/2000/svg" ', 1),
                    width=round(inches * _DOTS_PER_INCH),
                    background="#fff",
                    font_files=[str(font)],
                    skip_system_fonts=has_all,
                )
            )

        picture = drawn(self.font)
        # The renderer does not say when it draws a box for a character, but that shows in this way.
        if not has_all and picture != drawn(self.font_without_box):
            warnings.warn(MissingFontWarning.of(self.where), stacklevel=2)
        return picture


@contextmanager
def rasteriser(where: str) -> Iterator[Rasteriser]:
    """A `Rasteriser` with temporary font files: the renderer cannot read the web's format."""
    with TemporaryDirectory() as folder, TTFont(font_file("report-sans-regular.woff")) as font:
        whole, without_box = Path(folder, "whole.ttf"), Path(folder, "without-box.ttf")
        font.flavor = None
        font.save(whole)
        font["glyf"][".notdef"] = font["glyf"]["space"]
        font.save(without_box)
        yield Rasteriser(where, whole, without_box, frozenset(map(chr, font.getBestCmap())))
