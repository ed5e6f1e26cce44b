"""The route of inference and the scheme of monitoring, as the report tells them.

No other module of the report, and no template, asks the design about either. They take their
words and choices from here, or go by what the result holds.
"""

from dataclasses import dataclass, replace

from aptrial.design import Design
from aptrial.design.monitoring import MonitoringSpec
from aptrial.rules import rule_of


@dataclass(frozen=True)
class Route:
    """What a report says of the method of inference: replaying the rule, or its log alone."""

    report_name: str
    tests: tuple[str, ...]
    """The templates of the tests' sections."""
    methods: str
    """The template of the section on methods."""
    technical: tuple[str, ...]
    """The templates of the sections that are always in the appendix."""
    design_use: str
    """What was done to the trial under the design."""
    expected_patients: str
    """The caption of the table of assignments."""
    has_blocks: bool
    """The design states the burn-in, the blocks and the rule's settings."""
    has_clipping: bool
    null_bands: str = ""
    """The null under which the bands around the allocation probabilities were simulated."""
    ap_caveat: str = ""
    limits: str = ""
    """What the tests assume, where that is not the endpoint's model."""


_BY_BLOCK = Route(
    report_name="Allocation probability test report",
    tests=("inference/calibrated.html", "sensitivity/nulls.html"),
    methods="inference/methods.html",
    technical=(
        "sensitivity/challenges.html",
        "inference/distributions.html",
        "inference/by_arm.html",
        "sensitivity/nulls_in_full.html",
        "monte_carlo.html",
        "guidance.html",
    ),
    design_use="replayed and every test calibrated",
    expected_patients="Patients in the adaptive blocks: expected from the recomputed "
    "probabilities, and assigned.",
    has_blocks=True,
    has_clipping=True,
    null_bands="pooled null",
)
_BY_PATIENT = replace(
    _BY_BLOCK,
    has_clipping=False,
    null_bands="re-randomisation",
    limits="Covariates, surrogates and timing stay in place with the outcomes, so the null is that "
    "treatment changes none of them.",
)
_FROM_LOG = Route(
    report_name="Report from logged probabilities",
    tests=("inference/logged.html",),
    methods="inference/logged_methods.html",
    technical=(),
    design_use="analysed",
    expected_patients="Patients expected from the logged probabilities, and assigned.",
    has_blocks=False,
    has_clipping=False,
    ap_caveat="Allocation probability (AP) statistics are only descriptive here: without the rule "
    "they cannot be calibrated.",
)


def route_of(design: Design) -> Route:
    routes = {"model": _BY_BLOCK, "rerandomisation": _BY_PATIENT, "martingale": _FROM_LOG}
    return routes[rule_of(design).inference]


@dataclass(frozen=True)
class Scheme:
    """How the trial is monitored: by alpha spending, by stopping thresholds, or not at all."""

    template: str
    """Its macros give the paragraphs that differ between schemes."""
    has_boundaries: bool = False
    """Boundaries test the hypothesis, and the rows of `tests` ignore the looks."""
    tests_allow_for: str = ""
    """What the rows of `tests` allow for, beyond the allocation."""
    ordering: str = ""
    """How the primary test ranks trials, where that is not by its statistic alone."""
    stops_by: str = ""
    """What may end the trial early."""
    success: str = ""
    """What the forecasts give the chance of, as a column's heading."""
    rules: MonitoringSpec | None = None
    """The thresholds that close arms. A spending plan may have one for futility."""
    spending: str | tuple[float, ...] | None = None


_UNMONITORED = Scheme("monitoring/none.html")
_SPENDING = Scheme(
    "monitoring/spending.html",
    has_boundaries=True,
    stops_by="stopping boundaries",
    success="Crosses for benefit",
)
_THRESHOLDS = Scheme(
    "monitoring/thresholds.html",
    tests_allow_for="the stopping rules",
    ordering="stage-wise",
    stops_by="stopping rules",
    success="An arm is superior",
)


def scheme_of(design: Design) -> Scheme:
    if design.monitoring is None:
        return _UNMONITORED
    scheme = _THRESHOLDS if design.is_stage_wise else _SPENDING
    return replace(scheme, rules=design.stopping, spending=design.monitoring.spending)
