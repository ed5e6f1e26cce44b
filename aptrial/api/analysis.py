"""The result of `analyze`."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import PrivateAttr

from aptrial.api.document import Document, assumed_design_file
from aptrial.limits import FORMATS
from aptrial.output.arm_key import key_folder, write_key
from aptrial.output.folders import check_closed_folder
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

    def write(self, out: str | PathLike[str], formats: str | Iterable[str] = FORMATS) -> list[Path]:
        """Write the report in the folder `out`, which must not be an open report's, and list it.

        The key to coded arms goes in a folder beside it.
        """
        check_closed_folder(Path(out))
        key = [write_key(self._key, key_folder(Path(out)))] if self._key else []
        return [*super().write(out, formats), *key]

    def _repr_html_(self) -> str:
        from aptrial.report.html import notebook_html

        return notebook_html(self)

    def _tables(self) -> dict[str, "pd.DataFrame"]:
        import pandas as pd

        trajectory = pd.DataFrame(self.trajectory)
        trajectory.index = pd.RangeIndex(1, len(trajectory) + 1, name="t")
        return super()._tables() | {"trajectory": trajectory}

    def _companions(self, folder: Path) -> dict[str, bytes]:
        return assumed_design_file(folder, self.design, self.assumed) if self.exploratory else {}
