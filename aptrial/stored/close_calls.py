"""The decisions and labels that may change when a simulated value moves within its error."""

from collections.abc import Iterable
from dataclasses import dataclass

from aptrial.stored.leaves import ValuePair


@dataclass(frozen=True)
class Consequence:
    """What follows from some simulated values. Both are patterns, as `Place.under` reads them."""

    labels: str
    sources: str
    at_level: bool = True
    """A source must have moved across its level. Otherwise it is enough that it moved."""


_PRIMARY = "verdicts.p_value monitoring.looks"
_OTHER_NULLS = "sensitivity other_sds multiplicity stress_tests"

_CONSEQUENCES = (
    Consequence(
        """
        verdicts.decision verdicts.withheld verdicts.doubts challenges
        monitoring.decision monitoring.direction monitoring.settled_at
        monitoring.looks.crossed monitoring.looks.arms.crossed
        monitoring.looks.rerandomization_p_value monitoring.looks.arms.rerandomization_p_value
        warnings:against-outcomes warnings:weak-control warnings:crossed-earlier
        monitoring.warnings:crossed-earlier
        """,
        _PRIMARY,
    ),
    Consequence(
        """
        verdicts.p_value verdicts.direction monitoring.p_value monitoring.mc_se monitoring.outlook
        monitoring.looks.p_value monitoring.looks.mc_se monitoring.looks.arms.p_value
        monitoring.looks.arms.mc_se
        """,
        "monitoring.looks.upper monitoring.looks.lower",
    ),
    Consequence(
        """
        challenges.status challenges.assessment challenges.p_value verdicts.doubts robustness.holds
        multiplicity.arms.holds stress_tests.time_trends.findings.overturning
        warnings:null-sensitive warnings:calibration-sensitive warnings:other-calibration
        warnings:sd-sensitive warnings:partial-null-sensitive warnings:allocation-not-benefit
        warnings:weak-control
        """,
        f"tests challenges {_OTHER_NULLS}",
    ),
    # Which value is the least favourable, and whether one is near a limit, turn on any move.
    Consequence(
        """
        tests.borderline tests.replicates_to_settle tests.smallest_p tests.adjusted_smallest_p
        tests.unreachable strata.tests.borderline strata.tests.replicates_to_settle
        strata.tests.smallest_p strata.tests.unreachable challenges.borderline robustness.flips
        robustness.worst_null robustness.largest_type_i_error_null multiplicity.control
        stress_tests.time_trends.findings.overturning stress_tests.missing_outcomes.arms.tipping
        stress_tests.missing_outcomes.arms.unequal_losses effects.calibrated.agrees
        strata.effects.calibrated.agrees warnings:borderline warnings:type-i-error-inflated
        warnings:cannot-reject warnings:weak-control
        """,
        f"tests strata effects critical_values {_OTHER_NULLS}",
        at_level=False,
    ),
    Consequence(
        """
        monitoring.arm monitoring.looks.borderline monitoring.looks.arms.borderline
        warnings:borderline warnings:discrete-boundary warnings:rough-boundary
        warnings:thresholds-exceed-alpha monitoring.warnings:borderline
        monitoring.warnings:discrete-boundary monitoring.warnings:rough-boundary
        monitoring.warnings:thresholds-exceed-alpha
        """,
        "monitoring",
        at_level=False,
    ),
    # Their own errors take the boundaries as given, and a discrete statistic's boundary jumps.
    Consequence(
        """
        monitoring.outlook.forecasts.success monitoring.outlook.forecasts.harm
        monitoring.alpha_spent monitoring.alpha_left monitoring.looks.alpha
        monitoring.looks.cumulative_alpha monitoring.looks.upper.alpha monitoring.looks.lower.alpha
        monitoring.looks.upper.nominal_level monitoring.looks.lower.nominal_level
        monitoring.outlook.looks.alpha monitoring.outlook.looks.cumulative_alpha
        monitoring.outlook.looks.upper.alpha monitoring.outlook.looks.lower.alpha
        monitoring.outlook.looks.upper.nominal_level monitoring.outlook.looks.lower.nominal_level
        """,
        """
        monitoring.looks.upper.value monitoring.looks.lower.value
        monitoring.outlook.looks.upper.value monitoring.outlook.looks.lower.value
        """,
        at_level=False,
    ),
)
_DECIDED_BY = {"reject": "p_value", "adjusted_reject": "adjusted_p_value"}


class CloseCalls:
    """What follows from the values that have moved within their Monte Carlo error."""

    def __init__(self, moved: Iterable[ValuePair]) -> None:
        moved = list(moved)
        crossed = [pair for pair in moved if _crosses_level(pair)]
        self._crossed = {pair.place.path for pair in crossed}
        # Each label that may differ, with the arms for which it may. None stands for any arm.
        self._arms: dict[str, set[str | None]] = {}
        for each in _CONSEQUENCES:
            sources = each.sources.split()
            causes = [
                x for x in (crossed if each.at_level else moved) if any(map(x.place.under, sources))
            ]
            for label in each.labels.split() if causes else ():
                arms = {_arm(pair) if each.at_level else None for pair in causes}
                self._arms.setdefault(label, set()).update(arms)

    def explain(self, pair: ValuePair) -> bool:
        """Whether this difference may follow from a value that moved within its error."""
        row, _, key = pair.place.path.rpartition(".")
        if key in _DECIDED_BY:
            return f"{row}.{_DECIDED_BY[key]}" in self._crossed
        arm = _arm(pair)
        return any(
            pair.place.under(label) and (arm is None or None in arms or arm in arms)
            for label, arms in self._arms.items()
        )


def _arm(pair: ValuePair) -> str | None:
    """The arm that it is about. A look is about them all."""
    return None if pair.place.under("monitoring") else pair.beside("arm")


def _crosses_level(pair: ValuePair) -> bool:
    """A p-value has passed alpha or a boundary's level, or a boundary has passed a statistic."""
    keys = pair.place.keys
    if keys[-2:] in (("upper", "value"), ("lower", "value")) and "outlook" not in keys:
        look = pair.within[1][1]
        levels = [each["statistic"] for each in look["arms"] or [look]]
    elif keys[-1].endswith("p_value") or "p_values" in keys:
        challenges = pair.within[-1][1]["challenges"]
        levels = [pair.beside("design")["test"]["alpha"], *(each["level"] for each in challenges)]
    else:
        return False
    low, high = sorted((pair.stored, pair.recomputed))
    return any(level is not None and low <= level <= high for level in levels)
