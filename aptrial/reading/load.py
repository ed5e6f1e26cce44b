"""The reader's entry points: a trial from its files, or a design alone."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from aptrial.arrays import Floats
from aptrial.design import Design
from aptrial.design.faults import Fault
from aptrial.design.keys import FIELDS
from aptrial.design.model import ColumnsSpec, ValuesSpec
from aptrial.endpoints import ENDPOINTS
from aptrial.errors import DataError, DesignError
from aptrial.inputs import ColumnUse, DataSource, Inputs
from aptrial.limits import MAX_LOGGED_PATIENTS, MAX_PATIENTS
from aptrial.reading.adam import label_planned_codes
from aptrial.reading.baseline import possible_lists
from aptrial.reading.columns import Columns
from aptrial.reading.conduct import check_conduct, with_cutoffs
from aptrial.reading.contents import Contents, read_contents
from aptrial.reading.design_file import DesignSource, design_path, read_design
from aptrial.reading.feedback import Feedback
from aptrial.reading.files import TrialFiles
from aptrial.reading.formats.grid import too_many_rows
from aptrial.reading.missing_codes import warn_of_missing_codes
from aptrial.reading.names import reveals_arms
from aptrial.reading.notices import add_notices
from aptrial.reading.opening import open_trial
from aptrial.reading.order import enrolment_order, warn_of_order
from aptrial.reading.plan import PlanReader
from aptrial.reading.unused import examine_unused
from aptrial.reading.value_labels import apply_value_labels
from aptrial.reading.whole_log import complete_log
from aptrial.trial import with_plan
from aptrial.validation.contradictions import idle_settings
from aptrial.validation.defaults import Completed, Hints, complete, implied_endpoint, is_replayable
from aptrial.validation.magnitudes import sd_too_fine
from aptrial.validation.stated import Stated
from aptrial.words.messages import fold, quoted

READING_KEYS = {"arms", "endpoint.type", "conduct.time_unit"} | {
    key for key in FIELDS if key.startswith(("columns.", "values.", "file."))
}
"""While one of these is wrong, complaints about the table would mislead."""
SD_DIGITS = 3


def load_design(
    design: DesignSource, *, settings: Mapping[str, object] = {}
) -> tuple[Design, tuple[str, ...]]:
    """A design with no data, and the keys that had to be assumed."""
    stated = read_design(design, settings)
    completed = complete(stated, _without_data(stated))
    # There is no result here to carry a notice, so an idle setting is refused.
    faults = completed.faults or [
        Fault(fault.key, f"{fault.message} Remove it.") for fault in idle_settings(completed.design)
    ]
    if faults:
        raise DesignError(map(stated.sentence, faults))
    return completed.design, completed.assumed


def load_inputs(
    data: TrialFiles,
    design: DesignSource | None = None,
    *,
    settings: Mapping[str, object] = {},
    control: str | None = None,
    blind: bool = False,
) -> Inputs:
    """Reads a trial and its design, and raises with every problem at once.

    `design` defaults to the .toml file beside the data. `settings` are dotted design keys that
    override it. `control` names the control arm. `blind` reads neither arms nor logged
    probabilities, and gives the patients the arms in turn.
    """
    design = design_path(data, design) or design
    stated, feedback = read_design(design, settings), Feedback()
    feedback.notices += stated.notices
    control = None if control is None else str(control)
    _check_control(stated, control)
    arms = [*(stated.get("arms") or ()), *filter(None, [control])]
    columns, source = _open(data, stated, arms, feedback, blind)
    label_planned_codes(columns)
    apply_value_labels(columns, stated.table(ValuesSpec), arms)
    contents = read_contents(columns, stated, control, blind)
    _suggest_from_outcomes(contents, stated, exploratory=design is None)
    completed = complete(stated, contents.hints)

    def of_parameter(code: str) -> Columns:
        # Its remarks on the files would repeat those already made.
        other = replace(stated, values=stated.values | {"file.paramcd": code})
        found = _open(data, other, arms, Feedback(problems=feedback.problems), blind)[0]
        if not found.called("PARAMCD"):
            raise DataError(f"{found.table.name} has no column PARAMCD, for {quoted(code)}.")
        return found

    plan = PlanReader(columns, completed.design, of_parameter)
    specs = () if completed.faults else completed.design.analysis
    analyses, baseline = tuple(plan.analysis(x, blind=blind) for x in specs), plan.baseline()
    examine_unused(columns, contents, stated.get("file.rows") or {}, blind=blind)

    outcomes, blocks = contents.outcomes, contents.blocks
    if outcomes is None:
        raise _refusal(stated, completed, feedback)
    numbers = blocks.numbers if blocks else None
    order = enrolment_order(len(columns.table), numbers, contents.times.enrolled)
    trial = contents.trial(outcomes, order, len(completed.design.arms))
    trial = with_plan(trial, baseline, analyses, order)
    if "enrolled" not in columns.failed and not _has_gaps(trial.enrolled):
        feedback.faults += check_conduct(completed.design, trial, outcomes, contents.times)
        trial = with_cutoffs(completed.design, trial, feedback.faults)
    feedback.faults += sd_too_fine(completed.design, trial.outcome)
    if not (is_replayable(stated) or blind or feedback.problems):
        complete_log(completed.design, trial, columns.table, order, numbers)
    if completed.faults or feedback.faults or feedback.problems:
        raise _refusal(stated, completed, feedback)

    warn_of_missing_codes(outcomes.column, outcomes.values, completed.design.values.missing)
    add_notices(completed, trial, outcomes, columns, blind=blind)
    warn_of_order(trial, completed.design, order, feedback, has_blocks=bool(blocks), blind=blind)
    uses = tuple(
        ColumnUse(column=str(column.name), role=column.role, reading=column.reading)
        for column in columns.table.columns
    )
    return Inputs(
        design=completed.design,
        trial=trial,
        source=source.model_copy(update={"columns": uses, "decisions": tuple(feedback.decisions)}),
        assumed=completed.assumed,
        exploratory=design is None,
        notices=tuple(feedback.notices),
        groupings={name: levels[order] for name, levels in possible_lists(columns).items()},
    )


def _check_control(stated: Stated, control: str | None) -> None:
    arms = stated.get("arms")
    if control is None or arms is None:
        return
    meanings = {fold(label): arm for label, arm in stated.table(ValuesSpec).arm.items()}
    if fold(arms[0]) not in (fold(control), fold(meanings.get(fold(control), control))):
        message = (
            f"the first arm, {quoted(arms[0])}, is the control, but --control names "
            f"{quoted(control)}. Put the control first, or leave out --control."
        )
        stated.faults.append(Fault("arms", message))


def _open(
    data: TrialFiles, stated: Stated, arms: list[str], feedback: Feedback, blind: bool
) -> tuple[Columns, DataSource]:
    """The table's columns. If it cannot be opened, the design's faults are still reported."""
    names = stated.table(ColumnsSpec)
    logged = not is_replayable(stated)
    if stated.doubtful & READING_KEYS:
        raise DesignError(_faults_without_table(stated))
    try:
        table, source = open_trial(data, stated, arms, feedback, blind=blind)
        Columns(table, names).set_aside()
        if len(table) > (MAX_LOGGED_PATIENTS if logged else MAX_PATIENTS):
            raise too_many_rows(table.name)
    except DataError as error:
        if faults := _faults_without_table(stated):
            raise DesignError([*faults, *error.problems]) from None
        raise
    if blind:
        _hide_arms(Columns(table, names), stated)
    return Columns(table, names), source


def _hide_arms(columns: Columns, stated: Stated) -> None:
    """Takes out the columns that tell the arm. A subgroup that the design names is not one."""
    table = columns.table
    hidden = {column for column in table.columns if reveals_arms(column.name, columns.stated)}
    if subgroups := set(filter(columns.is_subgroup, hidden)):
        for name in complete(stated, _without_data(stated)).design.baseline_columns:
            hidden -= subgroups.intersection(columns.called(name))
    table.columns[:] = [column for column in table.columns if column not in hidden]


def _without_data(stated: Stated) -> Hints:
    kind = implied_endpoint(stated)
    return Hints(suggested={"endpoint.type": kind} if kind else {})


def _faults_without_table(stated: Stated) -> list[str]:
    hints = _without_data(stated)
    of_endpoint = (f"endpoint.{key}" for key in ("type", "better", "sd", "prior"))
    open_keys = {"arms", "planned_size", *of_endpoint}
    hints.unknown = open_keys - stated.values.keys() - hints.suggested.keys()
    return [stated.sentence(fault) for fault in complete(stated, hints).faults]


def _suggest_from_outcomes(contents: Contents, stated: Stated, *, exploratory: bool) -> None:
    """Adds the defaults that depend on the outcomes."""
    hints, outcomes = contents.hints, contents.outcomes
    if outcomes is None:
        hints.unknown |= {"endpoint.prior"} - stated.values.keys()
        if exploratory:
            hints.unknown |= {"endpoint.better", "endpoint.sd"}
        return
    if contents.form == "time" and exploratory and not outcomes.censored.any():
        hints.suggested["endpoint.better"] = "lower"
    known = ~np.isnan(outcomes.values)
    if contents.form != "number" or not known.any():
        return
    pooled = _sample_sd(outcomes.values[known])
    hints.scale = max(abs(float(outcomes.values[known].mean())), pooled)
    hints.spread = pooled
    exploratory &= "endpoint.sd" in ENDPOINTS[contents.endpoint or ""].own_keys
    if exploratory and pooled and contents.arm is None:
        hints.suggested["endpoint.sd"] = pooled
    elif exploratory and pooled:
        arms = range(len(stated.get("arms") or hints.suggested["arms"]))
        each = (_sample_sd(outcomes.values[known & (contents.arm == k)]) for k in arms)
        hints.suggested["endpoint.sd"] = tuple(sd or pooled for sd in each)


def _sample_sd(values: Floats) -> float:
    """Rounded, so that it reads as the assumption that it is. Zero where there is no spread."""
    return float(f"{values.std(ddof=1):.{SD_DIGITS}g}") if len(set(values)) > 1 else 0.0


def _has_gaps(values: Floats | None) -> bool:
    return values is not None and bool(np.isnan(values).any())


def _refusal(stated: Stated, completed: Completed, feedback: Feedback) -> DataError | DesignError:
    misfits = [f for f in feedback.faults if not completed.doubtful & {f.key, *f.involves}]
    faults = [stated.sentence(fault) for fault in (*completed.faults, *misfits)]
    return (DesignError if faults else DataError)(dict.fromkeys([*faults, *feedback.problems]))
