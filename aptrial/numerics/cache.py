"""Deleting damaged files from Numba's cache, which then compiles them again.

Numba checks nothing that it loads, and damaged machine code could crash or give wrong numbers.
"""

import atexit
import io
import pickletools
import zlib
from collections import deque
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def watch_cache(folder: str) -> None:
    """Check it now, and again at exit, to take the checksums of what was compiled meanwhile."""
    discard_damaged(Path(folder))
    atexit.register(discard_damaged, Path(folder))


def discard_damaged(folder: Path) -> None:
    for path in folder.glob("*.nb[ic]"):
        checksum = path.with_name(f"{path.name}.crc")
        with suppress(OSError, MemoryError):
            content = path.read_bytes()
            is_code = path.suffix == ".nbc"
            if not _is_pickled(content) or (is_code and _has_changed(path, content, checksum)):
                path.unlink()
                checksum.unlink()


def _is_pickled(content: bytes) -> bool:
    """Each file is one pickle or more. They are parsed, and nothing in them is run."""
    file = io.BytesIO(content)
    try:
        while file.tell() < len(content):
            deque(pickletools.genops(file), maxlen=0)
    except ValueError:
        return False
    return bool(content)


def _has_changed(path: Path, content: bytes, checksum: Path) -> bool:
    """Numba writes a new file in place of an old one, so a change to the same file is damage."""
    inode, crc = b"%d" % path.stat().st_ino, b"%d" % zlib.crc32(content)
    recorded = checksum.read_bytes().split() if checksum.exists() else []
    if recorded[:1] == [inode]:
        return recorded != [inode, crc]
    checksum.write_bytes(inode + b" " + crc)
    return False
