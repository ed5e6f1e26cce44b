"""The files, or DataFrames, that hold one trial."""

from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Union

if TYPE_CHECKING:
    import pandas as pd

Data: TypeAlias = Union[str, PathLike[str], "pd.DataFrame"]
WithData: TypeAlias = Data | Iterable[Data] | None


@dataclass(frozen=True, eq=False)
class SeveralFiles:
    """Tables to be joined on the patient. Their order means nothing."""

    parts: tuple[Data, ...]


TrialFiles: TypeAlias = Data | SeveralFiles


def extra_tables(with_data: WithData) -> tuple[Data, ...]:
    """The tables of an argument that may be one, several or none."""
    if with_data is None:
        return ()
    # A path and a DataFrame can be iterated too.
    is_one = isinstance(with_data, str | bytes | PathLike) or hasattr(with_data, "columns")
    several = isinstance(with_data, Iterable) and not is_one
    return tuple(with_data) if several else (with_data,)  # type: ignore[arg-type, return-value]


def trial_files(data: Data, with_data: WithData) -> TrialFiles:
    """One table as it is, or several as `SeveralFiles`."""
    others = extra_tables(with_data)
    return SeveralFiles((data, *others)) if others else data


def parts_of(data: TrialFiles) -> tuple[Data, ...]:
    return data.parts if isinstance(data, SeveralFiles) else (data,)


def paths_of(data: TrialFiles) -> list[Path]:
    return [Path(part) for part in parts_of(data) if isinstance(part, str | PathLike)]
