"""One effect for all strata. Arms are compared only within a stratum, as their mixes differ."""

from dataclasses import dataclass, replace

import numpy as np

from aptrial.arrays import Floats
from aptrial.endpoints.base import NEXT_TO_NOBODY
from aptrial.endpoints.contrast import Pair
from aptrial.engine.sources import Model
from aptrial.estimation.inversion import Comparison
from aptrial.preparation.case import Case


def comparison_of(case: Case, arm: int, against: int = 0) -> Comparison:
    return (CommonComparison if len(case.course.strata) > 1 else Comparison)(
        case, arm, control=against
    )


@dataclass(frozen=True, eq=False)
class CommonComparison(Comparison):
    """Its sums are strata × 3 × arms × lanes."""

    def pair(self, sums: Floats) -> Pair:
        both = sums[:, :, [self.control, self.arm]]
        return Pair(*both.transpose(1, 2, 0, 3)).over_strata().informative()

    def model(self, effect: float) -> Model:
        """In each stratum, every arm at its likeliest parameter, given the common effect."""
        case, pair = self.case, [0, self.arm]
        strata = np.arange(len(case.course.strata))
        pooled = case.in_strata(np.array([case.pooled]), strata).T
        totals, exposures, _ = self._observed_sums.transpose(1, 2, 0)
        # An arm with nothing known in a stratum stands at the stratum's estimate.
        totals = np.where(exposures > 0, totals, NEXT_TO_NOBODY * pooled)
        exposures = np.where(exposures > 0, exposures, NEXT_TO_NOBODY)
        truth, variances = totals / exposures, self.observed.variances
        truth[pair] = self.contrast.constrained(
            Pair(totals[pair], exposures[pair], variances), effect
        )
        model = Model(case.fitted, truth.T[case.course.stratum_of], case.censoring)
        if not case.endpoint.estimates_sd:
            return model
        overall = case.course.with_sd_within_strata(case.outcomes).sd
        sds = np.array([arm.sd or overall for arm in case.course.arms_within_strata])
        return replace(model, distribution=case.endpoint.with_sd(sds))
