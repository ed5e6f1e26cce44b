"""What every replay of a trial shares with it: blocks, dates, and what is known when."""

from collections import defaultdict, deque
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np

from aptrial.arrays import Bools, Floats, Ints
from aptrial.caching import cached_property
from aptrial.design import Design
from aptrial.design.keys import setting
from aptrial.design.model import LOGGED
from aptrial.endpoints import endpoint_of
from aptrial.errors import DesignError
from aptrial.limits import MAX_STRATA
from aptrial.numerics.apportion import ListBlock
from aptrial.rules import Block, rule_of
from aptrial.trial import CLOCK_TOLERANCE, TrialData

# Patients are drawn a few at a time, so that a large block does not outgrow the cache.
_RUN = 8


class Stratum(NamedTuple):
    members: Bools
    burn_in: tuple[int, ...]


class DueLook(NamedTuple):
    """A look, as the stopping rule knows it."""

    number: int
    """Counted from 1."""
    is_last: bool = False
    spends: bool = False
    """It is a look of a spending plan. Thresholds beside such a plan keep their own looks."""


class PlacedLook(NamedTuple):
    """A look and its place in the trial."""

    look: DueLook
    patients: int
    """Enrolled before it. That may be in the middle of a block."""
    seen: Bools | None = None
    """Whose outcomes count. None if it is taken as a block opens, on what that block knows."""
    time: float = np.inf


class Step(NamedTuple):
    """A moment at which the known outcomes are read: for looks, to open a block, or both."""

    index: int  # type: ignore[assignment]
    block: Block
    """The block that opens; or at a look between openings, the one that would."""
    time: float
    """Its data cut-off. Infinite where there are no times, and at the end."""
    looks: tuple[DueLook, ...]
    opens: bool

    @property
    def is_spending_look(self) -> bool:
        """An interim one, which is a step of its own."""
        return not self.opens and self.looks[0].spends


@dataclass(frozen=True, eq=False)
class Schedule:
    """When each patient enrols and becomes known, and when blocks open and looks are taken.

    Arrays have an entry for each patient, in order of enrolment.
    """

    burn_in: tuple[int, ...]
    """Patients on each arm in the burn-in; their order is shuffled."""
    blocks: tuple[Block, ...]
    """The adaptive blocks begun, then the hypothetical next one."""
    quota: bool
    known: Bools
    """False for a patient whose outcome is pending."""
    known_from: Ints
    """The first t whose probability uses each known outcome or, if `accruing`, time at risk."""
    enrolled: Floats | None = None
    """Measured from the first enrolment."""
    delay: Floats | None = None
    """From enrolment until each outcome was known."""
    accruing: bool = False
    """Times at risk count as they pass, and not only when they end."""
    origin: Floats | None = None
    """If `accruing`, when each time at risk began, on the scale of `enrolled`."""
    traced: Bools | None = None
    """Patients who were lost, and whose outcomes are found in time for step `traced_at`."""
    traced_at: int = 0
    lost_after: Floats | None = None
    """Each patient's time at risk beyond this is known only from that step."""
    joins: tuple[int, ...] = ()
    """The first t at which each arm is open; empty if all are from the start."""
    looks: tuple[PlacedLook, ...] = ()
    strata: tuple[Stratum, ...] = ()
    """Those in which the rule is run separately. Patients of no such stratum count for nothing."""
    members: Bools | None = None
    """In one of `parts`: the stratum's patients."""
    lag: float = 0.0
    """From a block's data cut-off until its first enrolment."""
    stated_cutoffs: tuple[float, ...] = ()
    """Of the first blocks, on the scale of `enrolled`. Later blocks take the lag."""
    missed: frozenset[int] = frozenset()
    """The blocks that keep the probabilities of the one before."""
    first_reported: Floats | None = None
    """Outcomes that were later changed or removed, with censored times negative; else NaN."""
    corrected: Floats | None = None
    """When they were: on the scale of `enrolled` or, without it, in patients."""
    list_block: ListBlock | None = None
    list_of: Ints | None = None
    """Each patient's randomisation list, where permuted blocks are dealt."""
    sharpening: float = 1.0
    """Patients are drawn with the rule's probabilities to this power, to try a departure."""
    for_looks: bool = False
    """In `ahead_of_updates`: a spending look may see more than the block after it."""

    @cached_property
    def parts(self) -> tuple[Self, ...]:
        """The trial as each stratum sees it: the others' outcomes never become known."""
        cut = ((members[: self.patients], burn_in) for members, burn_in in self.strata)
        return tuple(
            replace(self.among(members), burn_in=burn_in, strata=(), members=members)
            for members, burn_in in cut
        ) or (self,)

    def among(self, patients: Bools) -> Self:
        """The same schedule, in which nobody else's outcome ever becomes known."""
        first = self.first_reported
        first = None if first is None else np.where(patients, first, np.nan)
        return replace(self, known=self.known & patients, first_reported=first)

    @cached_property
    def changed(self) -> Bools:
        if self.first_reported is None:
            return np.zeros_like(self.known)
        return ~np.isnan(self.first_reported)

    @cached_property
    def unchanged(self) -> Self:
        """Among the patients whose first report stands."""
        return replace(self.among(~self.changed), first_reported=None)

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        """In order. The opening of the hypothetical block is the last."""
        times = np.full(len(self.blocks), np.inf)
        if self.enrolled is not None:
            times[:-1] = self.cutoffs
        at_opening = defaultdict(list)
        for each in self.looks:
            if each.seen is None:
                at_opening[each.patients].append(each.look)
        steps: list[Step] = []
        between = deque(self._between_openings)
        for block, cutoff in zip(self.blocks, times.tolist(), strict=True):
            time = max(cutoff, steps[-1].time) if steps else cutoff
            while between and between[0].patients <= block.enrolled:
                look, patients, _, moment = between.popleft()
                if self.for_looks and look.spends and np.isfinite(moment):
                    time = max(time, moment)
                # Times must never run backwards, even if a date has since been corrected.
                moment = min(max(moment, steps[-1].time if steps else moment), time)
                steps.append(
                    Step(len(steps), block._replace(enrolled=patients), moment, (look,), False)
                )
            steps.append(Step(len(steps), block, time, tuple(at_opening[block.enrolled]), True))
        return tuple(steps)

    @cached_property
    def ahead_of_updates(self) -> Self | None:
        """The schedule as its spending looks saw it, if any saw more than the next update did.

        A committee may have fresher data than the randomisation system. But what a schedule knows
        can only grow, so such looks need one of their own.
        """
        if self.for_looks or not any(step.is_spending_look for step in self.steps):
            return None
        ahead = replace(self, for_looks=True)
        is_same = ahead.steps == self.steps and np.array_equal(ahead.due, self.due)
        return None if is_same else ahead

    def view_from(self, step: Step) -> tuple[Self, Step]:
        """The schedule that says what this step sees, and the step as it stands there."""
        own = (step.is_spending_look and self.ahead_of_updates) or self
        return own, own.steps[step.index]

    @cached_property
    def _between_openings(self) -> list[PlacedLook]:
        looks = (each for each in self.looks if each.seen is not None)
        return sorted(looks, key=lambda each: (each.patients, each.time))

    @cached_property
    def _openings(self) -> Ints:
        """The step at which each block opens, from the burn-in on."""
        return np.array([-1, *(step.index for step in self.steps if step.opens)])

    @cached_property
    def _reported_at(self) -> Ints:
        """The first step that sees each report."""
        due, place = self._openings[self.known_from], np.arange(self.patients)
        between = (step for step in self.steps if not step.opens)
        for step, (_, patients, seen, _) in zip(between, self._between_openings, strict=True):
            is_ahead = self.for_looks and step.is_spending_look
            counts = (is_ahead | (self.known_from == step.block.t)) & (place < patients) & seen
            due = np.where(counts, np.minimum(due, step.index), due)
        return np.asarray(due)

    @cached_property
    def due(self) -> Ints:
        """The first step at which each outcome counts."""
        if self.traced is None:
            return self._reported_at
        after_own_block = self._openings[self.block_of] + 1
        return np.where(self.traced, np.maximum(self.traced_at, after_own_block), self._reported_at)

    def uncorrected_at(self, step: Step) -> Bools:
        """Whose first report the step sees, in place of the final outcome. The last sees none."""
        if (
            self.first_reported is None
            or self.corrected is None
            or step.index == self.steps[-1].index
        ):
            return np.zeros_like(self.known)
        now = step.block.enrolled if self.enrolled is None else step.time
        reported = self.changed & (self._reported_at <= step.index)
        return np.asarray(reported & (self.corrected > now + CLOCK_TOLERANCE))

    def known_at_step(self, step: Step) -> Bools:
        return (self.known & (self.due <= step.index)) | self.uncorrected_at(step)

    def as_seen(self, step: Step, rows: slice | Ints, outcomes: Floats) -> Floats:
        """These patients' final outcomes, as far as they were followed and corrected by then."""
        if self.first_reported is not None:
            uncorrected = self.uncorrected_at(step)[rows, None]
            outcomes = np.where(uncorrected, self.first_reported[rows, None], outcomes)
        if self.origin is not None and np.isfinite(step.time):
            elapsed = np.maximum(step.time - self.origin[rows, None], 0)
            outcomes = np.where(np.abs(outcomes) > elapsed + CLOCK_TOLERANCE, -elapsed, outcomes)
        return outcomes

    def step_of(self, number: int) -> Step | None:
        """Of the thresholds' look with this number, if it has been taken."""
        steps = ((look, step) for step in self.steps for look in step.looks if not look.spends)
        return next((step for look, step in steps if look.number == number), None)

    def thresholds_wait_at(self, step: Step) -> bool:
        """Whether it is a spending look, and the same look's thresholds are applied later."""
        later = self.step_of(step.looks[0].number) if step.is_spending_look else None
        return later is not None and later.index > step.index

    @cached_property
    def known_by_step(self) -> Ints:
        """How many patients count at each step."""
        if (self.changed & ~self.known).any():
            return np.array([self.known_at_step(step).sum() for step in self.steps])
        return np.cumsum(np.bincount(self.due[self.known], minlength=len(self.steps)))

    @property
    def known_by_block(self) -> Ints:
        """The same as each block opens, from the burn-in on."""
        return np.append(0, self.known_by_step[self._openings[1:]])

    @cached_property
    def step_times(self) -> Floats:
        """Of every step but the last."""
        return np.array([step.time for step in self.steps[:-1]])

    @property
    def patients(self) -> int:
        return len(self.known)

    @cached_property
    def runs(self) -> dict[tuple[int, int], list[slice]]:
        """The first and last places of each short run within a block, and the run cut at looks."""
        ends, cuts = [block.enrolled for block in self.blocks], {x.patients for x in self.looks}
        runs = (
            (first, min(first + _RUN, end))
            for start, end in pairwise([0, *ends])
            for first in range(start, end, _RUN)
        )
        return {
            (first, end): [slice(*each) for each in pairwise([first, *inside, end])]
            for first, end in runs
            for inside in [[place for place in range(first + 1, end) if place in cuts]]
        }

    @cached_property
    def deliveries(self) -> dict[int, list[tuple[int, slice | Ints]]]:
        """By a run's first patient: each step at which some of it becomes known, and those rows."""
        due = np.where(self.known, self.due, -1)
        return {run.start: _group_rows(due[run]) for cut in self.runs.values() for run in cut}

    @cached_property
    def block_of(self) -> Ints:
        """Each patient's block."""
        ends = [block.enrolled for block in self.blocks]
        return np.searchsorted(ends, np.arange(self.patients), side="right")

    @cached_property
    def opening_times(self) -> Floats:
        """When each adaptive block begun took its first patient."""
        assert self.enrolled is not None
        starts = np.array([block.enrolled for block in self.blocks[:-1]], dtype=np.int64)
        return np.minimum.reduceat(self.enrolled, starts)

    @cached_property
    def cutoffs(self) -> Floats:
        """The data cut-off of each adaptive block begun. Without times, the patients before it."""
        if self.enrolled is None:
            return np.array([block.enrolled for block in self.blocks[:-1]], dtype=float)
        cutoffs = self.opening_times - self.lag
        cutoffs[: len(self.stated_cutoffs)] = self.stated_cutoffs[: cutoffs.size]
        return np.maximum.accumulate(cutoffs)

    @property
    def has_cutoffs(self) -> bool:
        return bool(self.lag or self.stated_cutoffs)

    @cached_property
    def most_waiting(self) -> int:
        """The most patients who are ever enrolled and not yet taken into account."""
        used = np.cumsum(np.bincount(self.known_from, minlength=len(self.blocks) + 1))
        return int(max(block.enrolled - used[block.t - 1] for block in self.blocks))

    @property
    def holds_outcomes_back(self) -> bool:
        """Some known outcome came too late for the next block."""
        return bool((self.known_from > self.block_of + 1)[self.known].any())

    def known_at(self, times: Floats) -> Self:
        """The same schedule, with no outcome used by a block whose cut-off is before its time."""
        first = 1 + np.searchsorted(self.cutoffs, times - CLOCK_TOLERANCE)
        return replace(self, known_from=np.maximum(first, self.known_from))


def schedule_of(design: Design, trial: TrialData) -> Schedule:
    allocation, conduct = design.allocation, design.conduct
    burn_in = np.bincount(trial.arm[: allocation.burn_in], minlength=len(design.arms))
    blocks = _blocks(design, len(trial))
    ends = [block.enrolled for block in blocks[:-1]]
    waited = np.arange(len(trial)) + (conduct.delay_patients or 0)
    known_from = 1 + np.searchsorted(ends, waited, side="right") + (conduct.delay_blocks or 0)
    schedule = Schedule(
        burn_in=tuple(burn_in.tolist()),
        blocks=blocks,
        quota=allocation.assignment == "quota",
        known=trial.known,
        known_from=np.minimum(known_from, len(blocks)),
        strata=_strata(design, trial) if rule_of(design).runs_by_stratum else (),
        missed=frozenset(t for t in conduct.missed_updates if t < len(blocks)),
        list_block=allocation.permuted_block,
        list_of=lists_of(design, trial) if allocation.assignment == "permuted-blocks" else None,
    )
    return _with_reports(_with_times(schedule, design, trial), trial)


def _with_times(schedule: Schedule, design: Design, trial: TrialData) -> Schedule:
    if trial.enrolled is None:
        return schedule
    start = trial.enrolled.min()
    enrolled, stated = trial.enrolled - start, tuple(x - start for x in trial.cutoffs)
    lag = design.conduct.update_lag or 0.0
    schedule = replace(schedule, enrolled=enrolled, lag=lag, stated_cutoffs=stated)
    if (delay := delay_of(design, trial)) is not None:
        return replace(schedule, delay=delay).known_at(enrolled + np.nan_to_num(delay))
    if is_accruing(design, trial):
        origin = trial.origin - start
        return replace(schedule, accruing=True, origin=origin).known_at(origin)
    return schedule.known_at(enrolled) if schedule.has_cutoffs else schedule


def _with_reports(schedule: Schedule, trial: TrialData) -> Schedule:
    """An outcome that was first reported as blank is simply late, in simulated trials too."""
    if trial.corrected is None or trial.first_reported is None:
        return schedule
    assert trial.first_censored is not None
    corrected = trial.corrected - (0 if trial.enrolled is None else trial.enrolled.min())
    late = trial.is_corrected & np.isnan(trial.first_reported)
    schedule = schedule.known_at(np.where(late, corrected, -np.inf))
    if not (changed := trial.is_corrected & ~late).any():
        return schedule
    signed = np.where(trial.first_censored, -trial.first_reported, trial.first_reported + 0.0)
    return replace(schedule, first_reported=np.where(changed, signed, np.nan), corrected=corrected)


def lists_of(design: Design, trial: TrialData) -> Ints:
    """Each patient's randomisation list."""
    if not design.allocation.list_by:
        return np.zeros(len(trial), dtype=np.int64)
    if trial.list_of is None:
        raise DesignError(
            "allocation.list_by needs each patient's list, which totals do not give. Give the "
            "table of patients."
        )
    return trial.list_of


def delay_of(design: Design, trial: TrialData) -> Floats | None:
    """The time from each enrolment until the outcome was known, where that is given."""
    if trial.observed is not None and trial.enrolled is not None:
        return trial.observed - trial.enrolled
    if design.conduct.delay is not None:
        return np.full(len(trial), design.conduct.delay)
    return None


def is_accruing(design: Design, trial: TrialData) -> bool:
    return (
        endpoint_of(design).timed
        and trial.enrolled is not None
        and delay_of(design, trial) is None
        and design.conduct.delay_patients is None
        and design.conduct.delay_blocks is None
    )


def _strata(design: Design, trial: TrialData) -> tuple[Stratum, ...]:
    if trial.stratum is None:
        raise DesignError(
            "allocation.by_stratum needs each patient's stratum, which totals do not give. Give "
            "the table of patients."
        )
    if len(trial.strata) > MAX_STRATA:
        raise DesignError(
            f"allocation.by_stratum allows {MAX_STRATA} strata, and columns.stratum has "
            f"{len(trial.strata):,}. Check the column. With so many, test from the logged "
            f"probabilities: set {setting('allocation.rule', LOGGED)}."
        )
    early, arms = np.arange(len(trial)) < design.allocation.burn_in, len(design.arms)
    return tuple(
        Stratum(members, tuple(np.bincount(trial.arm[members & early], minlength=arms).tolist()))
        for members in trial.stratum == np.arange(len(trial.strata))[:, None]
    )


def _blocks(design: Design, patients: int) -> tuple[Block, ...]:
    sizes = design.block_sizes
    starts = accumulate(sizes, initial=design.allocation.burn_in)
    begun = [
        Block(t, start, size)
        for t, (start, size) in enumerate(zip(starts, sizes, strict=False), start=1)
        if start < patients
    ]
    next_size = sizes[len(begun)] if len(begun) < len(sizes) else _usual_size(design)
    return (*begun, Block(len(begun) + 1, patients, next_size))


def _usual_size(design: Design) -> int:
    size = design.allocation.block_size
    return size if isinstance(size, int) else (1, *size)[-1]


def _group_rows(due: Ints) -> list[tuple[int, slice | Ints]]:
    """Rows by when they are due, leaving out those never due (−1)."""
    if due[0] >= 0 and (due == due[0]).all():
        return [(int(due[0]), slice(None))]
    return [(int(step), np.flatnonzero(due == step)) for step in np.unique(due[due >= 0])]
