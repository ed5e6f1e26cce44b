"""The test statistics that a design calls for."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from aptrial.arrays import Floats
from aptrial.caching import cached_property
from aptrial.design import Design
from aptrial.endpoints import endpoint_of
from aptrial.engine.measures import (
    BeatsControl,
    Best,
    Concurrent,
    ConventionalZ,
    LastBlock,
    LastTerm,
    MarginZ,
    ObservationAverage,
    PatientZ,
    TotalsZ,
    Transform,
    WeightedSum,
)
from aptrial.engine.outputs import AtLeaving, statistic_in
from aptrial.engine.schedule import Schedule
from aptrial.engine.simulator import Simulator
from aptrial.engine.snapshots import Measure, Output
from aptrial.errors import DesignError, UsageError

_FEW_LOOKS = 20


@dataclass(frozen=True)
class Statistic:
    """A test statistic.

    Its measure gives *scores*, which rank trials. `value` turns a score into what is reported.
    """

    name: str
    measure: Measure
    freezes: bool = False
    """Each arm keeps the score with which it left."""
    looks: int | None = None
    """For stage-wise order, the most looks that there can be."""

    @cached_property
    def output(self) -> Output:
        return AtLeaving(self.measure, self.looks) if self.freezes else self.measure

    @property
    def is_probability(self) -> bool:
        """Whether it is a probability, whose score is then its log-odds."""
        return isinstance(self.measure, LastBlock | BeatsControl | Best)

    @property
    def is_stage_wise(self) -> bool:
        """Whether trials are ranked first by their look, so that no one critical value exists."""
        return self.looks is not None

    def values(self, scores: Floats) -> Floats:
        scores = statistic_in(scores) if self.is_stage_wise else scores
        return np.asarray(special.expit(scores)) if self.is_probability else scores

    def value(self, score: float) -> float:
        return float(self.values(np.asarray(score)))

    def log_odds(self, score: float) -> float | None:
        if not self.is_probability:
            return None
        return float(statistic_in(score)) if self.is_stage_wise else score

    def critical(self, score: float | None) -> float | None:
        return None if score is None or self.is_stage_wise else self.value(score)

    def critical_log_odds(self, score: float | None) -> float | None:
        return score if self.is_probability and not self.is_stage_wise else None


def statistics_of(
    design: Design, simulator: Simulator, f: Callable[..., object] | None = None
) -> tuple[Statistic, ...]:
    """The AP statistics, the posterior where the design has one, then the endpoint's tests."""
    measures: dict[str, Measure] = {"best": Best()}
    if design.has_control:
        measures = _of_allocation(design, simulator.schedule, f) | _of_outcomes(design, simulator)
    freezes = bool(simulator.stopping.criteria)
    looks = design.most_looks if freezes and design.is_stage_wise else None
    return tuple(Statistic(name, measure, freezes, looks) for name, measure in measures.items())


def _of_allocation(
    design: Design, schedule: Schedule, f: Callable[..., object] | None
) -> dict[str, Measure]:
    if (reached := len(schedule.blocks)) < design.test.t_min:
        raise DesignError(
            f"test.t_min is {design.test.t_min}, but the trial has only reached block {reached}, "
            "so there is nothing to test yet. Analyse it later, or lower test.t_min."
        )
    t = np.arange(1, len(design.block_sizes) + 2, dtype=np.float64)
    counted = t >= design.test.t_min
    measures: dict[str, Measure] = {
        "original": WeightedSum("indicator", counted.astype(float)),
        "timedirect": WeightedSum("probability", t * counted),
        "last-block": LastBlock(),
    }
    if design.test.f is not None:
        measures["generalised"] = _generalised(design, t, _transform(design, f))
    return measures


def _of_outcomes(design: Design, simulator: Simulator) -> dict[str, Measure]:
    endpoint, schedule, margin = simulator.endpoint, simulator.schedule, design.test.margin
    measures: dict[str, Measure] = {}
    if simulator.rule.uses_prior or design.test.primary == "posterior":
        measures["posterior"] = BeatsControl(margin)
    conventional: TotalsZ = MarginZ(endpoint, margin) if margin else ConventionalZ()
    measures[endpoint.margin_test if margin else endpoint.conventional_test] = conventional
    for name, test in endpoint.patient_tests.items():
        # Ranking every patient afresh at every update would take most of the time.
        if name == design.test.primary or len(schedule.looks) <= _FEW_LOOKS:
            measures[name] = PatientZ(test(endpoint.benefit_sign, margin))
    if schedule.joins:
        measures["concurrent"] = Concurrent(endpoint, conventional)
    return measures


def _generalised(design: Design, t: Floats, f: Transform) -> Measure:
    counted = t >= design.test.t_min
    match design.test.weights:
        case "equal":
            return WeightedSum(f, counted.astype(float))
        case "time":
            return WeightedSum(f, t * counted)
        case "last-block":
            return LastBlock() if f == "probability" else LastTerm(f)
        case "observation-time":
            return ObservationAverage(f, design.test.t_min, endpoint_of(design).timed)
        case tuple(listed):
            return WeightedSum(f, np.array(listed[: len(t)]) * counted)
        case _:
            raise DesignError(_NEEDS_PYTHON.format(key="weights", argument="w"))


_NEEDS_PYTHON = (
    'test.{key} = "python" stands for a function, and a design file never runs code. '
    "Pass the function as aptrial.analyze(..., {argument}=function), or choose another test.{key}."
)


def _transform(design: Design, f: Callable[..., object] | None) -> Transform:
    if design.test.f == "indicator" or design.test.f == "probability":
        return design.test.f
    if f is None:
        raise DesignError(_NEEDS_PYTHON.format(key="f", argument="f"))
    return _UserTransform(f)


class _UserTransform:
    """A user's f, written for arrays or for single numbers, with its results checked."""

    def __init__(self, f: Callable[..., object]) -> None:
        one_by_one = np.vectorize(f, otypes=[float])
        probe = np.array([[0.25, 0.5, 0.75]])
        try:
            takes_arrays = np.allclose(np.asarray(f(probe.copy()), dtype=float), one_by_one(probe))
        except (TypeError, ValueError):
            takes_arrays = False
        self._f: Callable[..., object] = f if takes_arrays else one_by_one

    def __call__(self, probabilities: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = np.asarray(self._f(probabilities.copy()), dtype=float)
        if not np.isfinite(values).all():
            raise UsageError(
                f"f({probabilities[~np.isfinite(values)][0]:.17g}) is not a finite number. "
                "Define f on all of [0, 1]: a probability can round to either end."
            )
        return values
