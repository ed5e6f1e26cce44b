"""Showing the arms as codes."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from string import ascii_uppercase

import numpy as np

from aptrial.analysis.loading.screen import WITHHELD, Screen
from aptrial.arrays import Floats, Labels
from aptrial.design import Design
from aptrial.design.analysis import AnalysisSpec
from aptrial.errors import UsageError
from aptrial.inputs import ColumnUse, Inputs
from aptrial.record import Notice
from aptrial.result.analysis import Result
from aptrial.rules import rule_of
from aptrial.trial import TrialData
from aptrial.words.messages import fold, quoted
from aptrial.words.text import replaced


def with_codes(inputs: Inputs, previous: Result | None = None) -> tuple[Inputs, dict[str, str]]:
    """The inputs with their arms renamed, and the key from each code to its arm.

    The codes follow the design's order. Shuffling them would hide nothing more, as the design
    and the direction of the test show which is the control.
    """
    design, source = inputs.design, inputs.source
    letters = (first + last for first in ("", *ascii_uppercase) for last in ascii_uppercase)
    key = {f"Group {code}": arm for code, arm in zip(letters, design.arms, strict=False)}
    screen = Screen((*design.arms, *design.values.arm))
    _check_text_that_is_needed(inputs, previous, screen)
    names = {name: screen.text(name) for name in source.names}

    def screened(sentence: str) -> str:
        return screen.sentence(replaced(sentence, names))

    # The labels of an arm's codes name the arms, whatever the design calls them.
    telling = [quoted(use.column) for use in source.columns if use.role == "arm"]
    decisions = tuple(
        screened(sentence)
        for sentence in source.decisions
        if not any(f"labels {column}" in sentence for column in telling)
    )
    columns = tuple(_coded_column(use, key, screen) for use in source.columns)
    joined = tuple(file.model_copy(update={"name": names[file.name]}) for file in source.joined)
    shown = {"name": names[source.name], "columns": columns, "decisions": decisions}
    coded = replace(
        inputs,
        design=_coded_design(design, tuple(key), screen),
        trial=_with_coded_labels(inputs.trial, screen),
        source=source.model_copy(update=shown | {"joined": joined}),
        groupings={name: x for name, x in inputs.groupings.items() if not screen.tells(name)},
        notices=tuple(Notice(code=x.code, message=screened(x.message)) for x in inputs.notices),
    )
    return coded, key


def _check_text_that_is_needed(inputs: Inputs, previous: Result | None, screen: Screen) -> None:
    """Refuse text that names an arm, where the analysis or the next look needs it whole."""

    def refuse(what: str, texts: Iterable[str] | None, remedy: str) -> None:
        if found := next(filter(screen.tells, texts or ()), None):
            raise UsageError(
                f"The {what} {quoted(found)} names an arm, and would show through --codes. {remedy}"
            )

    design, trial = inputs.design, inputs.trial
    if design.monitoring is not None:
        remedy = 'Change the identifiers, or set columns.patient = "".'
        refuse("patient identifier", trial.patient, remedy)
    if design.monitoring is not None or design.allocation.by_stratum:
        refuse("stratum", trial.strata, "Rename it.")
    refuse("adjusting column", design.test.adjust_for, "Rename it, in test.adjust_for too.")
    refuse(
        "column of the lists", design.allocation.list_by, "Rename it, in allocation.list_by too."
    )
    refuse("baseline column", [*trial.baseline], "Rename it, in the design too.")
    if rule_of(design).inference == "rerandomisation":
        labels = [label for values in trial.covariates.values() for label in _labels(values)]
        refuse("label, which the rule reads,", [*trial.strata, *labels], "Rename it.")
    if previous is not None and previous.monitoring is not None:
        rows, remedy = previous.monitoring.rows, "Rename it, and run the earlier look again."
        refuse("patient identifier in --previous", rows.patient, remedy)
        refuse("stratum in --previous", rows.stratum, remedy)


def _labels(values: Floats | Labels) -> list[str]:
    return [] if values.dtype.kind == "f" else sorted(set(values))


def _with_coded_labels(trial: TrialData, screen: Screen) -> TrialData:
    """The trial with a code for each label that names an arm, as tables show labels."""

    def codes_of(labels: Iterable[str]) -> dict[str, str]:
        return {x: f"Level {n}" if screen.tells(x) else x for n, x in enumerate(labels, 1)}

    def coded(values: Floats | Labels) -> Floats | Labels:
        codes = codes_of(_labels(values))
        return np.array([codes[x] for x in values], dtype=object) if codes else values

    return replace(
        trial,
        strata=tuple(codes_of(trial.strata).values()),
        covariates={name: coded(values) for name, values in trial.covariates.items()},
        baseline={name: coded(values) for name, values in trial.baseline.items()},
    )


def _coded_design(design: Design, codes: tuple[str, ...], screen: Screen) -> Design:
    """The design without the keys that tie labels to arms, or any text that names one."""
    joins = {codes[design.arms.index(arm)]: when for arm, when in design.allocation.joins.items()}
    name = design.endpoint.name and screen.text(design.endpoint.name)
    levels = design.endpoint.levels and tuple(map(screen.text, design.endpoint.levels))
    needed = {key: getattr(design.columns, key) for key in ("stratum", "covariates", "baseline")}
    no_arms = dict.fromkeys(("arm", "probability"))
    no_arms |= {k: x for k, x in needed.items() if not screen.tells(str(x))}
    code_of = dict(zip(map(fold, design.arms), codes, strict=True))
    coded = {
        "title": design.title and screen.text(design.title),
        "arms": codes,
        "allocation": design.allocation.model_copy(update={"joins": joins}),
        "endpoint": design.endpoint.model_copy(update={"name": name, "levels": levels}),
        "report": screen.record(design.report),
        "values": screen.record(design.values).model_copy(update={"arm": {}}),
        "columns": screen.record(design.columns).model_copy(update=no_arms),
        "analysis": tuple(
            _coded_analysis(spec, number, code_of, screen)
            for number, spec in enumerate(design.analysis, 1)
        ),
        "file": screen.record(design.file).model_copy(update={"rows": None}),
    }
    return design.model_copy(update=coded)


def _coded_analysis(
    spec: AnalysisSpec, number: int, code_of: Mapping[str, str], screen: Screen
) -> AnalysisSpec:
    """The analysis with its arms coded. Groups are often named for arms, so all are renamed."""

    def coded(arms: Iterable[str]) -> tuple[str, ...]:
        return tuple(code_of[fold(arm)] for arm in arms)

    groups = (coded(arms) for arms in spec.groups.values())
    found = {
        "name": spec.name if screen.text(spec.name) == spec.name else f"Analysis {number}",
        "groups": {" + ".join(arms): arms for arms in groups},
        "within": tuple(map(coded, spec.within)),
        "doses": dict(zip(coded(spec.doses), spec.doses.values(), strict=True)),
        "shapes": spec.shapes,
        "adjust_for": spec.adjust_for,
        "by": spec.by,
    }
    return screen.record(spec).model_copy(update=found)


def _coded_column(use: ColumnUse, key: Mapping[str, str], screen: Screen) -> ColumnUse:
    if use.role == "probability":
        return ColumnUse(column=WITHHELD, role=use.role, reading="a logged probability")
    # A reading gives the column's values with no quotes around them.
    reading = WITHHELD if screen.tells(use.reading) else screen.sentence(use.reading)
    if use.role == "arm":
        reading = f"coded as {', '.join(key)}"
    return ColumnUse(column=screen.text(use.column), role=use.role, reading=reading)
