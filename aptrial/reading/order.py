"""Puts patients in enrolment order, and says where that order is in doubt."""

import re

import numpy as np

from aptrial.arrays import Floats, Ints
from aptrial.design import Design
from aptrial.reading.feedback import Feedback
from aptrial.trial import TrialData
from aptrial.words.numbers import counted

FEWEST_SORTED = 8
"""With this many patients in each of two groups, chance would hardly ever keep them apart."""
CLOCKS_GO_BACK = (3, 4, 10, 11)
"""The months in which clocks go back, in either hemisphere."""


def enrolment_order(patients: int, blocks: Ints | None, enrolled: Floats | None) -> Ints:
    """The rows in order of enrolment: by block, then by time, then as in the file."""
    keys = [key for key in (np.arange(patients), enrolled, blocks) if key is not None]
    return np.lexsort(keys).astype(np.int64)


def warn_of_order(
    trial: TrialData,
    design: Design,
    order: Ints,
    feedback: Feedback,
    *,
    has_blocks: bool,
    blind: bool,
) -> None:
    """Warns where the order is in doubt, if that could put a patient in another block."""
    ends = np.cumsum([design.allocation.burn_in, *design.block_sizes])
    block = np.searchsorted(ends, np.arange(len(trial)), side="right")
    if has_blocks:
        doubt = _overlapping_blocks(trial)
    elif trial.enrolled is not None:
        doubt = _clocks_put_back(trial, trial.enrolled, order) or _tied_dates(
            trial, trial.enrolled, block, order
        )
    else:
        doubt = _sorted_otherwise(trial, block, blind)
    if doubt:
        feedback.notice("order-uncertain", doubt)


def _overlapping_blocks(trial: TrialData) -> str | None:
    if trial.enrolled is None:
        return None
    early = int(np.sum(trial.enrolled < np.maximum.accumulate(trial.enrolled)))
    if not early:
        return None
    return (
        f"The blocks overlap in time: {counted(early, 'patient')} enrolled before the last patient "
        "of an earlier block. The block column was followed. Check it against the dates."
    )


def _clocks_put_back(trial: TrialData, enrolled: Floats, order: Ints) -> str | None:
    """Local times with no zone repeat an hour, early on a Sunday. Only the rows' order shows it."""
    if trial.calendar is None:
        return None
    as_filed = enrolled[np.argsort(order)]
    hours = np.diff(as_filed) * trial.calendar.days_per_unit * 24
    if not -1 <= hours.min(initial=0) < 0:
        return None
    moments = [trial.calendar.moment(clock) for clock in as_filed[1:][hours < 0]]
    if not all(x.isoweekday() == 7 and x.hour < 4 and x.month in CLOCKS_GO_BACK for x in moments):
        return None
    return (
        "The rows are in order of enrolment, except in a night when clocks may have been put back. "
        "They were sorted by the times as written. If those are local times, give them in UTC, or "
        "with their offsets, as in 2025-10-26T02:30+01:00."
    )


def _tied_dates(trial: TrialData, enrolled: Floats, block: Ints, order: Ints) -> str | None:
    split = (np.diff(enrolled) == 0) & (np.diff(block) > 0)
    tied = int(np.isin(enrolled, enrolled[1:][split]).sum())
    serials = _serial_numbers(trial)
    confirmed = serials is not None and bool(np.all(np.diff(serials) > 0))
    if serials is not None and np.any(block[np.lexsort((serials, enrolled))] != block):
        reason = "their identifiers suggest another"
    elif tied and not confirmed and np.any(np.diff(order) < 0):
        reason = "the file is not sorted by enrolment, so that may not be the true one"
    else:
        return None
    return (
        f"{tied:,} patients share their time of enrolment with a patient in another block. They "
        f"were kept in the order of the file, but {reason}. Add times of day or a block column, "
        "or sort the rows as the patients were randomised."
    )


def _sorted_otherwise(trial: TrialData, block: Ints, blind: bool) -> str | None:
    serials = _serial_numbers(trial)
    if not blind and _grouped(trial.arm.astype(float)):
        sign = "they are sorted by arm"
    elif _sorted(trial.outcome[trial.known]):
        sign = "they are sorted by outcome"
    elif serials is not None and np.any(block[np.argsort(serials, kind="stable")] != block):
        sign = "the patients' identifiers suggest another order"
    else:
        return None
    return (
        f"The rows were taken to be in order of enrolment, but {sign}. The result depends on the "
        "order. Sort the rows as the patients were randomised, or add an enrolled or block column."
    )


def _grouped(values: Floats) -> bool:
    """Whether equal values all stand together."""
    counts = np.unique(values, return_counts=True)[1]
    runs = np.count_nonzero(np.diff(values)) + 1
    return bool(runs == len(counts) and len(values) - counts.max() >= FEWEST_SORTED)


def _sorted(values: Floats) -> bool:
    steps = np.diff(values)
    return len(values) > 0 and bool(np.all(steps >= 0) or np.all(steps <= 0)) and _grouped(values)


def _serial_numbers(trial: TrialData) -> Floats | None:
    """The numbers in identifiers such as P001, where all have the same form."""
    prefixes, numbers = set(), []
    for part in map(re.compile(r"(\D*)(\d{1,15})").fullmatch, trial.patient or ()):
        if part is None:
            return None
        prefixes.add(part[1].lower())
        numbers.append(float(part[2]))
    return np.array(numbers) if len(prefixes) == 1 else None
