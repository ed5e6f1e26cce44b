"""What the rest of the package may ask of an outcome model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from aptrial.arrays import Arms, Bools, Floats, Ints
from aptrial.caching import cached_property
from aptrial.design import Design
from aptrial.design.faults import Draft, Fault
from aptrial.design.priors import Prior
from aptrial.endpoints.contrast import Contrast
from aptrial.endpoints.family import Family
from aptrial.endpoints.regression import Link
from aptrial.endpoints.sufficient import PatientTest, SufficientStatistics
from aptrial.numerics.prefixes import less_earlier_mean
from aptrial.result.data import Outcomes
from aptrial.trial import TrialData

Form = Literal["flag", "number", "time"]
NEGLIGIBLE_WEIGHT = 1e-9
"""In patients: the weight of a flat prior, where one of no weight would be improper."""


class Endpoint(ABC):
    """An outcome model with one parameter for each arm. It can be made for a faulty design too."""

    # Settings.
    recorded_as: ClassVar[Form] = "number"
    """A flag is 0 or 1. A time may be censored, and its events are the information."""
    plain_prior: ClassVar[Prior]
    """The default, and the only kind of prior that fits."""
    own_keys: ClassVar[tuple[str, ...]] = ()
    """Design keys that mean nothing for other endpoints."""
    examples: ClassVar[dict[str, object]] = {"test.nulls": [0]}
    """Optional keys that a drafted design file shows."""
    totals: ClassVar[tuple[str, ...]] = ("mean",)
    """The pooled totals that fix the null."""
    bounds: ClassVar[tuple[float, float]] = -math.inf, math.inf
    """The open range of the parameter."""

    # Arithmetic.
    conventional_test: ClassVar[str]
    margin_test: ClassVar[str] = "likelihood-ratio"
    """What `contrast.signed_root` is called as a test."""
    patient_tests: ClassVar[dict[str, type[PatientTest]]] = {}
    """The tests offered beside the conventional one, by name."""
    contrast: ClassVar[Contrast]
    family: ClassVar[type[Family]]
    has_model: ClassVar[bool] = True
    """Trials can be simulated from it."""
    beside: ClassVar[Contrast | None] = None
    """A second measure of the effect, which a planned analysis gives too."""
    estimates_sd: ClassVar[bool] = False
    """The SD is estimated, and so must be given to a simulation. Such posteriors are slow."""

    # Words, as in mid-sentence.
    label: ClassVar[str]
    outcome_type: ClassVar[str] = "normal"
    """What a planned analysis calls such outcomes."""
    parameter_range: ClassVar[str] = "a finite mean"
    assumes: ClassVar[str] = ""
    """Sentences on what the pooled calibration takes for granted."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.arms = len(design.arms)
        self.higher_is_better = design.endpoint.better == "higher"

    def __deepcopy__(self, memo: object) -> Self:
        """It never changes, so copies of a trial's state share it."""
        return self

    @classmethod
    def variant(cls, sd: object) -> type["Endpoint"]:
        """The model for this value of endpoint.sd."""
        return cls

    @classmethod
    def complete(cls, draft: Draft, *, uses_prior: bool) -> None:
        """Fill in the endpoint's unstated keys."""
        draft.assume("endpoint.better", "higher")
        draft.assume("endpoint.prior", cls.plain_prior)

    def faults(self) -> Iterator[Fault]:
        """The design's faults, beyond those of its prior, own keys and parameter's range."""
        return iter(())

    def mix_ups(self) -> Iterator[tuple[str, object]]:
        """Keys that are easily misstated, each with a usual value."""
        return iter(())

    def admits(self, parameter: float) -> bool:
        return self.bounds[0] < parameter < self.bounds[1]

    @cached_property
    def priors(self) -> Floats:
        """The prior's numbers × arms."""
        return np.array([list(dict(prior).values()) for prior in self.design.priors], float).T

    @property
    def link(self) -> Link:
        """The scale on which strata and drift move the parameter."""
        return self.contrast.link

    @property
    def timed(self) -> bool:
        return self.recorded_as == "time"

    @property
    def has_successes(self) -> bool:
        """Whether each outcome is good or bad, so that a trial's state is a few counts."""
        return self.recorded_as == "flag"

    @property
    def has_sd(self) -> bool:
        """Whether the spread of the outcomes is a setting of its own."""
        return "endpoint.sd" in self.own_keys

    @property
    def benefit_sign(self) -> int:
        """+1 if a larger parameter is better, −1 if a smaller one is."""
        return 1 if self.higher_is_better else -1

    @abstractmethod
    def no_outcomes(self, replicates: int) -> SufficientStatistics:
        """The state before the first outcome."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, parameter: Floats, arms: Arms) -> Floats:
        """An uncensored outcome for each entry of `arms`, against which `parameter` broadcasts."""

    @abstractmethod
    def log_likelihood(self, parameters: Floats, totals: Floats, exposures: Floats) -> Floats:
        """The log-likelihood of each arm's `SufficientStatistics.sums`, up to a constant."""

    @abstractmethod
    def describe(self, outcome: Floats, censored: Bools) -> Outcomes:
        """Summarise a group of real patients; NaN is a pending outcome."""

    @abstractmethod
    def interval(self, pooled: Outcomes, level: float) -> tuple[float, float]:
        """A confidence interval for the parameter when all arms share it."""

    @abstractmethod
    def prior_from(self, pooled: Outcomes, patients: float) -> Prior:
        """A prior that is flat in the parameter, after so many imagined patients like `pooled`."""

    def scores(self, outcome: Floats, censored: Bools) -> Floats:
        """Known outcomes in order of enrolment, as numbers of which more is better.

        Each may rest on earlier patients, but not on later ones, nor on anybody's arm.
        """
        return self.benefit_sign * outcome

    def scores_of(self, trial: TrialData, rows: Ints) -> Floats:
        """`scores` for these patients. Override it to use more of the trial, such as exposure."""
        return self.scores(trial.outcome[rows], trial.censored[rows])

    def residuals(self, trial: TrialData, rows: Ints, scores: Floats, expected: Floats) -> Floats:
        """The score test's r: how each of these patients did, against those of them before.

        `scores` were found among more patients, and `expected` is what covariates add to them.
        """
        return less_earlier_mean(scores - expected)

    def fixed_scores(self, outcome: Floats, censored: Bools) -> Floats:
        """The scores that re-randomisation holds fixed. Each may rest on every patient."""
        return self.benefit_sign * outcome

    def summary(self, trial: TrialData, group: Bools | Ints) -> Outcomes:
        """`describe` for these patients. Override it to use more of the trial."""
        return self.describe(trial.outcome[group], trial.censored[group])

    def varies(self, pooled: Outcomes) -> bool:
        """Whether the known outcomes differ at all, and so can tell the arms apart."""
        return bool(pooled.sd)

    def fitted(self, pooled: Outcomes) -> Self:
        """The model to draw nulls from: anything that it leaves unknown is taken from the data."""
        return self

    def with_sd(self, sd: ArrayLike) -> Self:
        """A copy to draw from, with one true SD for all arms or one for each. Needs `has_sd`."""
        raise NotImplementedError

    def at_margin(self, control: Floats | float) -> Floats:
        """The null: along a new last axis, control's parameter and then every other arm's."""
        effect = self.benefit_sign * self.design.test.margin
        if self.has_successes:
            control = np.clip(control, max(0, -effect), min(1, 1 - effect))
        others = self.contrast.shifted(np.asarray(control), effect)
        return np.stack([control, *[others] * (self.arms - 1)], axis=-1)

    def mean_outcome(self, parameters: Floats) -> Floats:
        """The expected outcome of a patient with each of these parameters."""
        return parameters

    @property
    def parameter(self) -> str:
        """What the arms have in common under the null."""
        return "mean"

    @property
    def parameter_with_unit(self) -> str:
        return self.parameter

    @property
    def better_parameter(self) -> str:
        return "higher" if self.benefit_sign > 0 else "lower"

    @property
    def mean_outcome_name(self) -> str:
        return "mean outcome"

    @property
    def counted(self) -> str:
        """What `Outcomes.events` counts."""
        return "events"

    @property
    def benefit(self) -> str:
        """The direction of benefit, as a sentence of a report."""
        return f"A {self.design.endpoint.better} outcome is better."

    @property
    def for_the_patient(self) -> str:
        """The same, as a clause of a message."""
        return f"a {self.design.endpoint.better} value is better for the patient"
