"""Turning a user's arguments into the study to analyse."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Union

from aptrial.audit.design import proposed_settings
from aptrial.audit.log import check_logged
from aptrial.design import Design
from aptrial.design.keys import setting
from aptrial.errors import AptrialError
from aptrial.preparation.replayed import ReplayedTrial
from aptrial.preparation.timeline import trial_as_of
from aptrial.reading import design_path, load_study, read_moment
from aptrial.record import Notice
from aptrial.rules import Rule, rule_of
from aptrial.study import Study
from aptrial.words.messages import quoted

if TYPE_CHECKING:
    import pandas as pd

Data: TypeAlias = Union[str, PathLike[str], "pd.DataFrame"]
DesignSource = str | PathLike[str] | Mapping[str, object] | Design | None
Settings = Mapping[str, object]
Moment = str | float | date


def open_study(
    data: Data,
    design: DesignSource,
    settings: Settings,
    control: str | None,
    as_of: Moment | None = None,
    *,
    blind: bool = False,
) -> Study:
    study = load_study(data, design, settings=settings, control=control, blind=blind)
    # With no rule at hand to confirm it, another reading of the log would be a guess.
    if isinstance(rule := rule_of(study.design), Rule) and not rule.needs_function:
        if study.exploratory:
            study = _with_proposal(study, data, settings, control)
        study = _with_assigned_arm_log(study, data, design, settings, control)
    if as_of is None:
        return study
    trial = trial_as_of(study.design, study.trial, read_moment(as_of, study.trial))
    if trial.as_of is not None:
        return replace(study, trial=trial)
    message = f"--as-of has no effect: the table records nothing after {as_of}."
    return replace(study, notices=(*study.notices, Notice(code="setting-unused", message=message)))


def input_files(data: Data, design: DesignSource) -> tuple[Path, ...]:
    """The files that no output may replace."""
    paths = Path(data) if isinstance(data, str | PathLike) else None, design_path(data, design)
    return tuple(path.resolve() for path in paths if path is not None)


def _with_proposal(study: Study, data: Data, settings: Settings, control: str | None) -> Study:
    """Prefer what the logged probabilities show to the defaults, but never to what was stated."""
    if (proposal := proposed_settings(ReplayedTrial(study.design, study.trial))) is None:
        return study
    proposed, notice = proposal
    if any(settings.get(key, value) != value for key, value in proposed.items()):
        return study
    try:
        revised = load_study(data, None, settings={**proposed, **settings}, control=control)
    except AptrialError:
        return study
    if any(note.code == "blocks-from-data" for note in revised.notices):
        return study
    assumed = dict.fromkeys([*revised.assumed, *(key for key in proposed if key not in settings)])
    return replace(revised, assumed=tuple(assumed), notices=(notice, *revised.notices))


def _with_assigned_arm_log(
    study: Study, data: Data, design: DesignSource, settings: Settings, control: str | None
) -> Study:
    """A lone log that fits only as the probability of the arm assigned is read as that."""
    logs = [use.column for use in study.source.columns if use.role == "probability"]
    if len(logs) != 1 or study.design.values.probability or _log_fits(study):
        return study
    key = "values.probability"
    settings = {**settings, key: "assigned"}
    other = load_study(data, design, settings=settings, control=control)
    if other.exploratory:
        other = _with_proposal(other, data, settings, control)
    if not _log_fits(other):
        return study
    message = (
        f"The column {quoted(logs[0])} fits the design only as the probability of the arm that "
        f"each patient was assigned, and was read so. To confirm, set {setting(key, 'assigned')}."
    )
    notice = Notice(code="probability-assumed", message=message)
    return replace(other, assumed=(*other.assumed, key), notices=(*other.notices, notice))


def _log_fits(study: Study) -> bool:
    check = check_logged(ReplayedTrial(study.design, study.trial))
    return not (check and check.blocks_departing)
