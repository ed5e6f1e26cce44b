"""Loading kernels from Numba's cache, quickly and safely.

Numba checks nothing that it loads, and damaged machine code could crash or give wrong numbers. So
damaged files are deleted, and then compiled again.
"""

import atexit
import io
import pickletools
import zlib
from collections import deque
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

# The shortcut below uses Numba's internals, so a later version goes without until it is tested.
_LATEST_TESTED = (0, 68)


def load_without_compiler(compiled: Any) -> None:
    """Spare every command the quarter of a second in which Numba readies its compiler.

    Numba does so before it loads a cached kernel, which needs only the runtime. It does so again
    if it has to compile.
    """
    if numba.version_info.short > _LATEST_TESTED:
        return
    from numba.core.runtime import rtsys

    def load(signature: object, context: object) -> object:
        rtsys.initialize(context)
        with compiled._cache._guard_against_spurious_io_errors():
            return compiled._cache._load_overload(signature, context)

    compiled._cache.load_overload = load


@cache
def watch_cache(folder: str) -> None:
    """Check it now, and again at exit, to take the checksums of what was compiled meanwhile."""
    discard_damaged(Path(folder))
    atexit.register(discard_damaged, Path(folder))


def discard_damaged(folder: Path) -> None:
    for path in folder.glob("*.nb[ic]"):
        checksum = path.with_name(f"{path.name}.crc")
        with suppress(OSError, MemoryError):
            if not _is_sound(path, checksum):
                path.unlink()
                checksum.unlink()


def _is_sound(path: Path, checksum: Path) -> bool:
    """Numba writes a new file in place of an old one, so a change to the same file is damage."""
    content = path.read_bytes()
    inode, crc = b"%d" % path.stat().st_ino, b"%d" % zlib.crc32(content)
    recorded = checksum.read_bytes().split() if checksum.exists() else []
    if recorded == [inode, crc]:
        return True
    # An index is written so often that a new one may get the inode of an old one.
    if (recorded[:1] == [inode] and path.suffix == ".nbc") or not _is_pickled(content):
        return False
    with suppress(OSError):
        checksum.write_bytes(inode + b" " + crc)
    return True


def _is_pickled(content: bytes) -> bool:
    """Each file is one pickle or more. They are parsed, and nothing in them is run."""
    file = io.BytesIO(content)
    try:
        while file.tell() < len(content):
            deque(pickletools.genops(file), maxlen=0)
    except ValueError:
        return False
    return bool(content)
