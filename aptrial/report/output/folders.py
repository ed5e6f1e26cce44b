"""Keeping closed files out of any folder that is sent on as open."""

import os
from collections.abc import Iterator
from pathlib import Path

from aptrial.errors import UsageError
from aptrial.report.output.arm_key import KEY_FILE
from aptrial.report.output.formats import FILE_OF_FORMAT
from aptrial.report.output.recognition import UNSTATED, kind_of

OPEN_MARK = "OPEN.txt"
_OPEN_MARK_OPENING = b"The report in this folder holds pooled information only"
OPEN_MARK_TEXT = _OPEN_MARK_OPENING + (
    b": nothing about the arms.\n"
    b"aptrial writes no closed report here, at any depth, while this file is present.\n"
)
MOST_ENTRIES = 20_000
"""A tree with more files and folders is not searched to its end, and is refused."""

_REMEDY = "Give the open report a folder of its own with --out, beside the closed one's."


def check_open_folder(folder: Path) -> None:
    """Refuse a folder that holds closed files at any depth, or lies in a closed report's."""
    for above in _folders_above(folder):
        for path in (above / name for name in (*FILE_OF_FORMAT.values(), KEY_FILE)):
            if _is_closed(path):
                raise UsageError(
                    f"{folder} lies inside {above}, where {path.name} may show the arms. {_REMEDY}"
                )
    try:
        found = next(_suspects(folder), None)
    except OSError as error:
        raise UsageError(
            f"{error.filename} cannot be read ({error.strerror}), so it may hold a closed report. "
            f"{_REMEDY}"
        ) from error
    if found:
        raise UsageError(
            f"{found} may show the arms, and would go wherever {folder} is sent. {_REMEDY}"
        )


def check_closed_folder(folder: Path) -> None:
    """Refuse an open report's folder, and any folder inside one."""
    for place in (folder, *_folders_above(folder)):
        if _is_open(place):
            where = f"{folder} is" if place == folder else f"{folder} lies inside {place}, which is"
            raise UsageError(
                f"{where} for an open report, and these files would show the arms to whoever "
                "gets it. Choose an --out that is outside it."
            )


def _folders_above(folder: Path) -> list[Path]:
    """By the path as it was given, and by where its links lead."""
    paths = Path(os.path.normpath(folder.absolute())), Path(os.path.realpath(folder))
    return list(dict.fromkeys(above for path in paths for above in path.parents))


def _suspects(folder: Path) -> Iterator[Path]:
    # A file that the open report would replace is taken as closed unless something shows it is not.
    is_open = _is_open(folder)
    for path in (folder / name for name in FILE_OF_FORMAT.values()):
        if path.is_file() and not is_open:
            yield path
    for path in _files_below(folder):
        if _shows_arms(path):
            yield path


def _shows_arms(path: Path) -> bool:
    """A report that does not state its kind is closed, unless the files written with it say not."""
    if (kind := kind_of(path)) != UNSTATED:
        return kind == "analysis" or path.name == KEY_FILE
    if path.name not in FILE_OF_FORMAT.values():
        return True
    result = path.with_name(FILE_OF_FORMAT["json"])
    return not (_is_open(path.parent) or (result.is_file() and kind_of(result) == "simulation"))


def _files_below(folder: Path) -> Iterator[Path]:
    """Links are followed, as a program that packs the folder may follow them."""
    waiting, seen, entries = [folder] if folder.is_dir() else [], set[str](), 0
    while waiting:
        place = waiting.pop()
        if (real := os.path.realpath(place)) in seen:
            continue
        seen.add(real)
        with os.scandir(place) as listing:
            for entry in listing:
                if (entries := entries + 1) > MOST_ENTRIES:
                    raise UsageError(
                        f"{folder} holds more than {MOST_ENTRIES:,} files and folders, too many "
                        f"to search for closed reports. {_REMEDY}"
                    )
                if entry.is_dir():
                    waiting.append(Path(entry))
                elif entry.is_file():
                    yield Path(entry)


def _is_closed(path: Path) -> bool:
    try:
        return path.is_file() and _shows_arms(path)
    except OSError:
        return os.path.lexists(path)  # A report that is kept from this user may well be closed.


def _is_open(folder: Path) -> bool:
    """By its mark or, where that was deleted, by any of its reports."""
    for path in (folder / name for name in (OPEN_MARK, *FILE_OF_FORMAT.values())):
        try:
            if not path.is_file():
                continue
            if path.name == OPEN_MARK and path.read_bytes().startswith(_OPEN_MARK_OPENING):
                return True
            if kind_of(path) == "pooled":
                return True
        except OSError:
            if path.name == OPEN_MARK and os.path.lexists(path):
                return True
    return False
