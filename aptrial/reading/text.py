"""From a path to bytes, and from bytes to text."""

import codecs
from pathlib import Path

from aptrial.errors import AptrialError, DataError
from aptrial.words.messages import did_you_mean, quoted

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
FALLBACK = "cp1252"
"""What Western Windows programs write when they do not write Unicode."""


def read_bytes(path: Path, limit: int, error: type[AptrialError]) -> bytes:
    too_large = f"{path}: larger than the limit of {limit // 1024**2} MB. Is it the right file?"
    try:
        if path.is_dir():
            raise error(f"{path}: this is a folder. Name a file.")
        if path.stat().st_size > limit:
            raise error(too_large)
        with path.open("rb") as file:
            content = file.read(limit + 1)  # A pipe has no size to ask for.
    except FileNotFoundError:
        siblings = (p.name for p in path.parent.glob("*") if p.suffix == path.suffix)
        hint = did_you_mean(path.name, siblings) or " Check the name and the folder."
        raise error(f"{path}: no such file.{hint}") from None
    except OSError as cause:
        raise error(f"{path}: cannot be read ({cause.strerror}).") from None
    if len(content) > limit:
        raise error(too_large)
    return content


def decode(content: bytes, name: str, stated: str | None = None) -> tuple[str, bool]:
    """The text with plain line ends, and whether its encoding had to be assumed."""
    marked = next((encoding for mark, encoding in MARKS if content.startswith(mark)), None)
    encoding = marked or stated or _wide_encoding(content) or "utf-8"
    assumed = False
    try:
        text = content.decode(check_encoding(encoding))
    except UnicodeError:
        if encoding != "utf-8" or stated:
            remedy = "Save it again as UTF-8" if marked else "Correct file.encoding"
            raise DataError(f"{name}: not valid {encoding} text. {remedy}.") from None
        text, assumed = content.decode(FALLBACK, errors="replace"), True
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x00\x1a"), assumed


def check_encoding(encoding: str) -> str:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise DataError(
            f"file.encoding: {quoted(encoding)} is not an encoding. "
            'Usual ones are "utf-8", "cp1252", "cp1250" and "shift_jis".'
        ) from None
    return encoding


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 without a mark shows itself by a zero in every other byte."""
    start = content[:400]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
