"""One effect for all strata. Arms are compared only within a stratum, as their mixes differ."""

from dataclasses import dataclass, replace

import numpy as np

from aptrial.analysis.estimation.inversion import Comparison
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.arrays import Floats
from aptrial.endpoints.base import NEGLIGIBLE_WEIGHT
from aptrial.endpoints.contrast import Pair
from aptrial.engine.sources import OutcomeModel


def comparison_of(prepared: ReplayedTrial, arm: int, against: int = 0) -> Comparison:
    kind = CommonComparison if len(prepared.strata) > 1 else Comparison
    return kind(prepared, arm, control=against)


@dataclass(frozen=True, eq=False)
class CommonComparison(Comparison):
    """An arm and control, compared within strata. Sums are strata × 3 × arms × replicates."""

    def pair(self, sums: Floats) -> Pair:
        both = sums[:, :, [self.control, self.arm]]
        return Pair(*both.transpose(1, 2, 0, 3)).over_strata()

    def model(self, effect: float) -> OutcomeModel:
        """In each stratum, every arm at its likeliest parameter, given the common effect."""
        prepared, pair = self.prepared, [0, self.arm]
        pooled = np.array(
            [
                prepared.pooled if x.outcomes.estimate is None else x.outcomes.estimate
                for x in prepared.strata
            ]
        )
        totals, exposures, _ = self._observed_sums.transpose(1, 2, 0)
        # An arm with nothing known in a stratum stands at the stratum's estimate.
        totals = np.where(exposures > 0, totals, NEGLIGIBLE_WEIGHT * pooled)
        exposures = np.where(exposures > 0, exposures, NEGLIGIBLE_WEIGHT)
        truth, variances = totals / exposures, self.observed.variances
        truth[pair] = self.contrast.constrained(
            Pair(totals[pair], exposures[pair], variances), effect
        )
        model = OutcomeModel(prepared.fitted, truth.T[prepared.stratum_of], prepared.censoring)
        if not prepared.endpoint.estimates_sd:
            return model
        overall = prepared.with_sd_within_strata(prepared.outcomes).sd
        sds = np.array([arm.sd or overall for arm in prepared.arms_within_strata])
        return replace(model, distribution=prepared.endpoint.with_sd(sds))
