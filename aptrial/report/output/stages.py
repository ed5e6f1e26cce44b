"""Writing a report in two stages: the HTML and the JSON, and then the slower files for paper."""

import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from aptrial.errors import OutputWarning, UsageError
from aptrial.report.output.files import UNCHANGED, signals_deferred, write_files
from aptrial.report.output.formats import FILE_OF_FORMAT, QUICK_FORMATS
from aptrial.words.text import listed

Announce = Callable[[list[Path], list[Path]], None]
"""Hears which files have just been written, and which are still to come."""


@dataclass
class Delivery:
    """One run's writing in `folder`. Its files never stand beside one that it was to replace."""

    folder: Path
    formats: Collection[str]
    inputs: Collection[Path]
    check_folder: Callable[[Path], None]
    announce: Announce
    written: list[Path] = field(default_factory=list)
    _expected: dict[Path, bytes | None] = field(default_factory=dict)
    """The HTML and the JSON as the first stage left them."""

    def write_first(self, files: Mapping[Path, bytes]) -> None:
        """Write these, and remove an earlier run's files in the formats that are still to come."""
        self._expected = {x: files.get(x) or _content(x) for x in self._paths(QUICK_FORMATS)}
        to_come = [path for path in self._paths(self.formats) if path not in files]
        # Or Ctrl-C could come between the writing and the news of it.
        with signals_deferred():
            self.written = write_files(files, self.inputs, self._check, stale=to_come)
            for path in self._paths(FILE_OF_FORMAT):
                if path not in self._paths(self.formats) and path.exists():
                    message = f"{path} is from an earlier run and was not updated."
                    warnings.warn(message, OutputWarning, stacklevel=4)
            self.announce(self.written, to_come)

    def write_rest(self, files: Mapping[Path, bytes]) -> None:
        """Write these, if the HTML and the JSON that they belong with are still there."""
        try:
            with signals_deferred():
                written = write_files(files, self.inputs, self._check_still_ours)
                self.announce(written, [])
        except UsageError as error:
            done, missing = (listed(path.name for path in x) for x in (self.written, files))
            cause = str(error).replace(UNCHANGED, "")
            raise UsageError(f"This run wrote {done}, but not {missing}. {cause}") from error
        self.written = [*self.written, *written]

    def _paths(self, formats: Collection[str]) -> list[Path]:
        return [self.folder / FILE_OF_FORMAT[kind] for kind in formats]

    def _check(self) -> None:
        self.check_folder(self.folder)

    def _check_still_ours(self) -> None:
        self._check()
        for path, content in self._expected.items():
            if _content(path) != content:
                raise UsageError(
                    f"{path} has since been changed, perhaps by another run. "
                    "Run again with another --out."
                )


def _content(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except OSError:
        return None
