"""The looks still to come, if enrolment and delays go on as they have so far."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from aptrial.arrays import Arms, Floats
from aptrial.design.monitoring import MonitoringSpec, When
from aptrial.endpoints.censoring import Censoring
from aptrial.engine.schedule import scheduled
from aptrial.engine.skeleton import skeleton_of
from aptrial.monitoring.boundaries import SequentialNull
from aptrial.monitoring.schedule import (
    information_of,
    moment_of,
    place_of,
    trial_at,
)
from aptrial.monitoring.spending import alpha_allowed
from aptrial.monitoring.stages import Player, Stage, stage_of
from aptrial.numerics.roots import root_between
from aptrial.preparation.case import Case
from aptrial.preparation.timeline import follow_up_limits, still_followed, wind_back
from aptrial.result.monitoring import Look, Stop
from aptrial.trial import CLOCK_TOLERANCE, Trial

# Follow-up this many mean times long leaves nobody at risk.
_ALL_TIMES = 40


@dataclass(frozen=True, eq=False)
class Coming:
    """A look that has not been taken."""

    trial: Trial
    """Its outcomes are placeholders."""
    stage: Stage
    moment: float | None
    events: float | None


class Future:
    """The whole planned trial, of which today's is the beginning."""

    def __init__(self, case: Case, spec: MonitoringSpec) -> None:
        self._case, self._design, self._spec = case, case.design, spec
        trial, self._to_come = case.trial, case.design.planned_size - len(case.trial)
        self._now = moment_of(case.design, trial)
        self._accruing = case.experiment.skeleton.accruing
        self._dropout_rate = case.censoring.dropout_rate if case.censoring else 0.0
        self.enrolment_rate = self._enrolment_rate()
        self.open = self._padded(~trial.known | still_followed(case.design, trial), True)
        """Whose outcome is still to be drawn."""
        self.so_far = self._padded(np.nan_to_num(trial.signed_outcome), 0.0)
        """Today's outcomes, censored times negative; zero where there is none."""
        self.given_arms = self._given_arms()
        self.stratum = np.resize(case.course.stratum_of, case.design.planned_size)
        """Newcomers repeat the strata of the patients so far."""
        enrolled = self._enrolled()
        self._whole = Trial(
            arm=np.resize(self.given_arms, case.design.planned_size),
            outcome=np.full(case.design.planned_size, np.inf),
            censored=np.zeros(case.design.planned_size, dtype=bool),
            enrolled=enrolled,
            observed=None if enrolled is None else self._observed(enrolled),
            started=None if enrolled is None else np.append(trial.origin, enrolled[len(trial) :]),
            calendar=trial.calendar,
            stratum=self.stratum,
            strata=trial.strata,
            final=case.design.is_stage_wise,
        )

    def looks(self, planned: Sequence[When]) -> list[Coming]:
        """The planned interim looks that will come before the final one, and then that."""
        final = self.final()
        interim = (self._coming(trial_at(self._design, self._whole, when)) for when in planned)
        first_block = self._design.test.t_min
        return [
            *(
                look
                for look in interim
                if _progress(look) < _progress(final)
                and len(look.stage.skeleton.blocks) >= first_block
            ),
            final,
        ]

    def final(self) -> Coming:
        whole, last = self._whole, (None, *self._spec.places)[-1]
        if whole.enrolled is None or self._now is None:
            return self._coming(whole)
        everyone = float(whole.enrolled.max())
        end = max(place_of(whole, last), everyone, self._now) if isinstance(last, date) else np.inf
        if self._accruing:
            end = min(end, self._when_events_suffice(self._now, everyone))
        last_seen = whole if np.isinf(end) else wind_back(self._design, whole, end)
        return self._coming(replace(last_seen, final=whole.final))

    def _when_events_suffice(self, now: float, everyone: float) -> float:
        """When the planned events are expected; failing that, when all follow-up ends."""
        longest, planned = self._design.conduct.max_follow_up, self._spec.planned_events
        if planned is None:
            return max(everyone + (longest or 0), now)
        end = everyone + (longest or _ALL_TIMES / (self._case.pooled + self._dropout_rate))
        end = max(end, now)

        def surplus(moment: float) -> float:
            return self._expected_events(self._limits(moment)) - planned

        if surplus(end) < 1e-6:
            return end if longest else np.inf
        return now if surplus(now) >= 0 else root_between(surplus, now, end)

    def _coming(self, trial: Trial) -> Coming:
        case, count = self._case, len(trial)
        skeleton = skeleton_of(self._design, trial)
        # However overdue an outcome is, no block already opened can have used it.
        waiting = self._padded(~case.trial.known, False)[:count]
        earliest = np.where(waiting, len(case.experiment.skeleton.blocks), 0)
        skeleton = replace(skeleton, known_from=np.maximum(skeleton.known_from, earliest))
        skeleton = scheduled(skeleton, self._design, trial)
        moment = trial.as_of if self._accruing else moment_of(self._design, trial)
        if not case.endpoint.timed:
            return Coming(trial, Stage(skeleton, None), moment, None)
        limit = self._limits(moment)[:count]
        events = self._expected_events(np.where(trial.known, limit, 0))
        return Coming(trial, Stage(skeleton, Censoring(limit, self._dropout_rate)), moment, events)

    def _limits(self, moment: float | None) -> Floats:
        """The longest that each patient can have been followed."""
        longest = self._design.conduct.max_follow_up or np.inf
        if not self._accruing:
            today = self._padded(follow_up_limits(self._design, self._case.trial), longest)
            return np.where(self.open, longest, today)
        assert self._whole.enrolled is not None
        elapsed = (np.inf if moment is None else moment) - self._whole.origin
        return np.clip(elapsed, 0, longest)

    def _expected_events(self, limit: Floats) -> float:
        hazard, count = self._case.pooled, len(limit)
        leaving = hazard + self._dropout_rate
        ahead = np.maximum(limit - np.abs(self.so_far[:count]), 0)[self.open[:count]]
        to_come = -np.expm1(-leaving * ahead).sum() * hazard / leaving
        return float((self._case.outcomes.events or 0) + to_come)

    def _enrolment_rate(self) -> float | None:
        enrolled = self._case.trial.enrolled
        if enrolled is None or self._now is None or not self._to_come:
            return None
        return max(len(enrolled) - 1, 1) / (self._now - float(enrolled.min()) or 1.0)

    def _enrolled(self) -> Floats | None:
        enrolled = self._case.trial.enrolled
        if enrolled is None or self._now is None or self.enrolment_rate is None:
            return enrolled
        return np.append(
            enrolled, self._now + np.arange(1, self._to_come + 1) / self.enrolment_rate
        )

    def _observed(self, enrolled: Floats) -> Floats | None:
        """Newcomers repeat the delays seen. A pending outcome takes the median longer delay."""
        trial = self._case.trial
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
        arms, shares = self._case.trial.arm.tolist(), np.array(self._design.starting_shares)
        counts = np.bincount(arms, minlength=len(shares))
        while len(arms) < self._design.allocation.burn_in:
            arms.append(int((shares / (counts + 0.5)).argmax()))
            counts[arms[-1]] += 1
        return np.array(arms, dtype=np.int8)

    def _padded(self, values: np.ndarray, fill: float) -> np.ndarray:
        return np.pad(values, (0, self._to_come), constant_values=fill)


def projected_stops(
    player: Player, looks: Sequence[Look], coming: Sequence[Coming]
) -> tuple[Stop, ...]:
    """The boundaries that those looks would get, were the pooled estimate to stay as it is."""
    case, design = player.case, player.case.design
    bounded = [look for look in looks if look.alpha]
    stages = [*(stage_of(case, look) for look in bounded), *(look.stage for look in coming)]
    scores = player.null_scores(stages)
    stops: list[Stop] = []
    for look in coming:
        known, final = int(look.trial.known.sum()), look is coming[-1]
        information = information_of(design, known, look.events)
        allowed = alpha_allowed(design, look.trial, information, final=final or information >= 1)
        earlier = [*bounded, *stops]
        null = SequentialNull(earlier, scores[: len(earlier) + 1], design.test.sides)
        stops.append(
            Stop(
                **null.boundaries(player.statistic, allowed),
                number=len(looks) + len(stops) + 1,
                alpha_allowed=allowed,
                final=final,
                as_of=_roughly(look.trial, look.moment),
                patients=len(look.trial),
                known=known,
                events=look.events,
                information=information,
            )
        )
    return tuple(stops)


def _progress(look: Coming) -> tuple[int, float]:
    return int(look.trial.known.sum()), look.events or 0


def _roughly(trial: Trial, moment: float | None) -> str | None:
    """A projection is good to the day at best."""
    if moment is None:
        return None
    try:
        return str(trial.calendar.moment(moment).date()) if trial.calendar else f"{moment:.4g}"
    except OverflowError:
        return None
