"""Every warning's code, how much it matters, and whether an open report may show it."""

from enum import IntEnum
from typing import NamedTuple


class Severity(IntEnum):
    """How page one treats a warning. The most severe come first."""

    INVALIDATING = 0
    """The design is not the one that was run, so nothing else in the report can be trusted."""
    CAUTION = 1
    STATUS = 2
    """The answer itself says it, so it is not repeated as a warning."""


class WarningKind(NamedTuple):
    """What all warnings of one code have in common."""

    severity: Severity = Severity.CAUTION
    open: bool = False
    """It says nothing of the arms. Any other may quote the table, and is withheld."""


_INVALIDATING = WarningKind(Severity.INVALIDATING)
_CLOSED = WarningKind()
_OPEN = WarningKind(open=True)

WARNINGS = {
    # The design
    "probability-mismatch": _INVALIDATING,
    "design-mismatch": _INVALIDATING,
    "exploratory": WarningKind(Severity.STATUS, open=True),
    "design-proposed": _CLOSED,
    "minor-departure": _CLOSED,
    "lists-unstated": _CLOSED,
    "no-place": _CLOSED,
    "allocation-not-benefit": _CLOSED,
    "sd-mismatch": _CLOSED,
    "delay-follows-outcome": _CLOSED,
    # Logged probabilities
    "log-mismatch": _INVALIDATING,
    "e-value-decides": _CLOSED,
    "rough-approximation": _CLOSED,
    "no-comparison": _CLOSED,
    "logged-as-zero": _CLOSED,
    "coarse-log": _CLOSED,
    # The conclusion
    "cannot-reject": _OPEN,
    "borderline": _CLOSED,
    "null-sensitive": _CLOSED,
    "calibration-sensitive": _CLOSED,
    "sd-sensitive": _CLOSED,
    "against-outcomes": _CLOSED,
    "unequal-sds": _CLOSED,
    "strata-reverse": _CLOSED,
    "strata-disagree": _CLOSED,
    "short-follow-up": _CLOSED,
    "size-assumed": _CLOSED,
    "weak-control": WarningKind(Severity.STATUS),
    "partial-null-sensitive": _CLOSED,
    "permutation-unavailable": _CLOSED,
    "pending-outcomes": _CLOSED,
    "dropout-differs": _CLOSED,
    "no-variation": _CLOSED,
    "empty-arm": _CLOSED,
    # The analysis plan
    "low-power": _CLOSED,
    "covariate-doubtful": _CLOSED,
    "population-chosen": _CLOSED,
    "outcome-undated": _CLOSED,
    # Running trials
    "nominal": WarningKind(Severity.STATUS, open=True),
    "looks-assumed": _CLOSED,
    "looks-skipped": _CLOSED,
    "rows-changed": _CLOSED,
    "fate-changed": _CLOSED,
    "crossed-earlier": _CLOSED,
    "not-final": _CLOSED,
    "ended-early": _CLOSED,
    "overrun": _CLOSED,
    "rule-departure": _CLOSED,
    "futility-advised": _CLOSED,
    "thresholds-exceed-alpha": _CLOSED,
    "look-moved": _CLOSED,
    "looks-coincide": _CLOSED,
    "margin-doubtful": _CLOSED,
    "no-boundary": _CLOSED,
    "rough-boundary": _CLOSED,
    "discrete-boundary": _CLOSED,
    "no-forecast": _CLOSED,
    "look-due": _CLOSED,
    "record-the-update": _CLOSED,
    "single-look": _OPEN,
    "other-calibration": _OPEN,
    "totals": _OPEN,
    # Reading the data
    "direction-assumed": _OPEN,
    "direction-doubtful": _OPEN,
    "order-uncertain": _OPEN,
    "blocks-differ": _OPEN,
    "column-unused": _OPEN,
    "setting-unused": _OPEN,
    "time-unit-assumed": _OPEN,
    "time-unit-doubtful": _CLOSED,
    "last-contact": _OPEN,
    "missing-code": _CLOSED,
    "patients-left-out": _CLOSED,
    "not-in-database": _OPEN,
    "join-assumed": _OPEN,
    "probability-assumed": _CLOSED,
    "rows-hidden": _OPEN,
    "formulas-doubtful": _OPEN,
    "encoding-assumed": _OPEN,
    "rows-skipped": _CLOSED,
    "short-rows": _OPEN,
    # Simulation
    "not-simulated": _CLOSED,
    "type-i-error-inflated": _CLOSED,
    "no-sample-size": _CLOSED,
}


def kind_of(code: str) -> WarningKind:
    """How to treat a warning. A code from another release is a caution, and is never open."""
    return WARNINGS.get(code, _CLOSED)
