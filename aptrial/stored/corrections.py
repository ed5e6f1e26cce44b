"""What each release corrected: in which trials, and in which keys of their results."""

from collections.abc import Callable
from dataclasses import dataclass

from aptrial.analysis.preparation.effort import replicates_for_tail, within_budget
from aptrial.endpoints import endpoint_of
from aptrial.result.analysis import Result
from aptrial.result.effect import WhyRegression
from aptrial.rules import rule_of
from aptrial.stored.leaves import Absent, Place, ValuePair
from aptrial.stored.releases import Release


@dataclass(frozen=True)
class Correction:
    """A change that a release made to results, which `verify` reports, and does not fail."""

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

    def adds(self, pair: ValuePair) -> bool:
        """Whether it names a key or warning that the stored result lacks, and that is not empty."""
        name = ".".join(pair.place.keys)
        names = [f"{name}:{term}" for term in pair.place.terms] if pair.is_row else [name]
        return pair.stored is Absent and bool(pair.recomputed) and bool({*names} & {*self.paths})


def _monitored(result: Result) -> bool:
    return result.design.monitoring is not None


def _several_arms(result: Result) -> bool:
    return len(result.design.arms) > 2


def _timed(result: Result) -> bool:
    return endpoint_of(result.design).timed


def _no_variation(result: Result) -> bool:
    return _warns(result, "no-variation")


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


def _warns(result: Result, *codes: str) -> bool:
    return any(notice.code in codes for notice in result.warnings)


def _leads(result: Result, *reasons: WhyRegression) -> bool:
    """Whether page one has a regression's estimate, for one of these reasons."""
    effects = *result.effects, *(each for part in result.strata for each in part.effects)
    return any(x.regression and x.regression.leads_because in reasons for x in effects)


def _totals_unfit(result: Result) -> bool:
    return _leads(result, *_NOT_THE_TOTALS) or (
        # With too few concurrent patients there is no regression either.
        bool(result.design.allocation.joins) and any(x.estimate is None for x in result.effects)
    )


def _unmodelled(result: Result) -> bool:
    return rule_of(result.design).inference != "model"


def _incomplete(result: Result) -> bool:
    trial = result.trial
    return bool(trial.pending or (trial.follow_up and trial.follow_up.dropouts))


def _model_in_question(result: Result) -> bool:
    failing = (x.name for x in result.challenges if x.status in ("overturned", "not-assessed"))
    return not set(_OF_THE_MODEL).isdisjoint(failing) or _warns(result, "delay-follows-outcome")


def _crossed(result: Result) -> bool:
    looks = result.monitoring.looks if result.monitoring else ()
    return any(standing.crossed for look in looks for standing in look.standings)


def _settled_under_spending(result: Result) -> bool:
    spends = result.design.monitoring is not None and not result.design.is_stage_wise
    return spends and any(
        x.calibrated and x.calibrated.median_unbiased is not None for x in result.effects
    )


def _claims(result: Result) -> bool:
    return any(verdict.claims for verdict in result.verdicts)


def _has_margin(result: Result) -> bool:
    return bool(result.design.test.margin)


def _ended_short(result: Result) -> bool:
    design = result.design
    return (
        design.conduct.stopped_on_results is False and result.trial.patients < design.planned_size
    )


_NOT_THE_TOTALS: tuple[WhyRegression, ...] = (
    "late-arm",
    "dropped-arm",
    "control-left",
    "no-distribution",
)
_AGREEMENT = "effects.calibrated.agrees"
_ESTIMATES = (
    "estimate",
    "naive_interval",
    "weighted_interval",
    "regression",
    "calibrated",
    "skipped",
)
_EFFECTS = tuple(f"{part}.{key}" for part in ("effects", "strata.effects") for key in _ESTIMATES)
_CLAIM = "verdicts.decision", "verdicts.withheld", "verdicts.doubts"
_TABLES_OF_TESTS = "tests", "sensitivity", "robustness", "other_sds", "distributions"
_PATIENT_TESTS = "log-rank", "concurrent"
_OF_THE_MODEL = "time-trends", "wrong-model"
_JUDGEMENT = "challenges.status", "challenges.p_value", "challenges.borderline"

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
        "Times to an event are also assessed by a Kaplan-Meier null, the log-rank test and a "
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
        lambda result: _warns(result, "last-contact"),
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
        "The sensitivity analyses and warnings were revised for several arms, and for "
        "monitored trials.",
        spares=(
            *("warnings:design-mismatch", "warnings:probability-mismatch"),
            *("warnings:exploratory", "warnings:design-proposed"),
        ),
    ),
    Correction(
        (0, 3, 0),
        _totals_unfit,
        (*_EFFECTS, "posteriors", "warnings:strata-disagree", "warnings:strata-reverse"),
        "The effect is by regression among concurrent patients where an arm joined late or was "
        "dropped, control left, or the test of times assumes no distribution.",
    ),
    Correction(
        (0, 3, 0),
        _settled_under_spending,
        ("effects.calibrated", "effects.skipped"),
        "After a spending plan has settled a test, the estimate and its interval allow for its "
        "looks.",
    ),
    Correction(
        (0, 3, 0),
        lambda result: _timed(result) and result.design.stopping is not None,
        tuple(f"{table}:{test}" for table in _TABLES_OF_TESTS for test in _PATIENT_TESTS),
        "Under thresholds, the log-rank and concurrent tests use the follow-up that a look saw.",
    ),
    Correction(
        (0, 3, 0),
        lambda result: _leads(result, "drift"),
        ("effects.regression", "warnings:strata-disagree", "warnings:strata-reverse"),
        "Beside a test by re-randomisation, page one has the estimate in which drift cancels.",
    ),
    Correction(
        (0, 3, 0),
        _unmodelled,
        ("effects.estimate", "effects.weighted_interval", "effects.skipped"),
        "The effect from a log or a patient-level rule is adjusted by regression, and has the "
        "limit that exists with no events or few controls.",
    ),
    Correction(
        (0, 3, 0),
        lambda result: _leads(result, *_NOT_THE_TOTALS, "drift"),
        (*_CLAIM, "warnings:against-outcomes"),
        "Whether the outcomes bear out a claim is judged among concurrent patients.",
    ),
    Correction(
        (0, 3, 0),
        lambda result: any(verdict.points_to_harm for verdict in result.verdicts),
        ("verdicts.points_to_harm",),
        "Clear harm is named, whatever the test looks for.",
    ),
    Correction(
        (0, 3, 0),
        _ended_short,
        (
            *("verdicts", "confidential", "trial.running", "tests.primary"),
            *("logged.comparisons.why_e_value", "challenges", "warnings:e-value-decides"),
            *("warnings:ended-early", "warnings:pending-outcomes", "warnings:nominal"),
            *("warnings:rough-approximation", "warnings:dropout-differs"),
        ),
        "conduct.stopped_on_results = false ends a trial that is short of its size.",
    ),
    Correction(
        (0, 3, 0),
        lambda result: _warns(result, "short-follow-up"),
        ("warnings:short-follow-up", "verdicts.doubts"),
        "A trial that is fully enrolled but barely followed is taken as final only with a warning.",
    ),
    Correction(
        (0, 3, 0),
        lambda result: _incomplete(result) or (_timed(result) and _unmodelled(result)),
        (
            *("stress_tests.missing_outcomes", "challenges:missing-outcomes"),
            "warnings:dropout-differs",
        ),
        "Patients still in follow-up are not missing, tipping points try more plausible cases, and "
        "logs, strata and patient-level rules have them too.",
    ),
    Correction(
        (0, 3, 0),
        lambda result: _unmodelled(result) or bool(result.strata),
        ("stress_tests.missing_outcomes.skipped", "challenges.status:missing-outcomes"),
        "The missing-outcomes analysis does not apply where no outcome is missing.",
    ),
    Correction(
        (0, 3, 0),
        lambda result: _timed(result) and (_has_margin(result) or bool(result.strata)),
        ("stress_tests.wrong_models", "challenges:wrong-model"),
        "Other shapes of the hazard are tried at a margin, and within strata.",
    ),
    Correction(
        (0, 3, 0),
        _has_margin,
        tuple(f"{table}:{test}" for table in _TABLES_OF_TESTS for test in _PATIENT_TESTS),
        "The log-rank and concurrent tests are also made at a margin.",
    ),
    Correction(
        (0, 3, 0),
        lambda result: any(each.level is not None for each in result.challenges),
        (
            *_JUDGEMENT,
            *("stress_tests.missing_outcomes.arms.tipping", "stress_tests.wrong_models.rows"),
            *("stress_tests.time_trends.rows", "stress_tests.time_trends.findings"),
        ),
        "Under spending, a sensitivity analysis is judged at the level the claim had to reach.",
    ),
    Correction(
        (0, 3, 0),
        _claims,
        ("verdicts.doubts",),
        "A sensitivity analysis puts a claim in doubt if the data give a reason, and only then.",
    ),
    Correction(
        (0, 3, 0),
        _model_in_question,
        tuple(f"{key}:{name}" for key in _JUDGEMENT for name in _OF_THE_MODEL),
        "A wrong model or an informative delay explains a dissent only where the data show it.",
    ),
    Correction(
        (0, 3, 0),
        lambda result: _crossed(result) and (_several_arms(result) or not _claims(result)),
        tuple(
            f"monitoring.{key}"
            for key in ("decision", "arm", "direction", "settled_at", "p_value", "mc_se")
        ),
        "monitoring.decision agrees with the verdicts.",
    ),
    Correction(
        (0, 3, 0),
        lambda result: result.design.errs_both_ways,
        (
            *("monitoring.type_i_error", "monitoring.alpha_spent", "monitoring.alpha_left"),
            *(f"monitoring.looks.{key}" for key in ("alpha", "cumulative_alpha", "alpha_allowed")),
            *("monitoring.looks.upper.alpha", "monitoring.outlook.forecasts.harm"),
            *("monitoring.warnings:thresholds-exceed-alpha", "warnings:thresholds-exceed-alpha"),
        ),
        "The type I error and the forecasts of two-sided thresholds count both tails.",
    ),
    Correction(
        (0, 3, 0),
        lambda result: _warns(result, "minor-departure"),
        (
            *(*_CLAIM, "checks", "challenges", "monitoring", "tests:score", "tests:e-value"),
            *("logged", "warnings:probability-mismatch", "warnings:minor-departure"),
        ),
        "A minor departure no longer withholds the conclusion.",
    ),
    Correction(
        (0, 3, 0),
        lambda result: _leads(result, "adjusted"),
        (*_CLAIM, "effects.regression", "warnings:against-outcomes"),
        "The effect on page one is adjusted for test.adjust_for on every route.",
    ),
    Correction(
        (0, 3, 0),
        lambda result: result.checks.failed,
        (
            *("checks.assignments.p_value", "checks.assignments.order_p_value"),
            *("checks.assignments.failed_parts", "checks.log.p_values", "checks.log.failed_parts"),
        ),
        "A failed design check blames the order of the rows only if they look sorted.",
    ),
    Correction(
        (0, 3, 0),
        lambda result: result.coded,
        (
            *("design.title", "design.endpoint.name", "design.values", "design.columns"),
            *("design.file", "data.columns", "data.decisions"),
        ),
        "Any of the user's own text that names an arm is withheld.",
    ),
)
