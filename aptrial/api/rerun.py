"""Running an analysis again as it was asked for: what was assumed then is left to be assumed."""

import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from aptrial.analysis.loading.sources import DesignSource, Moment, open_inputs
from aptrial.api.analysis import Analysis
from aptrial.api.analyze import analyze
from aptrial.api.calibrate import calibrate
from aptrial.api.open_report import OpenReport
from aptrial.design import Design
from aptrial.design.keys import TABLES
from aptrial.endpoints import endpoint_of
from aptrial.errors import UsageError
from aptrial.reading import design_path
from aptrial.reading.files import Data, TrialFiles, parts_of, trial_files
from aptrial.stored.comparison import earlier_release
from aptrial.validation.stated import nested

Stored = Analysis | OpenReport
Previous = Analysis | str | PathLike[str] | None

_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def rerun(
    stored: Stored, data: TrialFiles, design: DesignSource, previous: Previous, **options: Any
) -> tuple[Stored, list[str]]:
    """The recomputed result, and the assumed keys whose stored values it had to be given."""
    _check_previous(stored, previous)
    whole = _whole_design(stored, data, design)
    stated = {key: value for key, value in whole.items() if key not in stored.assumed}
    control = whole["arms"][0] if "arms" in stored.assumed else None
    with ExitStack() as stack:
        alone = (_without_design_beside(part, stored.exploratory) for part in parts_of(data))
        table, *others = map(stack.enter_context, alone)
        options["with_data"] = others
        kept = []
        if earlier_release(stored):
            blind = isinstance(stored, OpenReport)
            today = open_inputs(
                trial_files(table, others), **_asked(stored, stated), control=control, blind=blind
            )
            assumed = _by_key(today.design)
            kept = [key for key in whole if key not in stated and assumed.get(key) != whole[key]]
        options |= _asked(stored, stated | {key: whole[key] for key in kept})
        options |= {"control": control, "replicates": stored.replicates, "seed": stored.seed}
        options["as_of"] = _moment(stored.trial.as_of)
        if isinstance(stored, OpenReport):
            return calibrate(table, **options), kept
        options |= {"full": stored.full, "confidential": stored.confidential, "codes": stored.coded}
        again = analyze(table, previous=previous, **options)
        if _was_declared_final(stored, again):
            again = analyze(table, previous=previous, final=True, **options)
        return again, kept


def _asked(stored: Stored, stated: dict[str, Any]) -> dict[str, Any]:
    """The `design` and `settings` arguments that state these keys as the stored run did."""
    if stored.exploratory:
        return {"design": None, "settings": stated}
    return {"design": nested(stated), "settings": {}}


def _whole_design(stored: Stored, data: TrialFiles, design: DesignSource) -> dict[str, Any]:
    """The stored design by key, with what coding withheld restored from the design file."""
    whole = _by_key(stored.design)
    if not (isinstance(stored, Analysis) and stored.coded):
        if design is not None:
            raise UsageError("The result holds its own design. Leave out --design.")
        return whole
    if design is None and design_path(data, None) is None:
        raise UsageError("This result's arms are coded. Give the design that names them: --design.")
    named = _by_key(open_inputs(data, design, {}, None).design)
    withheld = (
        "arms",
        "analysis",
        "endpoint.levels",
        "allocation.joins",
        "values.",
        "columns.",
        "file.",
    )
    return whole | {key: value for key, value in named.items() if key.startswith(withheld)}


def _by_key(design: Design) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, value in design.model_dump(exclude_none=True).items():
        in_table = name in TABLES
        values |= {f"{name}.{key}": v for key, v in value.items()} if in_table else {name: value}
    return values


@contextmanager
def _without_design_beside(data: Data, exploratory: bool) -> Iterator[Data]:
    """The data of an exploratory run, copied away from any design file drafted since."""
    if not (exploratory and isinstance(data, str | PathLike) and design_path(data, None)):
        yield data
    elif not Path(data).is_file():
        yield data  # For the reader to refuse.
    else:
        with TemporaryDirectory() as folder:
            yield shutil.copy(data, folder)


def _check_previous(stored: Stored, previous: Previous) -> None:
    monitoring = stored.monitoring if isinstance(stored, Analysis) else None
    if monitoring is not None and monitoring.changes is not None:
        if previous is None:
            raise UsageError("This result built on an earlier look. Give it with --previous.")
    elif previous is not None:
        raise UsageError("This result did not build on an earlier look. Leave out --previous.")


def _was_declared_final(stored: Analysis, again: Analysis) -> bool:
    """Whether the stored look is final, though the data do not make it so."""
    then, now = stored.monitoring, again.monitoring
    if then is None or now is None or now.looks[-1].final or not then.looks[-1].final:
        return False
    return not (earlier_release(stored) == (0, 1, 0) and _was_final_by_shape(stored))


def _was_final_by_shape(stored: Analysis) -> bool:
    """Release 0.1 called a look final if all had enrolled, and none seemed still to be followed."""
    design, trial = stored.design, stored.trial
    if not endpoint_of(design).timed or trial.patients < design.planned_size:
        return False
    if trial.timing != "accruing" or trial.follow_up is None or design.conduct.max_follow_up:
        return not trial.pending
    return not trial.pending and trial.follow_up.dropouts == trial.censored


def _moment(as_of: str | None) -> Moment | None:
    """A stored cut-off as an `as_of` argument.

    A stored date with no time is midnight, whereas `as_of` would take it as the day's end.
    """
    if as_of is not None and _DATE.fullmatch(as_of):
        return f"{as_of} 00:00"
    return as_of
