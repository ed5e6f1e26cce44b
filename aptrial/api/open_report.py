"""The result of `calibrate`, which is the open report."""

from pathlib import Path
from typing import TYPE_CHECKING

from aptrial.api.document import Document, assumed_design_file
from aptrial.report.open_report.terminal import pooled_summary
from aptrial.report.output.folders import OPEN_MARK, OPEN_MARK_TEXT, check_open_folder
from aptrial.result.pooled import Pooled

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class OpenReport(Pooled, Document):
    """A trial without its arms. Its attributes are the keys of result.json."""

    def __str__(self) -> str:
        return pooled_summary(self)

    def to_html(self) -> str:
        from aptrial.report.open_report.html import render_pooled_html

        return render_pooled_html(self)

    def to_frame(self, table: str = "critical_values") -> "pd.DataFrame":
        """One of the result's tables: "critical_values", "sensitivity" or "recruitment"."""
        return super().to_frame(table)

    def figures(self) -> dict[str, "Figure"]:
        """The report's figures as Matplotlib figures, by name."""
        from aptrial.report.figures.canvas import canvases
        from aptrial.report.figures.catalogue import OF_OPEN_REPORT

        return canvases(OF_OPEN_REPORT, self)

    def _check_folder(self, folder: Path) -> None:
        check_open_folder(folder)

    def _companions(self, folder: Path) -> dict[Path, bytes]:
        files = {folder / OPEN_MARK: OPEN_MARK_TEXT}
        if self.exploratory:
            files |= assumed_design_file(folder, self.design, self.assumed)
        return files
