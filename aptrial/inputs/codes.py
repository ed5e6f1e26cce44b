"""Showing the arms as codes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from string import ascii_uppercase
from typing import TypeVar

from aptrial.design import Design
from aptrial.errors import UsageError
from aptrial.record import Notice, Record
from aptrial.study import ColumnUse, Study
from aptrial.words.messages import fold, quoted, shortened

Labels = tuple[str, ...]
Part = TypeVar("Part", bound=Record)

_WITHHELD = "(withheld)"
# In characters. A shorter label, such as "A" or "low", turns up inside words by chance.
_DISTINCTIVE = 5
# Where a notice gives the user's own text: in quotes, or as the value of a flag.
_USERS_TEXT = re.compile(r"\"[^\"]*\"|(?<=\w=)('[^']*'|[^\s)]+)")


def with_codes(study: Study) -> tuple[Study, dict[str, str]]:
    """The study with its arms renamed, and the key from each code to its arm.

    The codes follow the design's order. Shuffling them would hide nothing more, as the design
    and the direction of the test show which is the control.
    """
    design, source = study.design, study.source
    letters = (first + last for first in ("", *ascii_uppercase) for last in ascii_uppercase)
    key = {f"Group {code}": arm for code, arm in zip(letters, design.arms, strict=False)}
    labels = (*design.arms, *design.values.arm)
    if design.monitoring is not None:
        _check_identifiers(study.trial.patient or (), labels)
    if design.allocation.by_stratum:
        _check_strata(study.trial.strata, labels)
    if column := next((name for name in design.test.adjust_for if _names(name, labels)), None):
        raise UsageError(
            f"The column {quoted(column)} in test.adjust_for names an arm, and would show through "
            "--codes. Rename it."
        )
    columns = tuple(_coded_column(use, key, labels) for use in source.columns)
    name = _screened(source.name, labels)
    # The labels of an arm's codes name the arms, whatever the design calls them.
    telling = [quoted(use.column) for use in source.columns if use.role == "arm"]
    decisions = tuple(
        _coded_text(sentence, labels)
        for sentence in source.decisions
        if not any(f"labels {column}" in sentence for column in telling)
    )
    notices = (
        _coded_notice(notice.code, notice.message.replace(source.name, name), labels)
        for notice in study.notices
    )
    coded = replace(
        study,
        design=_coded_design(design, tuple(key), labels),
        source=source.model_copy(update={"name": name, "columns": columns, "decisions": decisions}),
        notices=tuple(notices),
    )
    return coded, key


def _check_identifiers(patients: Sequence[str], labels: Labels) -> None:
    """They cannot be withheld: the next look needs them to list what changed."""
    telling = tuple(label for label in labels if len(_words(label)) >= _DISTINCTIVE)
    if found := next((patient for patient in patients if _names(patient, telling)), None):
        raise UsageError(
            f"The patient identifier {quoted(found)} names an arm, and would show through "
            '--codes. Change the identifiers, or set columns.patient = "".'
        )


def _check_strata(strata: Sequence[str], labels: Labels) -> None:
    telling = tuple(label for label in labels if len(_words(label)) >= _DISTINCTIVE)
    if found := next((stratum for stratum in strata if _names(stratum, telling)), None):
        raise UsageError(
            f"The stratum {quoted(found)} names an arm, and would show through --codes. Rename it."
        )


def _coded_design(design: Design, codes: tuple[str, ...], labels: Labels) -> Design:
    """Without the keys that tie the table's own labels to the arms, or any text that names one.

    Such text is withheld whole. To put the code in the name's place would give the key away.
    """

    def screened(part: Part, *keys: str, **others: object) -> Part:
        texts = {key: getattr(part, key) for key in keys}
        shown = {key: _screened(text, labels) for key, text in texts.items() if text}
        return part.model_copy(update=shown | others)

    named = [key for key, column in design.columns if isinstance(column, str)]
    joins = {codes[design.arms.index(arm)]: when for arm, when in design.allocation.joins.items()}
    covariates = tuple(_screened(name, labels) for name in design.columns.covariates)
    surrogates = {
        _screened(name, labels): _screened(when, labels) if isinstance(when, str) else when
        for name, when in design.columns.surrogates.items()
    }
    return screened(
        design,
        "title",
        arms=codes,
        allocation=design.allocation.model_copy(update={"joins": joins}),
        endpoint=screened(design.endpoint, "name"),
        values=screened(design.values, arm={}),
        columns=screened(
            design.columns,
            *named,
            arm=None,
            probability=None,
            covariates=covariates,
            surrogates=surrogates,
        ),
        file=screened(design.file, "sheet", "paramcd", rows=None),
    )


def _coded_column(use: ColumnUse, key: Mapping[str, str], labels: Labels) -> ColumnUse:
    if use.role == "probability":
        return ColumnUse(column=_WITHHELD, role=use.role, reading="a logged probability")
    reading = f"coded as {', '.join(key)}" if use.role == "arm" else use.reading
    return ColumnUse(column=_screened(use.column, labels), role=use.role, reading=reading)


def _coded_notice(code: str, message: str, labels: Labels) -> Notice:
    return Notice(code=code, message=_coded_text(message, labels))


def _coded_text(text: str, labels: Labels) -> str:
    return _USERS_TEXT.sub(lambda found: _screened(found[0], labels), text)


def _screened(text: str, labels: Labels) -> str:
    return _WITHHELD if _names(text, labels) else text


def _names(text: str, labels: Labels) -> bool:
    """Whether a label stands in the text: as words or, if distinctive, even inside a word."""
    words = _words(text)
    return any(
        form.replace(" ", "") in words.replace(" ", "")
        if len(form) >= _DISTINCTIVE
        else f" {form} " in f" {words} "
        for label in labels
        for form in (_words(label), _words(shortened(label)))
    )


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", fold(text)))
