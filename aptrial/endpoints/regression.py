"""Weighted generalised linear models, and the two arms' means that they give.

An arm's mean is standardised: it is the model's prediction on that arm, averaged over all the
patients. Without covariates that is the arm's own weighted mean.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from aptrial.arrays import Bools, Floats, Ints
from aptrial.caching import cached_property

# In patients. It settles collinear covariates and separation, and moves no other estimate.
_RIDGE = 1e-3
_MOST_STEPS = 60
_LONGEST_STEP = 4.0
# With fewer outcomes for each coefficient, small residuals may only show overfitting.
OUTCOMES_PER_TERM = 5


class EffectEstimate(NamedTuple):
    """An effect and its interval, on the working scale. Any part may be infinite."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class WeightedSample:
    """The patients of one regression, with an entry or a row for each."""

    arm: Ints
    """0 for control, 1 for the arm whose effect is wanted, and more for others that take part."""
    weights: Floats
    outcome: Floats
    censored: Bools
    covariates: Floats
    """Patients × columns, of which there may be none."""
    stratum: Ints
    """Counted from 0. Each has its own baseline."""
    sizes: Floats
    """How many unweighted patients control and the arm are each worth."""
    exposure: Floats | None = None
    dose: Floats | None = None
    """For a trend, from 0 to 1. The effect is then that of the whole span, and `arm` only tells
    the lowest dose from the rest."""

    def terms(self, *, with_strata: bool) -> Floats:
        """An indicator for each arm, then the other columns that vary, centred and scaled."""
        strata = self.stratum[:, None] == np.arange(1, 1 + self.stratum.max() * with_strata)
        columns = np.hstack([self.covariates, strata])
        varying = columns[:, np.ptp(columns, axis=0) > 0]
        scaled = (varying - varying.mean(axis=0)) / varying.std(axis=0)
        if self.dose is not None:
            return np.column_stack([1 - self.dose, self.dose, scaled])
        return np.column_stack([self.arm[:, None] == np.unique(self.arm), scaled]).astype(float)

    def wald(self, value: float, variance: float, terms: int, level: float) -> EffectEstimate:
        """The Wald t interval from a sandwich variance.

        The variance is enlarged for the terms fitted, and for rare large weights that were not
        seen.
        """
        totals, squares = (np.bincount(self.arm, self.weights**power)[:2] for power in (1, 2))
        parts, patients = 1 / self.sizes, self.arm.size
        variance *= parts.sum() / (squares / totals**2).sum() * patients / max(patients - terms, 1)
        freedom = parts.sum() ** 2 / (parts**2 / np.maximum(self.sizes - 1, 1)).sum()
        half = float(special.stdtrit(freedom, (1 + level) / 2) * np.sqrt(variance))
        return EffectEstimate(float(value), float(value - half), float(value + half))

    @cached_property
    def arms(self) -> int:
        return np.unique(self.arm).size

    def penalty(self, terms: Floats) -> Floats:
        """The ridge, as a matrix over the terms. The arms get only enough to keep it invertible."""
        is_arm = np.arange(terms.shape[1]) < self.arms
        return np.diag(np.where(is_arm, 1e-9, _RIDGE) * self.weights.mean())


class Link(NamedTuple):
    """The canonical link of a generalised linear model."""

    linear: Callable[[Any], Floats]
    """The linear predictor of a mean. It is infinite at an end of the mean's range."""
    mean: Callable[[Floats], Floats]
    """From the linear predictor."""
    slope: Callable[[Floats], Floats]
    """Of the mean in the linear predictor, given the mean."""
    informative: Callable[[Floats], float]
    """How many of these outcomes can inform a coefficient."""


IDENTITY = Link(np.asarray, np.asarray, np.ones_like, np.size)
LOG = Link(lambda mean: special.xlogy(1, mean), np.exp, np.asarray, np.count_nonzero)
LOGIT = Link(
    special.logit, special.expit, lambda p: p * (1 - p), lambda y: min(y.sum(), y.size - y.sum())
)


class ArmMeans(NamedTuple):
    """Two arms' means, and what their interval needs. Each array has control, then the arm."""

    means: Floats
    variances: Floats
    """Of the arm's own outcomes."""
    sizes: Floats
    patients: Ints
    relative_variance: float = 1.0
    """The robust variance of the regression's effect, over that of the two weighted means alone."""


def arm_means(sample: WeightedSample, link: Link) -> ArmMeans:
    """The weighted means, standardised over any covariates and strata."""
    # Measured from the first, so that equal outcomes leave no variance of rounding error.
    arm, weights, shifted = sample.arm, sample.weights, sample.outcome - sample.outcome[0]
    totals = np.bincount(arm, weights)
    shares, means = weights / totals[arm], np.bincount(arm, weights * shifted) / totals
    errors = shifted - means[arm]
    plain = ArmMeans(
        means=means[:2] + sample.outcome[0],
        variances=np.bincount(arm, shares * errors**2)[:2].astype(float),
        sizes=sample.sizes,
        patients=np.bincount(arm)[:2],
    )
    x = sample.terms(with_strata=True)
    if (x.shape[1] == 2 and sample.dose is None) or not plain.variances.any():
        return plain
    standardised, influence = _standardised(sample, x, link)
    patients, terms = x.shape
    on_scale = 1 / np.maximum(standardised, 1e-9) if link is LOG else np.ones(2)
    unadjusted = np.bincount(arm, (shares * errors) ** 2)[:2] @ on_scale**2
    relative = float(np.sum((influence @ (on_scale * [-1, 1])) ** 2) / unadjusted)
    relative *= (patients - 2) / max(patients - terms, 1)
    if link.informative(sample.outcome) < OUTCOMES_PER_TERM * terms and sample.dose is None:
        relative = max(relative, 1)
    return plain._replace(means=standardised, relative_variance=relative)


def newton(derivatives: Callable[[Floats], tuple[Floats, Floats]], penalty: Floats) -> Floats:
    """The coefficients that maximise a penalised likelihood, given its score and information."""
    coefficients = np.zeros(len(penalty))
    for _ in range(_MOST_STEPS):
        score, information = derivatives(coefficients)
        step = np.linalg.solve(information + penalty, score - penalty @ coefficients)
        length = np.abs(step).max()
        coefficients += step / max(length / _LONGEST_STEP, 1)
        if length < 1e-10:
            break
    return coefficients


def _standardised(sample: WeightedSample, x: Floats, link: Link) -> tuple[Floats, Floats]:
    """Control's and the arm's means, and each patient's influence on them: patients × 2."""
    weights, outcome = sample.weights, sample.outcome
    # A measurement is fitted in its own SDs, so that the steps and the ridge suit any unit.
    centre, unit = (outcome.mean(), outcome.std()) if link is IDENTITY else (0.0, 1.0)
    y = (outcome - centre) / unit

    def derivatives(coefficients: Floats) -> tuple[Floats, Floats]:
        fitted = link.mean(x @ coefficients)
        return x.T @ (weights * (y - fitted)), x.T * (weights * link.slope(fitted)) @ x

    coefficients = newton(derivatives, sample.penalty(x))
    information = derivatives(coefficients)[1] + sample.penalty(x)
    residuals, shares = weights * (y - link.mean(x @ coefficients)), weights / weights.sum()
    means, influence = np.empty(2), np.empty((len(x), 2))
    for arm in range(2):
        as_if = x.copy()
        as_if[:, : sample.arms] = np.arange(sample.arms) == arm
        predicted = link.mean(as_if @ coefficients)
        means[arm] = shares @ predicted
        gradient = np.linalg.solve(information, shares * link.slope(predicted) @ as_if)
        influence[:, arm] = residuals * (x @ gradient) + shares * (predicted - means[arm])
    return centre + unit * means, unit * influence
