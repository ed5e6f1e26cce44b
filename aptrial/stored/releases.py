"""The earlier releases, and the words and keys that each wrote in its results."""

import re
from dataclasses import dataclass

from aptrial.stored.leaves import Place

Release = tuple[int, ...]
FIRST_WITH_DIGEST: Release = (0, 2, 0)


def release_of(version: str) -> Release | None:
    found = re.match(r"(\d{1,9})\.(\d{1,9})\.(\d{1,9})", version)
    return tuple(map(int, found.groups())) if found else None


@dataclass(frozen=True)
class Vocabulary:
    """What a release could write. If its result lacks one of these, that is a difference."""

    terms: str
    """Its warnings, statistics, challenges and scenarios."""
    optional_keys: str
    """Those without which its file would still open."""

    def knows(self, place: Place, *, is_row: bool) -> bool:
        if is_row:
            return place.terms <= set(self.terms.split())
        return place.keys[-1] in self.optional_keys.split() and place.keys[0] != "design"


VOCABULARIES: dict[Release, Vocabulary] = {
    (0, 1, 0): Vocabulary(
        terms="""
        against-outcomes allocation-not-benefit blocks-differ borderline calibration-sensitive
        cannot-reject column-unused crossed-earlier delay-follows-outcome design-mismatch
        design-proposed direction-assumed direction-doubtful discrete-boundary empty-arm
        encoding-assumed exploratory looks-assumed looks-skipped no-boundary no-forecast
        no-sample-size no-variation nominal not-final not-simulated null-sensitive order-uncertain
        other-calibration overrun partial-null-sensitive pending-outcomes permutation-unavailable
        probability-mismatch rough-boundary rows-changed rows-skipped sd-mismatch sd-sensitive
        setting-unused short-rows single-look time-unit-assumed time-unit-doubtful totals
        type-i-error-inflated weak-control original timedirect last-block generalised posterior
        fisher likelihood-ratio z t other-nulls partial-nulls exact-inference time-trends
        wrong-model missing-outcomes sd weibull skewed heavy-tailed
        """,
        optional_keys="""
        adjusted_critical_value adjusted_lower_critical_value adjusted_mc_se adjusted_p_value
        adjusted_reject adjusted_smallest_p arms as_of berger_boos_gamma berger_boos_interval
        borderline calibrated censored columns critical_log_odds crossed curves direction estimates
        events family_error findings first_enrolled follow_up last_enrolled log_odds
        lower_critical_log_odds lower_critical_value lower_interval lower_log_odds lower_value mc_se
        median_delay monitoring multiplicity nulls p_value replicates_to_settle rows scale sd
        skipped smallest_p time_at_risk
        """,
    ),
    (0, 2, 0): Vocabulary(
        terms="""
        against-outcomes allocation-not-benefit blocks-differ borderline calibration-sensitive
        cannot-reject coarse-log column-unused crossed-earlier delay-follows-outcome design-mismatch
        design-proposed direction-assumed direction-doubtful discrete-boundary dropout-differs
        e-value-decides empty-arm encoding-assumed ended-early exploratory fate-changed
        formulas-doubtful futility-advised last-contact log-mismatch logged-as-zero look-moved
        looks-assumed looks-coincide looks-skipped margin-doubtful missing-code no-boundary
        no-comparison no-forecast no-sample-size no-variation nominal not-final not-simulated
        null-sensitive order-uncertain other-calibration overrun partial-null-sensitive
        patients-left-out pending-outcomes probability-assumed probability-mismatch
        rough-approximation rough-boundary rows-changed rows-hidden rows-skipped rule-departure
        sd-mismatch sd-sensitive setting-unused short-rows single-look size-assumed strata-disagree
        strata-reverse thresholds-exceed-alpha time-unit-assumed time-unit-doubtful totals
        type-i-error-inflated unequal-sds weak-control original timedirect last-block generalised
        posterior fisher likelihood-ratio z t log-rank concurrent score e-value other-nulls
        partial-nulls exact-inference time-trends wrong-model missing-outcomes surrogate sd weibull
        kaplan-meier skewed heavy-tailed
        """,
        optional_keys="""
        accrual adjusted_critical_value adjusted_lower_critical_value adjusted_mc_se
        adjusted_p_value adjusted_reject adjusted_smallest_p arms as_interim as_of berger_boos_gamma
        berger_boos_interval borderline burn_in calibrated censored chances columns
        critical_log_odds crossed curves decisions direction doubts dropouts effects envelopes
        estimates events failed_parts family_error fates findings first_enrolled flow follow_up
        format kind last_enrolled log log_odds logged lower_critical_log_odds lower_critical_value
        lower_interval lower_log_odds lower_value mc_se median_delay median_unbiased monitoring
        multiplicity nulls order_p_value p_value periods posteriors replicates_to_settle
        rerandomization_p_value rows scale sd skipped smallest_p stopped strata stratum superior
        survival tests thresholds time_at_risk type_i_error unreachable weighted_interval withheld
        """,
    ),
}
