"""What has changed since each release, so that its results can still be verified."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from aptrial.endpoints import endpoint_of
from aptrial.preparation.effort import replicates_for_tail, within_budget
from aptrial.result.analysis import Result
from aptrial.stored.leaves import Place

Release = tuple[int, ...]
FIRST_WITH_DIGEST: Release = (0, 2, 0)


def release_of(version: str) -> Release | None:
    found = re.match(r"(\d{1,9})\.(\d{1,9})\.(\d{1,9})", version)
    return tuple(map(int, found.groups())) if found else None


@dataclass(frozen=True)
class Correction:
    release: Release
    """The first that has it."""
    applies: Callable[[Result], bool]
    """Asked of the recomputed result, so that no edit to a stored value can invite it."""
    paths: tuple[str, ...]
    """What it can change, as `Place.under` reads them."""
    sentence: str
    spares: tuple[str, ...] = ()
    """What it cannot change, though that lies under `paths`."""

    def covers(self, place: Place) -> bool:
        return any(map(place.under, self.paths)) and not any(map(place.under, self.spares))


def _monitored(result: Result) -> bool:
    return result.design.monitoring is not None


def _several_arms(result: Result) -> bool:
    return len(result.design.arms) > 2


def _timed(result: Result) -> bool:
    return endpoint_of(result.design).timed


def _no_variation(result: Result) -> bool:
    return any(notice.code == "no-variation" for notice in result.warnings)


def _log_departs(result: Result) -> bool:
    return bool(result.checks.logged and result.checks.logged.blocks_departing)


def _assignments_fail(result: Result) -> bool:
    return bool(result.checks.assignments and not result.checks.assignments.plausible)


def _model_free_with_unequal_sds(result: Result) -> bool:
    design = result.design
    return design.test.is_model_free and len(set(design.known_sds)) > 1


def _no_claim(result: Result) -> bool:
    causes = _log_departs, _assignments_fail, _no_variation, _model_free_with_unequal_sds
    return any(cause(result) for cause in causes)


def _once_too_costly(result: Result) -> bool:
    design, replicates = result.design, result.replicates
    needed = min(max(2_000, replicates_for_tail(design)), replicates)
    return within_budget(design, result.trial.patients, replicates, result.full) < needed


_AGREEMENT = "effects.calibrated.agrees"

CORRECTIONS = (
    Correction(
        (0, 2, 0),
        lambda result: bool(result.data.decisions),
        ("data.columns",),
        "More columns are known by their names, such as identifiers and units.",
    ),
    Correction(
        (0, 2, 0),
        _monitored,
        (
            *("monitoring.looks", "monitoring.outlook", "monitoring.warnings"),
            *("monitoring.decision", "monitoring.direction", "monitoring.settled_at"),
            *("monitoring.p_value", "monitoring.mc_se"),
            *("monitoring.alpha_spent", "monitoring.alpha_left"),
            *("verdicts", "confidential", _AGREEMENT),
        ),
        "Earlier boundaries are charged what they spend under today's null, and a look is not "
        "taken as final from the shape of the data.",
    ),
    Correction(
        (0, 2, 0),
        _monitored,
        (
            *("effects.calibrated.adjusted", "effects.calibrated.effects_tried"),
            *("effects.calibrated.bias", "effects.calibrated.bias_mc_se"),
        ),
        "A monitored trial has no estimate adjusted for bias, as that did not allow for the looks.",
    ),
    Correction(
        (0, 2, 0),
        _no_variation,
        ("effects.calibrated", "effects.naive_interval", "effects.skipped"),
        "The effect's interval was too narrow where all outcomes are the same.",
    ),
    Correction(
        (0, 2, 0),
        _no_claim,
        ("verdicts.decision", "challenges", _AGREEMENT),
        "No verdict is given after a failed design check, where outcomes do not vary, or by a "
        "model-free test of arms whose stated SDs differ.",
    ),
    Correction(
        (0, 2, 0),
        _timed,
        (
            *("stress_tests.wrong_models", "stress_tests.missing_outcomes"),
            *("challenges:wrong-model", "challenges:time-trends", "challenges:missing-outcomes"),
        ),
        "Times to an event are also challenged by a Kaplan-Meier null, the log-rank test and a "
        "tipping point for dropout.",
    ),
    Correction(
        (0, 2, 0),
        _several_arms,
        ("distributions.shares",),
        "Rounding no longer decides the bar of a histogram in which a probability of ½ falls.",
    ),
    Correction(
        (0, 2, 0),
        _once_too_costly,
        (
            *("stress_tests", "effects.calibrated", "effects.skipped"),
            *("challenges:wrong-model", "challenges:time-trends", "challenges:missing-outcomes"),
        ),
        "The stress tests and the effect's interval are no longer skipped in a costly trial.",
    ),
    Correction(
        (0, 2, 0),
        lambda result: any(notice.code == "last-contact" for notice in result.warnings),
        (
            *("trial.follow_up", "verdicts", "warnings", "tests", "sensitivity", "robustness"),
            *("multiplicity", "stress_tests", "challenges", "effects.calibrated", "monitoring"),
            *("envelopes", "distributions"),
        ),
        "Times censored at a last contact shortly before the cut-off are no longer simulated as "
        "dropouts.",
        spares=("tests.statistic", "warnings:design-mismatch", "warnings:probability-mismatch"),
    ),
    Correction(
        (0, 2, 0),
        _assignments_fail,
        ("checks.assignments.plausible", "warnings:design-mismatch"),
        "The design check also audits the burn-in and the order of the rows.",
    ),
    Correction(
        (0, 2, 0),
        lambda result: _assignments_fail(result) and not result.trial.blocks_begun,
        ("checks.assignments",),
        "The burn-in is audited before any adaptive block has begun.",
    ),
    Correction(
        (0, 2, 0),
        _log_departs,
        ("checks.logged.explanation",),
        "A mismatch is explained only where the log puts the explanation to the test.",
    ),
    Correction(
        (0, 2, 0),
        lambda result: result.exploratory and result.checks.logged is not None,
        ("warnings:design-proposed",),
        "A design is proposed only where the log puts it to the test.",
    ),
    Correction(
        (0, 2, 0),
        lambda result: _several_arms(result) or _monitored(result),
        ("challenges", "warnings", "multiplicity"),
        "The challenges, warnings and partial nulls were revised for several arms, and for "
        "monitored trials.",
        spares=(
            *("warnings:design-mismatch", "warnings:probability-mismatch"),
            *("warnings:exploratory", "warnings:design-proposed"),
        ),
    ),
)


@dataclass(frozen=True)
class Vocabulary:
    """What a release wrote. Where its result lacks one of these, that was taken out."""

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
    )
}
