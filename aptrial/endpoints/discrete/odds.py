"""The odds ratio, by a weighted proportional odds model, and the win odds.

With two levels the model is logistic regression.
"""

import math

import numpy as np
from scipy import special

from aptrial.arrays import Floats
from aptrial.endpoints.normal.contrast import RegressionRatio
from aptrial.endpoints.regression import EffectEstimate, WeightedSample, newton


class OddsRatio(RegressionRatio):
    measure = "odds-ratio"

    def shifted(self, control: Floats, effect: Floats | float) -> Floats:
        """An odds ratio does not fix a mean level, so control's stands for the arm's."""
        return control

    def regress(self, sample: WeightedSample, level: float) -> EffectEstimate | None:
        place = np.unique(sample.outcome, return_inverse=True)[1]
        if not place.any():
            return None
        if sample.dose is None and (limit := _if_separated(sample, level)):
            return limit
        terms, weights, cuts = sample.terms(with_strata=True), sample.weights, int(place.max())
        x, below = terms[:, 1:], np.bincount(place, weights).cumsum()[:-1] / weights.sum()
        penalty = np.zeros((cuts + x.shape[1],) * 2)
        penalty[cuts:, cuts:] = sample.penalty(terms)[1:, 1:]

        def fitted(coefficients: Floats) -> tuple[Floats, Floats]:
            """For the cuts above and below each outcome: the chance of lying below, and the
            log-likelihood's slope."""
            points = np.sort(special.logit(below) + coefficients[:cuts])
            ends = np.r_[-np.inf, points, np.inf][[place + 1, place]] - x @ coefficients[cuts:]
            chances = special.expit(ends)
            own = np.maximum(chances[0] - chances[1], 1e-300)
            return chances, chances * (1 - chances) / own * [[1], [-1]]

        def by_cut(values: Floats) -> Floats:
            above = np.bincount(place, values[0], cuts + 1)[:-1]
            return np.asarray(above + np.bincount(place, values[1], cuts + 1)[1:])

        def derivatives(coefficients: Floats) -> tuple[Floats, Floats]:
            chances, slopes = fitted(coefficients)
            score = np.r_[by_cut(weights * slopes), -x.T @ (weights * slopes.sum(axis=0))]
            curvatures = weights * slopes * (slopes - 1 + 2 * chances)
            between = weights * slopes[0] * slopes[1]
            neighbours = np.diag(np.bincount(place, between, cuts + 1)[1:-1], 1)
            of_cuts = np.diag(by_cut(curvatures)) + neighbours + neighbours.T
            mixed = -np.column_stack([by_cut((curvatures + between) * each) for each in x.T])
            of_terms = x.T * (curvatures + between).sum(axis=0) @ x
            return score, np.block([[of_cuts, mixed], [mixed.T, of_terms]])

        coefficients = newton(derivatives, penalty)
        leverage = np.linalg.inv(derivatives(coefficients)[1] + penalty)[cuts]
        moves = np.r_[0, leverage[:cuts], 0][[place + 1, place]] - x @ leverage[cuts:]
        influence = weights * (fitted(coefficients)[1] * moves).sum(axis=0)
        return sample.wald(coefficients[cuts], influence @ influence, terms.shape[1], level)


def _if_separated(sample: WeightedSample, level: float) -> EffectEstimate | None:
    """An infinite log odds ratio, if no outcome on one side is above any on the other.

    Its one bound is that of the table at the cut between them, with a half added to each cell.
    """
    sides = [(sample.outcome[sample.arm == k], sample.weights[sample.arm == k]) for k in range(2)]
    for sign, ((lower, _), (upper, _)) in ((1, sides), (-1, sides[::-1])):
        if lower.max() <= upper.min():
            cut = lower.max() - 1e-9 * (upper.max() == lower.max())
            high = np.array([np.average(y > cut, weights=weights) for y, weights in sides])
            cells = np.array([high, 1 - high]) * sample.sizes + 0.5
            value = float(np.diff(np.log(cells[0] / cells[1]))[0])
            end = value - sign * special.ndtri((1 + level) / 2) * math.sqrt((1 / cells).sum())
            return EffectEstimate(sign * math.inf, *sorted((end, sign * math.inf)))
    return None


class WinOdds(RegressionRatio):
    """The odds that a patient on the arm is at a higher level than a control, with ties halved."""

    measure = "win-odds"

    def regress(self, sample: WeightedSample, level: float) -> EffectEstimate | None:
        """Covariates play no part."""
        place = np.unique(sample.outcome, return_inverse=True)[1]
        shares = [sample.weights * (sample.arm == k) for k in range(2)]
        # A group may have had more open arms in some periods, which must not give them more weight.
        totals = np.maximum([np.bincount(sample.stratum, each) for each in shares], 1e-300)
        shares = [*(shares * (totals[::-1] / totals.sum(axis=0))[:, sample.stratum])]
        control, arm = (each / each.sum() for each in shares)
        by_level = (np.bincount(place, each) for each in (control, arm))
        beaten, beating = ((each.cumsum() - each / 2)[place] for each in by_level)
        chance = float(arm @ beaten)
        influence = arm * (beaten - chance) + control * (1 - beating - chance)
        if sample.dose is not None or not 1e-9 < chance < 1 - 1e-9 or not place.any():
            return None
        variance = influence @ influence / (chance * (1 - chance)) ** 2
        return sample.wald(float(special.logit(chance)), variance, 2, level)
