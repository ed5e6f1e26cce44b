"""Turning a user's arguments into the inputs of an analysis."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from os import PathLike
from pathlib import Path

from aptrial.analysis.diagnostics.design import proposed_settings
from aptrial.analysis.diagnostics.log import check_logged
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.preparation.timeline import trial_as_of
from aptrial.design import Design
from aptrial.design.keys import setting
from aptrial.errors import AptrialError
from aptrial.inputs import Inputs
from aptrial.reading import design_path, load_inputs, read_moment
from aptrial.reading.files import TrialFiles, paths_of
from aptrial.record import Notice
from aptrial.rules import Rule, rule_of
from aptrial.words.messages import quoted

DesignSource = str | PathLike[str] | Mapping[str, object] | Design | None
Settings = Mapping[str, object]
Moment = str | float | date


def open_inputs(
    data: TrialFiles,
    design: DesignSource,
    settings: Settings,
    control: str | None,
    as_of: Moment | None = None,
    *,
    blind: bool = False,
) -> Inputs:
    """Read the trial and its design, fill gaps from its log, and cut it back to `as_of`."""
    inputs = load_inputs(data, design, settings=settings, control=control, blind=blind)
    # With no rule at hand to confirm it, another reading of the log would be a guess.
    if isinstance(rule := rule_of(inputs.design), Rule) and not rule.needs_function:
        if inputs.exploratory and not blind:
            inputs = _with_proposal(inputs, data, settings, control)
        inputs = _with_assigned_arm_log(inputs, data, design, settings, control)
    if as_of is None:
        return inputs
    trial = trial_as_of(inputs.design, inputs.trial, read_moment(as_of, inputs.trial))
    if trial.as_of is not None:
        return replace(inputs, trial=trial)
    message = f"--as-of has no effect: the table records nothing after {as_of}."
    return replace(
        inputs, notices=(*inputs.notices, Notice(code="setting-unused", message=message))
    )


def input_files(data: TrialFiles, design: DesignSource) -> tuple[Path, ...]:
    """The files that no output may replace."""
    paths = *paths_of(data), design_path(data, design)
    return tuple(path.resolve() for path in paths if path is not None)


def _with_proposal(
    inputs: Inputs, data: TrialFiles, settings: Settings, control: str | None
) -> Inputs:
    """Prefer what the table shows to the defaults, but never to what was stated."""
    if (proposal := proposed_settings(inputs)) is None:
        return inputs
    proposed, notice = proposal
    if any(settings.get(key, value) != value for key, value in proposed.items()):
        return inputs
    try:
        revised = load_inputs(data, None, settings={**proposed, **settings}, control=control)
    except AptrialError:
        return inputs
    if any(note.code == "blocks-from-data" for note in revised.notices):
        return inputs
    assumed = dict.fromkeys([*revised.assumed, *(key for key in proposed if key not in settings)])
    return replace(revised, assumed=tuple(assumed), notices=(notice, *revised.notices))


def _with_assigned_arm_log(
    inputs: Inputs, data: TrialFiles, design: DesignSource, settings: Settings, control: str | None
) -> Inputs:
    """A lone log that fits only as the probability of the arm assigned is read as that."""
    logs = [use.column for use in inputs.source.columns if use.role == "probability"]
    if len(logs) != 1 or inputs.design.values.probability or _log_fits(inputs):
        return inputs
    key = "values.probability"
    settings = {**settings, key: "assigned"}
    other = load_inputs(data, design, settings=settings, control=control)
    if other.exploratory:
        other = _with_proposal(other, data, settings, control)
    if not _log_fits(other):
        return inputs
    message = (
        f"The column {quoted(logs[0])} fits the design only as the probability of the arm that "
        f"each patient was assigned, and was read so. To confirm, set {setting(key, 'assigned')}."
    )
    notice = Notice(code="probability-assumed", message=message)
    return replace(other, assumed=(*other.assumed, key), notices=(*other.notices, notice))


def _log_fits(inputs: Inputs) -> bool:
    check = check_logged(ReplayedTrial(inputs.design, inputs.trial))
    return not (check and check.blocks_departing)
