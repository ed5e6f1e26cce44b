"""A test's figures adjusted for several experimental arms, which are those that decide."""

from typing import TypeVar

from scipy import special

from aptrial.analysis.preparation.null_sample import proportion_se
from aptrial.result.tests import Calibrated, OtherNull, TestRow

Row = TypeVar("Row", bound=Calibrated)

# Nearer to 1 than this, a stored probability no longer tells its log-odds.
_SATURATED = 1e-11


def adjusted(row: Row) -> Row:
    """A copy for display, with family-wise figures in place of the raw ones where there are any."""
    if row.adjusted_p_value is None:
        return row
    figures: dict[str, object] = {
        name: getattr(row, f"adjusted_{name}")
        for name in ("p_value", "mc_se", "critical_value", "lower_critical_value", "reject")
    }
    if row.adjusted_critical_value is None:  # Holm's method has none.
        del figures["critical_value"], figures["lower_critical_value"]
    if isinstance(row, TestRow):
        figures["smallest_p"] = row.deciding_smallest_p
        if row.log_odds is not None:
            figures["critical_log_odds"] = _log_odds(row.adjusted_critical_value)
            figures["lower_critical_log_odds"] = _log_odds(row.adjusted_lower_critical_value)
    if isinstance(row, OtherNull):
        figures["type_i_error"] = row.deciding_error
        figures["type_i_error_mc_se"] = proportion_se(row.deciding_error, row.replicates)
    return row.model_copy(update=figures)


def _log_odds(probability: float | None) -> float | None:
    if probability is None or not 0 < probability < 1 - _SATURATED:
        return None
    return float(special.logit(probability))
