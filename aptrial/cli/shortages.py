"""Messages for what the machine ran out of, wherever in a command that happened."""

import errno
from collections.abc import Iterator

_NO_MEMORY = (
    "There is not enough memory. Close other programs, or lower --jobs or --replicates. Under a "
    "batch system, ask it for more."
)
# Python has no error of their own for a thread or a library that finds no memory.
_MEANS_NO_MEMORY = ("can't start new thread", "failed to map segment", "cannot map zero-fill")


def explain_shortage(error: BaseException) -> str | None:
    """The cause and the remedy. None if the error is no shortage, and so is aptrial's own."""
    for cause in _causes(error):
        number = cause.errno if isinstance(cause, OSError) else None
        if isinstance(cause, MemoryError) or number == errno.ENOMEM:
            return _NO_MEMORY
        if any(words in str(cause) for words in _MEANS_NO_MEMORY):
            return _NO_MEMORY
        if not isinstance(cause, OSError):
            continue
        said = f"{cause.filename}: {cause.strerror}" if cause.filename else cause.strerror
        if number == errno.ENAMETOOLONG:
            return f"{said}. Give a shorter path."
        if number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or _lacks_temporary_folder(cause):
            return (
                f"{said}. Free some space, or set TMPDIR (for temporary files) and NUMBA_CACHE_DIR "
                "(for compiled code) to folders with room."
            )
    return None


def _lacks_temporary_folder(error: OSError) -> bool:
    return "No usable temporary directory" in str(error)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
