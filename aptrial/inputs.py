"""What the reader hands on: a trial, its design, and how both were understood."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from aptrial.arrays import Ints
from aptrial.design import Design
from aptrial.record import Notice, Record
from aptrial.trial import TrialData


class ColumnUse(Record):
    """How one column of the table was understood."""

    column: str
    role: str | None
    """Our name for it, such as "arm"; None for a column that is not used."""
    reading: str
    """In words, such as "dates, day first" or "yes = 1, no = 0"."""


class DataSource(Record):
    """Where the data came from."""

    name: str
    """The file's name, without its folder."""
    sha256: str
    columns: tuple[ColumnUse, ...] = ()
    decisions: tuple[str, ...] = ()
    """Choices made in reading, such as of a sheet or of rows. A sentence for each."""


@dataclass(frozen=True)
class Inputs:
    """All that an analysis is given: the design, the patients, and how both were read."""

    design: Design
    trial: TrialData
    source: DataSource
    assumed: tuple[str, ...] = ()
    """Design keys that nobody stated, such as "allocation.burn_in"."""
    exploratory: bool = False
    """No design was given at all."""
    notices: tuple[Notice, ...] = ()
    groupings: Mapping[str, Ints] = field(default_factory=dict)
    """By column, each patient's level, where randomisation lists might have been kept by it."""
