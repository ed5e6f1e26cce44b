"""The stopping rule: criteria that close arms and end trials.

A criterion sets a statistic against a bound. Thresholds on the posterior state their bounds, a
spending plan solves for them, and allocation.drop_below has one for every block. The engine applies
all three alike. Arrays are arms × replicates.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from scipy import special

from aptrial.arrays import Bools, Floats
from aptrial.design import Design
from aptrial.design.monitoring import MonitoringSpec, PredictiveFutility
from aptrial.engine.snapshots import Interim, Measure
from aptrial.numerics.pooling import pooled_log_odds
from aptrial.rules import TrialState
from aptrial.rules.arm_status import ArmStatus, Decision

Action = Literal["note", "close", "stop", "promote"]
"""What follows: nothing; the arm closes; the trial ends; or the arm becomes the control."""

# A statistic that equals its bound has not passed it, whatever rounding does.
_ROUNDING = 1e-9
_DECISIONS = {
    "inferiority": Decision.INFERIOR,
    "superiority": Decision.SUPERIOR,
    "equivalence": Decision.EQUIVALENT,
    "futility": Decision.FUTILE,
}


@dataclass(frozen=True, kw_only=True)
class Criterion(ABC):
    """An arm meets it when a statistic passes a bound: from above if that makes it inferior."""

    decision: Decision
    action: Action = "close"
    claim: int = 0
    """1 if meeting it is a claim of benefit, and −1 if it is one of harm."""
    binding: bool = True

    @abstractmethod
    def bound(self, interim: Interim) -> Floats | float | None:
        """None if it does not apply at this look."""

    @abstractmethod
    def statistic(self, interim: Interim, arms: Bools, bound: float | None = None) -> Floats:
        """Of these arms. Given the bound, it need only be on the right side of that."""

    def met(self, interim: Interim, arms: Bools) -> Bools:
        if (bound := self.bound(interim)) is None or not arms.any():
            return np.zeros_like(arms)
        statistic = self.statistic(interim, arms, bound if isinstance(bound, float) else None)
        excess = bound - statistic if self.decision == Decision.INFERIOR else statistic - bound
        return np.asarray(arms & (excess > _ROUNDING * np.maximum(np.abs(statistic), 1)))


@dataclass(frozen=True, kw_only=True)
class PosteriorThreshold(Criterion):
    """A posterior probability against the design's stated bound. Strata's are combined."""

    name: str
    """Its key in [monitoring]."""
    spec: MonitoringSpec
    margin: float
    """By which an arm must beat control."""

    def bound(self, interim: Interim) -> float | None:
        assert interim.look is not None
        if interim.look.spends:
            return None
        return self.spec.thresholds_at(interim.look.number, is_last=interim.look.is_last).get(
            self.name
        )

    def statistic(self, interim: Interim, arms: Bools, bound: float | None = None) -> Floats:
        if len(interim.strata) == 1:
            return self._chance(interim.strata[0].state, arms, bound)
        chances = np.array([self._chance(each.state, arms, None) for each in interim.strata])
        log_odds = special.logit(np.clip(chances, 1e-300, 1 - 1e-16))
        return np.asarray(special.expit(pooled_log_odds(log_odds, interim.sizes)))

    def _chance(self, state: TrialState, arms: Bools, above: float | None) -> Floats:
        posteriors = state.posteriors
        arm_status = state.arm_status
        among_all = self.spec.compare == "all"
        if self.name in ("superiority", "inferiority"):
            if among_all:
                return np.exp(posteriors.log_best(arm_status.open & arm_status.watched))
            return np.asarray(
                special.expit(posteriors.beats(arm_status.control, arms, self.margin))
            )
        margin = self.spec.margins[self.name]
        if among_all:
            return np.asarray(posteriors.all_within(arms, margin, above) * arms)
        low = -np.inf if self.name == "futility" else -margin
        return posteriors.benefit_between(arm_status.control, arms, low, margin, above)


@dataclass(frozen=True, kw_only=True)
class PredictiveThreshold(PosteriorThreshold):
    """The predictive chance that an arm will not succeed at the last look, by normal theory.

    Let z be the normal deviate of its chance of beating control, z* that of success, and r the
    share of the pair's final information that is in. Success has the chance
    Φ((z − z* √r) / √(1 − r)). What is still to come is shared equally among the open arms.
    """

    def bound(self, interim: Interim) -> float | None:
        return None if interim.look and interim.look.is_last else super().bound(interim)

    def statistic(self, interim: Interim, arms: Bools, bound: float | None = None) -> Floats:
        design, status = interim.design, interim.arm_status
        superiority = thresholds_of(design)["superiority"]
        success = self.spec.thresholds_at(0, is_last=True).get(
            "superiority", 1 - design.test.alpha / design.test.sides
        )
        z, z_success = (
            special.ndtri(np.clip(chance, 1e-15, 1 - 1e-15))
            for chance in (superiority.statistic(interim, arms), success)
        )
        now = interim.totals[0 if self.spec.planned_events else 1] + 1e-9
        left = np.maximum((self.spec.planned_events or design.planned_size) - now.sum(axis=0), 0)
        final = now + left / np.maximum((~status.closed).sum(axis=0), 1)
        variances = [1 / n + (status.is_control / n).sum(axis=0) for n in (final, now)]
        r = np.minimum(np.divide(*variances), 1 - 1e-12)
        return np.asarray(special.ndtr((z_success * np.sqrt(r) - z) / np.sqrt(1 - r)))


@dataclass(frozen=True, kw_only=True)
class Crossing(Criterion):
    """The primary statistic against the boundaries of a spending plan, in one tail."""

    measure: Measure
    bounds: Mapping[int, float | Callable[[Interim], Floats]]
    """By the look's number. A function gives each replicate its own."""

    def bound(self, interim: Interim) -> Floats | float | None:
        assert interim.look is not None
        bound = self.bounds.get(interim.look.number) if interim.look.spends else None
        return bound(interim) if callable(bound) else bound

    def statistic(self, interim: Interim, arms: Bools, bound: float | None = None) -> Floats:
        scores = np.zeros(arms.shape)
        scores[interim.tested] = interim.scores(self.measure)
        return scores


@dataclass(frozen=True, kw_only=True)
class Dropping(Criterion):
    """The chance of being best against allocation.drop_below, as each block of a stratum opens.

    It takes an arm out of the allocation, and settles no test.
    """

    below: float

    def bound(self, interim: Interim) -> float:
        return float(np.log(self.below))

    def statistic(self, interim: Interim, arms: Bools, bound: float | None = None) -> Floats:
        (stratum,) = interim.strata
        return stratum.rule.log_best(stratum.state)


@dataclass(frozen=True)
class StoppingRule:
    """The criteria that the looks apply. The schedule says when those are."""

    criteria: tuple[Criterion, ...] = ()
    heeds_advice: bool = False
    """Whether simulated trials follow a criterion that is not binding. Null ones must not."""

    @property
    def measures(self) -> tuple[Measure, ...]:
        return tuple(each.measure for each in self.criteria if isinstance(each, Crossing))

    def without(self, *decisions: Decision) -> Self:
        return replace(
            self, criteria=tuple(x for x in self.criteria if x.decision not in decisions)
        )

    def take(self, interim: Interim, gone: Bools | None = None) -> None:
        """Apply the interim's look. `gone` are the arms that a real trial never offered again."""
        arm_status, look = interim.arm_status, interim.look
        assert look is not None
        if look.spends and not self.measures:
            return  # There are no boundaries to cross.
        over = np.zeros_like(arm_status.running)
        arms, compared = contenders(interim), interim.design.has_control
        while arms.any():
            losers = self._apply(Decision.INFERIOR, interim, arms)
            if losers.any() and not compared:
                arms = contenders(interim)  # The others' chances of being best have changed.
                continue
            winners = self._apply(Decision.SUPERIOR, interim, arms & arm_status.open)
            actions = {each.action for each in self._of(Decision.SUPERIOR)}
            if "promote" not in actions or not winners.any():
                over |= winners.any(axis=0) & ("stop" in actions)
                break
            arms = contenders(interim) & winners.any(axis=0)
        rest = contenders(interim) & ~(arm_status.won & (arm_status.left_at == look.number))
        alike = self._apply(Decision.EQUIVALENT, interim, rest if compared else rest & ~over)
        if not all(each.binding for each in self._of(Decision.FUTILE)):
            rest &= self.heeds_advice if gone is None else _really_gone(gone, arm_status)
        self._apply(Decision.FUTILE, interim, rest & arm_status.open)
        over |= ((~arm_status.closed).sum(axis=0) == 1) | (alike.any(axis=0) & (not compared))
        arm_status.end(over | look.is_last, look.number, interim.assigned)
        arm_status.final_look = look.number * look.is_last
        _share_out(interim)

    def _of(self, decision: Decision) -> Iterator[Criterion]:
        return (each for each in self.criteria if each.decision == decision)

    def _apply(self, decision: Decision, interim: Interim, arms: Bools) -> Bools:
        """Gives the decision to those of the arms that meet a criterion for it."""
        assert interim.look is not None
        arm_status, number, decided = interim.arm_status, interim.look.number, np.zeros_like(arms)
        for each in self._of(decision):
            decided |= (met := each.met(interim, arms & ~decided))
            if each.action == "promote" and met.any():
                met = _promote(each, interim, met)
            arm_status.give(met, decision, number, claim=each.claim, close=each.action == "close")
        _share_out(interim)
        return decided


def contenders(interim: Interim) -> Bools:
    """The arms to which a look applies."""
    arm_status = interim.arm_status
    arms = arm_status.open & arm_status.running
    return arms & ~arm_status.is_control if interim.design.has_control else arms


def thresholds_of(design: Design) -> dict[str, PosteriorThreshold]:
    """By key. Superiority's is there even if it has no bound, for its statistic."""
    if (spec := design.stopping) is None:
        return {}
    actions: dict[str, Action] = {"stop": "stop", "graduate": "close", "promote": "promote"}
    predicts = isinstance(spec.futility, PredictiveFutility)
    kinds = {"futility": PredictiveThreshold} if predicts else {}
    found = {
        name: kinds.get(name, PosteriorThreshold)(
            name=name, spec=spec, margin=design.test.margin, decision=decision
        )
        for name, decision in _DECISIONS.items()
        if name in (*spec.thresholds, "superiority")
    }
    settings: dict[str, dict[str, Any]] = {
        "superiority": {"action": actions[spec.after_superiority], "claim": 1},
        "inferiority": {"claim": -design.errs_both_ways},
        "equivalence": {"action": "close" if design.has_control else "note"},
        "futility": {"binding": bool(spec.futility and spec.futility.binding)},
    }
    return {name: replace(each, **settings[name]) for name, each in found.items()}


def stopping_of(design: Design) -> StoppingRule:
    stated = design.stopping.thresholds if design.stopping else ()
    return StoppingRule(tuple(x for name, x in thresholds_of(design).items() if name in stated))


def crossings(
    measure: Measure,
    upper: Mapping[int, float | Callable[[Interim], Floats]],
    lower: Mapping[int, float | Callable[[Interim], Floats]],
    *,
    acted_on: bool,
) -> list[Crossing]:
    """A plan's tails. Acted on, benefit ends the trial and harm closes the arm."""
    tails = (
        Crossing(
            measure=measure,
            bounds=upper,
            decision=Decision.SUPERIOR,
            claim=1,
            action="stop" if acted_on else "note",
        ),
        Crossing(
            measure=measure,
            bounds=lower,
            decision=Decision.INFERIOR,
            claim=-1,
            action="close" if acted_on else "note",
        ),
    )
    return [tail for tail in tails if tail.bounds]


def _promote(criterion: Criterion, interim: Interim, winners: Bools) -> Bools:
    """The likeliest winner becomes the control, and is returned."""
    assert interim.look is not None
    arm_status, replicates = interim.arm_status, np.asarray(winners.any(axis=0))
    states = [each.state for each in interim.strata]
    assert isinstance(criterion, PosteriorThreshold)
    odds = np.array(
        [x.posteriors.beats(arm_status.control, winners, criterion.margin) for x in states]
    )
    odds = pooled_log_odds(odds, interim.sizes) if states[1:] else odds[0]
    arm_status.give(arm_status.is_control & replicates, Decision.INFERIOR, interim.look.number)
    arm_status.control[replicates] = np.where(winners, odds, -np.inf).argmax(axis=0)[replicates]
    return arm_status.is_control & replicates


def _share_out(interim: Interim) -> None:
    for stratum in interim.strata:
        if stratum.state.arm_status is not interim.arm_status:
            stratum.state.arm_status.follow(interim.arm_status)


def _really_gone(gone: Bools, arm_status: ArmStatus) -> Bools:
    """No trial goes on with control alone. If it seems to, that is the luck of the draw."""
    others_stay = (~arm_status.closed & ~arm_status.is_control & ~gone).any(axis=0)
    return np.asarray(gone & (others_stay | gone.all()))
