"""`aptrial.next_block`."""

import os
from os import PathLike
from pathlib import Path

from aptrial.analysis.loading.sources import DesignSource, Moment, Settings
from aptrial.analysis.next_block import next_update
from aptrial.api.analysis import Analysis
from aptrial.api.load import load_analysis
from aptrial.api.overrides import Overrides
from aptrial.errors import UsageError
from aptrial.reading.files import Data, WithData, trial_files
from aptrial.report.next_block import next_block_summary
from aptrial.report.output.files import write_files
from aptrial.report.output.folders import check_closed_folder
from aptrial.result.next_block import NextUpdate
from aptrial.rules.custom import RuleFunction


class NextBlock(NextUpdate):
    """The next block's probabilities. Its attributes are the keys of its record."""

    @property
    def probabilities(self) -> dict[str, float]:
        """By arm; empty if no block follows. With a rule in each stratum, see `updates`."""
        if len(self.updates) > 1:
            raise UsageError("Each stratum has its own probabilities. Take them from `updates`.")
        return dict(self.updates[0].recomputed) if self.updates else {}

    def to_json(self) -> str:
        return self.model_dump_json(indent=1) + "\n"

    def write(self, path: str | PathLike[str]) -> Path:
        """Write the record as JSON. It replaces no file, and stays out of open reports' folders."""
        target = Path(path)
        if os.path.lexists(target):
            raise UsageError(
                f"{target} exists already, and may be an update's record. Name a new file."
            )
        check_closed_folder(target.parent)
        return write_files({target: self.to_json().encode()}, ())[0]

    def __str__(self) -> str:
        return next_block_summary(self)

    def __repr__(self) -> str:
        return str(self)


def next_block(
    data: Data,
    design: DesignSource = None,
    *,
    with_data: WithData = None,
    settings: Settings | None = None,
    as_of: Moment | None = None,
    rule: RuleFunction | None = None,
    previous: Analysis | str | PathLike[str] | None = None,
) -> NextBlock:
    """The next block's allocation probabilities, after any look that the design's rules take.

    Nothing is simulated or tested, and nobody is assigned.

    Args:
        data: The trial table, one row a patient: a file or a DataFrame.
        design: A design file, or a mapping with its keys. By default the .toml beside the data.
        with_data: A further table of the same patients, or a list of them, to be joined to `data`.
        settings: Design keys to override, such as {"conduct.update_lag": 3}.
        as_of: When the block opens. By default, at the last time that the table records.
        rule: The trial's own allocation rule: a function from `ArmSummaries` to probabilities.
        previous: The closed result of the last look, which reveals the corrections made since.

    Raises:
        AptrialError: The data or the design are at fault, or the trial so far does not fit them.
    """
    files = trial_files(data, with_data)
    inputs = Overrides(settings, rule=rule).read_inputs(files, design, None, as_of)
    if isinstance(previous, str | PathLike):
        previous = load_analysis(previous, "--previous")
    return NextBlock(**dict(next_update(inputs, previous)))
