"""Unpacks compressed files, within the limit on size."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any

from aptrial.errors import DataError
from aptrial.limits import MAX_FILE_BYTES

OPENERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
ZLIB = rb"x[\x01\x9c\xda]|x\^[\s\S]{0,200}[\x00-\x08]"
"""A bare stream, as in compressed Dataset-JSON. One of its marks, "x^", could also begin a text."""


def unpacked(content: bytes, name: str) -> bytes:
    """The content decompressed, or as it is if it was not compressed."""
    opener = next((opener for mark, opener in OPENERS.items() if re.match(mark, content)), None)
    if opener is None and not re.match(ZLIB, content):
        return content
    try:
        if opener is None:
            plain = _inflated(content)
        else:
            with opener(io.BytesIO(content)) as file:
                plain = bytes(file.read(MAX_FILE_BYTES + 1))
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise DataError(f"{name}: this compressed file is damaged. Copy it again.") from None
    check_size(len(plain), name)
    return plain


def _inflated(content: bytes) -> bytes:
    stream = zlib.decompressobj()
    plain = stream.decompress(content, MAX_FILE_BYTES + 1)
    if len(plain) <= MAX_FILE_BYTES and (stream.unused_data or not stream.eof):
        raise EOFError
    return plain


def check_size(size: int, name: str) -> None:
    if size > MAX_FILE_BYTES:
        raise DataError(
            f"{name}: unpacked, it is larger than the limit of {MAX_FILE_BYTES // 1024**2} MB. "
            "Save the trial's own rows and columns alone."
        )
