"""What every kind of result can do: show itself, become tables, and write its files."""

import warnings
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import PrivateAttr

from aptrial.design import Design
from aptrial.errors import OutputWarning, UsageError
from aptrial.limits import FORMATS
from aptrial.record import Record
from aptrial.report.output.files import check_destination, unused_name, write_files
from aptrial.report.output.formats import FILE_OF_FORMAT, parse_formats, render_files

if TYPE_CHECKING:
    import pandas as pd  # Slow to import, and no command needs it for a result.


def assumed_design_file(folder: Path, design: Design, assumed: Sequence[str]) -> dict[Path, bytes]:
    from aptrial.validation.write import design_text

    heading = "The design that was assumed. Correct it, then pass it with --design."
    text = design_text(design, assumed, heading).encode()
    return {unused_name(folder / "assumed-design.toml", text): text}


class Document(Record):
    """Mixed into each public result."""

    _inputs: tuple[Path, ...] = PrivateAttr(default=())

    def to_json(self) -> str:
        """The content of result.json."""
        return self.model_dump_json(indent=1) + "\n"

    def to_html(self) -> str:
        """The content of report.html."""
        raise NotImplementedError

    def to_frame(self, table: str = "tests") -> "pd.DataFrame":
        """One of the result's tables, such as "tests", "sensitivity" or "trajectory"."""
        tables = self._tables()
        if table not in tables:
            raise UsageError(f"There is no table {table!r}. Choose from {', '.join(tables)}.")
        return tables[table]

    def write(
        self,
        out: str | PathLike[str],
        formats: str | Iterable[str] = FORMATS,
        *,
        appendix: bool = False,
    ) -> list[Path]:
        """Write report.html, report.pdf and result.json in the folder `out`, and list them.

        `formats` may name any of "html", "pdf", "docx" and "json". An open report and a closed one
        never share a folder. The key to coded arms goes in a folder beside `out`. `appendix` adds
        the technical appendix, which the HTML always has, to the PDF and the Word file.
        """
        folder, kinds = Path(out), parse_formats(formats)
        check_destination([folder / FILE_OF_FORMAT[kind] for kind in kinds], self._inputs)
        self._check_folder(folder)
        rendered = render_files(kinds, self.to_json(), self.to_html, appendix=appendix)
        files = {folder / name: content for name, content in rendered.items()}
        files |= self._companions(folder)
        written = write_files(files, self._inputs, lambda: self._check_folder(folder))
        for name in FILE_OF_FORMAT.values():
            if name not in rendered and (folder / name).exists():
                message = f"{folder / name} is from an earlier run and was not updated."
                warnings.warn(message, OutputWarning, stacklevel=2)
        return written

    def __repr__(self) -> str:
        return str(self)

    def _tables(self) -> dict[str, "pd.DataFrame"]:
        import pandas as pd

        return {
            name: pd.DataFrame([row.model_dump() for row in rows])
            for name, rows in self
            if isinstance(rows, tuple) and all(isinstance(row, Record) for row in rows)
        }

    def _check_folder(self, folder: Path) -> None:
        """Refuse a folder in which this kind of result must not be."""

    def _companions(self, folder: Path) -> dict[Path, bytes]:
        """Files to write whatever the formats."""
        return {}
