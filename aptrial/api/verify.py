"""`aptrial.verify`."""

from collections.abc import Callable
from os import PathLike
from typing import Any

from aptrial.analysis.loading.sources import DesignSource
from aptrial.api.analysis import Analysis
from aptrial.api.load import load_result
from aptrial.api.open_report import OpenReport
from aptrial.api.rerun import rerun
from aptrial.errors import DataError, DesignError, UsageError
from aptrial.reading.files import Data, WithData, parts_of, trial_files
from aptrial.reading.sources import fingerprint
from aptrial.rules.custom import RuleFunction
from aptrial.rules.patient_level import PatientRule
from aptrial.stored.comparison import EDITED, Verification, compare, other_data, other_files
from aptrial.stored.digest import digest_fits

__all__ = ["Verification", "verify"]


def verify(
    result: Analysis | OpenReport | str | PathLike[str],
    data: Data,
    design: DesignSource = None,
    *,
    with_data: WithData = None,
    previous: Analysis | str | PathLike[str] | None = None,
    f: Callable[[Any], Any] | None = None,
    rule: RuleFunction | PatientRule | None = None,
    jobs: int | None = None,
    progress: bool | None = None,
) -> Verification:
    """Recompute a result from its stored design and seed, and compare the two.

    Numbers agree if they match to nine significant digits, which allows for other processors.
    The result of an earlier release agrees if it differs only where a later one corrected it,
    or in simulated values that have moved within their Monte Carlo error.

    Args:
        result: The result, or its result.json.
        data: The trial table that it was made from.
        design: Only where the arms are coded: the design that names them.
        with_data: The other tables, if it was made from several. Their order does not matter.
        previous: The earlier look, if the result was made with one.
        f: The function, if the result was made with one. So too `rule`.

    Raises:
        AptrialError: The result cannot be recomputed from what was given.
    """
    stored = load_result(result) if isinstance(result, str | PathLike) else result
    if not isinstance(stored, Analysis | OpenReport):
        raise UsageError("A simulation has no data to verify. Run it again with the same seed.")
    files = trial_files(data, with_data)
    if len(parts := parts_of(files)) != len(stored.data.names):
        return Verification((other_files(stored, list(map(fingerprint, parts))),), 1, ())
    try:
        again, kept = rerun(
            stored, files, design, previous, f=f, rule=rule, jobs=jobs, progress=progress
        )
    except (DataError, DesignError) as error:
        changed = other_data(stored, list(map(fingerprint, parts)))
        unfit = [f"They do not fit the stored design. {problem}" for problem in error.problems]
        if isinstance(stored, Analysis) and changed:
            return Verification((*changed, *unfit), 1, ())
        if stored.provenance.digest is not None and not digest_fits(stored):
            return Verification((EDITED, *error.problems), 1, ())
        raise
    return compare(stored, again, kept)
