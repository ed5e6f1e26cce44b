"""The looks still to come, if enrolment and delays go on as they have so far."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from aptrial.analysis.monitoring.boundaries import solve_boundaries
from aptrial.analysis.monitoring.sequential import placed, spending_look, with_looks
from aptrial.analysis.monitoring.spending import alpha_allowed
from aptrial.analysis.monitoring.timing import (
    information_of,
    just_after_the_last_update,
    moment_of,
    place_of,
    trial_at,
    with_last_look,
)
from aptrial.analysis.preparation.replayed import ReplayedTrial, Stream
from aptrial.analysis.preparation.timeline import follow_up_limits, still_followed, wind_back
from aptrial.arrays import Arms, Floats
from aptrial.caching import cached_property
from aptrial.design.monitoring import MonitoringSpec, When
from aptrial.endpoints.censoring import Censoring
from aptrial.engine.cohort import Cohort, follow_up_until, stand_ins
from aptrial.engine.looks import scheduled
from aptrial.engine.outputs import AtSpendingLooks
from aptrial.engine.runner import Job, Runner
from aptrial.engine.schedule import PlacedLook, schedule_of
from aptrial.engine.simulator import Simulator
from aptrial.numerics.roots import root_between
from aptrial.result.monitoring import Look, Stop
from aptrial.trial import CLOCK_TOLERANCE, TrialData, with_corrections

# Follow-up this many mean times long leaves nobody at risk.
_ALL_TIMES = 40


@dataclass(frozen=True, eq=False)
class ComingLook:
    """A look that has not been taken."""

    trial: TrialData
    """The patients whom it will see. Their outcomes are placeholders."""
    moment: float | None
    events: float | None


class Future:
    """The whole planned trial, of which today's is the beginning."""

    def __init__(self, prepared: ReplayedTrial, spec: MonitoringSpec) -> None:
        self._prepared, self._design, self._spec = prepared, prepared.design, spec
        trial, self._to_come = prepared.trial, prepared.design.planned_size - len(prepared.trial)
        self._now = moment_of(prepared.design, trial)
        self._accruing = prepared.schedule.accruing
        self._dropout_rate = prepared.censoring.dropout_rate if prepared.censoring else 0.0
        self.enrolment_rate = self._enrolment_rate()
        self.open = self._padded(
            (~trial.known & ~trial.has_left) | still_followed(prepared.design, trial), True
        )
        """Whose outcome is still to be drawn."""
        self.so_far = self._padded(np.nan_to_num(trial.signed_outcome), 0.0)
        """Today's outcomes, censored times negative; zero where there is none."""
        self.given_arms = self._given_arms()
        enrolled = self._enrolled()
        self._whole = stand_ins(
            prepared.design,
            np.ones(prepared.design.planned_size, dtype=bool),
            # Newcomers repeat the strata of the patients so far.
            np.resize(prepared.stratum_of, prepared.design.planned_size),
            arm=np.resize(self.given_arms, prepared.design.planned_size),
            outcome=np.where(self._padded(trial.has_left & ~trial.known, False), np.nan, np.inf),
            enrolled=enrolled,
            observed=None if enrolled is None else self._observed(enrolled),
            started=None if enrolled is None else np.append(trial.origin, enrolled[len(trial) :]),
            calendar=trial.calendar,
            strata=trial.strata,
            cutoffs=trial.cutoffs,
            list_of=None if trial.list_of is None else np.resize(trial.list_of, self.open.size),
        )

    @cached_property
    def cohort(self) -> Cohort:
        """The patients enrolled by the final look, as followed by then."""
        trial, censoring = self.final.trial, None
        if self._prepared.endpoint.timed:
            censoring = Censoring(self._limits(self.final.moment)[: len(trial)], self._dropout_rate)
        return Cohort(
            with_last_look(self._design, trial, declared=True),
            censoring,
            self._prepared.cohort.stratum_shifts,
        )

    @cached_property
    def simulator(self) -> Simulator:
        prepared, trial = self._prepared, self.cohort.patients
        schedule = schedule_of(self._design, self._with_past_reports(trial))
        # However overdue an outcome is, no block already opened can have used it.
        waiting = self._padded(~prepared.trial.known & ~prepared.trial.is_corrected, False)
        earliest = np.where(waiting[: len(trial)], len(prepared.schedule.blocks), 0)
        schedule = replace(schedule, known_from=np.maximum(schedule.known_from, earliest))
        return replace(prepared.simulator, schedule=scheduled(schedule, self._design, trial))

    def _with_past_reports(self, whole: TrialData) -> TrialData:
        """Blocks already opened saw what they saw. Later ones see today's corrections."""
        trial = self._prepared.trial
        if trial.corrected is None or trial.first_reported is None or trial.first_censored is None:
            return whole
        rows = np.flatnonzero(trial.is_corrected)
        now = just_after_the_last_update(self._design, trial)
        first = trial.first_reported[rows], trial.first_censored[rows]
        return with_corrections(whole, rows, np.minimum(trial.corrected[rows], now), first)

    def looks(self, planned: Sequence[When]) -> list[ComingLook]:
        """The planned interim looks that will come before the final one, and then that."""
        interim = (self._coming(trial_at(self._design, self._whole, when)) for when in planned)
        blocks, t_min = self.simulator.schedule.blocks, self._design.test.t_min
        first_tested = blocks[t_min - 2].enrolled if t_min > 1 else 0
        before_last = (look for look in interim if _progress(look) < _progress(self.final))
        return [*(look for look in before_last if len(look.trial) > first_tested), self.final]

    def placed(self, coming: Sequence[ComingLook], first: int) -> list[PlacedLook]:
        """The interim looks among `coming`, as the engine takes them, numbered from `first`."""
        return [
            spending_look(
                self.cohort.patients, number, len(look.trial), look.trial.known, look.moment
            )
            for number, look in enumerate(coming[:-1], start=first)
        ]

    @cached_property
    def final(self) -> ComingLook:
        """The final look: when all is known, or at the plan's last date or number of events."""
        whole, last = self._whole, (None, *self._spec.places)[-1]
        if whole.enrolled is None or self._now is None:
            return self._coming(whole)
        everyone = float(whole.enrolled.max())
        end = max(place_of(whole, last), everyone, self._now) if isinstance(last, date) else np.inf
        if self._accruing:
            end = min(end, self._when_events_suffice(self._now, everyone))
        return self._coming(whole if np.isinf(end) else wind_back(self._design, whole, end))

    def _when_events_suffice(self, now: float, everyone: float) -> float:
        """When the planned events are expected; failing that, when all follow-up ends."""
        longest, planned = self._design.conduct.max_follow_up, self._spec.planned_events
        if planned is None:
            return max(everyone + (longest or 0), now)
        end = everyone + (longest or _ALL_TIMES / (self._prepared.pooled + self._dropout_rate))
        end = max(end, now)

        def surplus(moment: float) -> float:
            return self._expected_events(self._limits(moment)) - planned

        if surplus(end) < 1e-6:
            return end if longest else np.inf
        return now if surplus(now) >= 0 else root_between(surplus, now, end)

    def _coming(self, trial: TrialData) -> ComingLook:
        moment = trial.as_of if self._accruing else moment_of(self._design, trial)
        if not self._prepared.endpoint.timed:
            return ComingLook(trial, moment, None)
        limit = np.where(trial.known, self._limits(moment)[: len(trial)], 0)
        return ComingLook(trial, moment, self._expected_events(limit))

    def _limits(self, moment: float | None) -> Floats:
        """The longest that each patient can have been followed."""
        if self._accruing:
            return follow_up_until(self._design, self._whole.origin, moment)
        longest = self._design.conduct.max_follow_up or np.inf
        today = self._padded(follow_up_limits(self._design, self._prepared.trial), longest)
        return np.where(self.open, longest, today)

    def _expected_events(self, limit: Floats) -> float:
        hazard, count = self._prepared.pooled, len(limit)
        leaving = hazard + self._dropout_rate
        ahead = np.maximum(limit - np.abs(self.so_far[:count]), 0)[self.open[:count]]
        to_come = -np.expm1(-leaving * ahead).sum() * hazard / leaving
        return float((self._prepared.outcomes.events or 0) + to_come)

    def _enrolment_rate(self) -> float | None:
        enrolled = self._prepared.trial.enrolled
        if enrolled is None or self._now is None or not self._to_come:
            return None
        return max(len(enrolled) - 1, 1) / (self._now - float(enrolled.min()) or 1.0)

    def _enrolled(self) -> Floats | None:
        enrolled = self._prepared.trial.enrolled
        if enrolled is None or self._now is None or self.enrolment_rate is None:
            return enrolled
        return np.append(
            enrolled, self._now + np.arange(1, self._to_come + 1) / self.enrolment_rate
        )

    def _observed(self, enrolled: Floats) -> Floats | None:
        """Newcomers repeat the delays seen. A pending outcome takes the median longer delay."""
        trial = self._prepared.trial
        if trial.observed is None or self._now is None:
            return None
        seen = (trial.observed - enrolled[: len(trial)])[trial.known]
        observed = np.append(
            trial.observed, enrolled[len(trial) :] + np.resize(seen, self._to_come)
        )
        pending, ordered = np.isnan(observed), np.sort(seen)
        shorter = np.searchsorted(ordered, self._now - enrolled[pending], side="right")
        median = ordered[np.minimum((shorter + ordered.size) // 2, ordered.size - 1)]
        soonest = self._now + 10 * CLOCK_TOLERANCE
        observed[pending] = np.maximum(enrolled[pending] + median, soonest)
        return observed

    def _given_arms(self) -> Arms:
        """Today's arms; and the rest of an unfinished burn-in, which evens them out."""
        arms, shares = self._prepared.trial.arm.tolist(), np.array(self._design.starting_shares)
        counts = np.bincount(arms, minlength=len(shares))
        while len(arms) < self._design.allocation.burn_in:
            arms.append(int((shares / (counts + 0.5)).argmax()))
            counts[arms[-1]] += 1
        return np.array(arms, dtype=np.int8)

    def _padded(self, values: np.ndarray, fill: float) -> np.ndarray:
        return np.pad(values, (0, self._to_come), constant_values=fill)


def projected_stops(
    prepared: ReplayedTrial,
    runner: Runner,
    future: Future,
    looks: Sequence[Look],
    coming: Sequence[ComingLook],
) -> tuple[Stop, ...]:
    """The boundaries that the coming looks would get, were the pooled estimate to stay as it is."""
    design, bounded, first = prepared.design, [look for look in looks if look.alpha], len(looks) + 1
    every = [*placed(future.cohort.patients, bounded), *future.placed(coming, first)]
    simulator = with_looks(future.simulator, every).keeping(
        {"": AtSpendingLooks(prepared.primary.measure)}
    )
    job = Job(
        simulator,
        prepared.model(prepared.pooled, future.cohort),
        prepared.replicates,
        (Stream.MODEL,),
    )
    known = [int(look.trial.known.sum()) for look in coming]
    reached = [
        information_of(design, count, look.events)
        for count, look in zip(known, coming, strict=True)
    ]
    allowed = [
        alpha_allowed(design, look.trial, information, final=look is coming[-1] or information >= 1)
        for look, information in zip(coming, reached, strict=True)
    ]
    spent = solve_boundaries(
        prepared.primary, bounded, runner.run(job)[""], allowed, design.test.sides
    )
    return tuple(
        Stop(
            **spent[at]._asdict(),
            number=first + at,
            alpha_allowed=allowed[at],
            final=look is coming[-1],
            as_of=_roughly(look.trial, look.moment),
            patients=len(look.trial),
            known=known[at],
            events=look.events,
            information=reached[at],
        )
        for at, look in enumerate(coming)
    )


def _progress(look: ComingLook) -> tuple[int, float]:
    return int(look.trial.known.sum()), look.events or 0


def _roughly(trial: TrialData, moment: float | None) -> str | None:
    """A projection is good to the day at best."""
    if moment is None:
        return None
    try:
        return str(trial.calendar.moment(moment).date()) if trial.calendar else f"{moment:.4g}"
    except OverflowError:
        return None
