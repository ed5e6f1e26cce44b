"""One effect for all strata. Arms are compared only within a stratum, as their mixes differ."""

from dataclasses import dataclass, replace

import numpy as np

from aptrial.arrays import Floats
from aptrial.endpoints.base import NEXT_TO_NOBODY
from aptrial.endpoints.contrast import Pair
from aptrial.engine.sources import OutcomeModel
from aptrial.estimation.inversion import Comparison
from aptrial.preparation.replayed import ReplayedTrial


def comparison_of(case: ReplayedTrial, arm: int, against: int = 0) -> Comparison:
    return (CommonComparison if len(case.strata) > 1 else Comparison)(case, arm, control=against)


@dataclass(frozen=True, eq=False)
class CommonComparison(Comparison):
    """Its sums are strata × 3 × arms × lanes."""

    def pair(self, sums: Floats) -> Pair:
        both = sums[:, :, [self.control, self.arm]]
        return Pair(*both.transpose(1, 2, 0, 3)).over_strata()

    def model(self, effect: float) -> OutcomeModel:
        """In each stratum, every arm at its likeliest parameter, given the common effect."""
        case, pair = self.case, [0, self.arm]
        pooled = np.array(
            [
                case.pooled if x.outcomes.estimate is None else x.outcomes.estimate
                for x in case.strata
            ]
        )
        totals, exposures, _ = self._observed_sums.transpose(1, 2, 0)
        # An arm with nothing known in a stratum stands at the stratum's estimate.
        totals = np.where(exposures > 0, totals, NEXT_TO_NOBODY * pooled)
        exposures = np.where(exposures > 0, exposures, NEXT_TO_NOBODY)
        truth, variances = totals / exposures, self.observed.variances
        truth[pair] = self.contrast.constrained(
            Pair(totals[pair], exposures[pair], variances), effect
        )
        model = OutcomeModel(case.fitted, truth.T[case.stratum_of], case.censoring)
        if not case.endpoint.estimates_sd:
            return model
        overall = case.with_sd_within_strata(case.outcomes).sd
        sds = np.array([arm.sd or overall for arm in case.arms_within_strata])
        return replace(model, distribution=case.endpoint.with_sd(sds))
