"""What every kind of result can do: show itself, become tables, and write its files."""

from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import PrivateAttr

from aptrial.design import Design
from aptrial.errors import UsageError
from aptrial.limits import FORMATS
from aptrial.record import Record
from aptrial.report.output.files import check_destination, unused_name
from aptrial.report.output.formats import FILE_OF_FORMAT, parse_formats
from aptrial.report.output.stages import Announce, Delivery

if TYPE_CHECKING:
    import pandas as pd  # Slow to import, and no command needs it for a result.


def assumed_design_file(folder: Path, design: Design, assumed: Sequence[str]) -> dict[Path, bytes]:
    """The path and content of the design file that goes beside an exploratory report."""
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
        the technical appendix, which the HTML always has, to the PDF and the Word file. Those two
        are written last, and any that they are to replace is removed as the others are written.
        """
        return self._write(Path(out), formats, appendix, lambda written, to_come: None)

    def __repr__(self) -> str:
        return str(self)

    def _write(
        self, folder: Path, formats: str | Iterable[str], appendix: bool, announce: Announce
    ) -> list[Path]:
        """`write`, for a caller that would hear of each file as soon as it is there."""
        from aptrial.report.output.rendering import render_for_paper, render_page
        from aptrial.report.pdf_process import paginator

        paths = {kind: folder / FILE_OF_FORMAT[kind] for kind in parse_formats(formats)}
        check_destination(paths.values(), self._inputs)
        self._check_folder(folder)
        delivery = Delivery(folder, paths, self._inputs, self._check_folder, announce)

        def by_path(content: dict[str, bytes]) -> dict[Path, bytes]:
            return {path: content[kind] for kind, path in paths.items() if kind in content}

        with paginator() if "pdf" in paths else nullcontext() as pdf:
            has_page = set(paths) != {"json"}
            html = render_page(self.to_html, pdf, appendix=appendix) if has_page else ""
            quick = by_path({"html": html.encode(), "json": self.to_json().encode()})
            companions = self._companions(folder)
            if quick:
                delivery.write_first(quick | companions)
            slow = by_path(render_for_paper(paths, html, pdf, appendix=appendix))
        if not quick:
            delivery.write_first(slow | companions)
        elif slow:
            delivery.write_rest(slow)
        return [path for path in (*paths.values(), *companions) if path in delivery.written]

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
