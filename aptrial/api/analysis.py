"""The result of `analyze`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import PrivateAttr

from aptrial.api.document import Document, assumed_design_file
from aptrial.report.output.arm_key import key_file, key_path
from aptrial.report.output.folders import check_closed_folder
from aptrial.report.terminal import summary
from aptrial.result.analysis import Result

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Analysis(Result, Document):
    """A trial's allocation probability tests. Its attributes are the keys of result.json."""

    _key: Mapping[str, str] = PrivateAttr(default={})

    def __str__(self) -> str:
        return summary(self)

    def to_html(self) -> str:
        from aptrial.report.html import render_html

        return render_html(self)

    def figures(self) -> dict[str, "Figure"]:
        """The report's figures as Matplotlib figures, by name."""
        from aptrial.report.figures.canvas import canvases
        from aptrial.report.figures.catalogue import OF_ANALYSIS

        return canvases(OF_ANALYSIS, self)

    def _repr_html_(self) -> str:
        from aptrial.report.html import notebook_html

        return notebook_html(self)

    def _tables(self) -> dict[str, "pd.DataFrame"]:
        import pandas as pd

        trajectory = pd.DataFrame(self.trajectory)
        trajectory.index = pd.RangeIndex(1, len(trajectory) + 1, name="t")
        analyses = pd.json_normalize(
            [x.model_dump(exclude_none=True) for x in self.analyses], sep="_"
        )
        analyses = analyses.assign(subgroup=pd.Series([x.subgroup for x in self.analyses]))
        return super()._tables() | {"trajectory": trajectory, "analyses": analyses}

    def _check_folder(self, folder: Path) -> None:
        check_closed_folder(folder)
        if self._key:
            check_closed_folder(key_path(folder).parent)

    def _companions(self, folder: Path) -> dict[Path, bytes]:
        files = assumed_design_file(folder, self.design, self.assumed) if self.exploratory else {}
        return files | ({key_path(folder): key_file(self._key)} if self._key else {})
