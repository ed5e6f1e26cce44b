"""Which values of a result are simulated, and how far two runs of each may lie apart."""

import math
from collections.abc import Callable
from typing import Any

from aptrial.stored.leaves import ValuePair

# Two true runs lie further apart once in 25 million values, and a result has some thousands.
_ERRORS = 5.5
_Z = 1.96
# Of a 2.5% point of the standard normal distribution, found from one simulated trial.
_TAIL_POINT_ERROR = 2.67
# The keys under these are the arms' names.
_BY_ARM = "allocation", "superior", "p_values"
_SUPPORTING = (
    *("tests", "strata.tests", "sensitivity", "other_sds", "multiplicity"),
    *("stress_tests.time_trends", "stress_tests.wrong_models", "monitoring.outlook.forecasts"),
)
# Under thresholds, these come from the trials of the whole plan.
_OF_THE_THRESHOLDS = "alpha", "cumulative_alpha", "alpha_spent", "alpha_left", "alpha_allowed"

Check = Callable[[ValuePair, int], bool]
"""Given the two values, and the number of trials that were simulated for them."""


def is_within_error(pair: ValuePair) -> bool:
    """Whether both are simulated numbers, as close as two runs may leave them."""
    check, replicates = _CHECKS.get(_entry(pair)), _replicates(pair)
    numbers = isinstance(pair.stored, float) and isinstance(pair.recomputed, float)
    return bool(check and replicates and numbers and check(pair, replicates))


def has_unknown_error(pair: ValuePair) -> bool:
    """Whether it is simulated, but the result does not say how much it varies."""
    entry = _entry(pair)
    if _CHECKS.get(entry) is _quantile:
        return not _spread(pair) and _replicates(pair) > 0 and not pair.beside("thresholds")
    return entry in _CHECKS and _CHECKS[entry] is None and _replicates(pair) > 0


def counts_supporting_trials(pair: ValuePair) -> bool:
    """Whether it says how many trials lie behind a supporting figure, which a release may alter."""
    if pair.place.keys[-1] != "replicates" or not any(map(pair.place.under, _SUPPORTING)):
        return False
    return bool(pair.stored and pair.recomputed and not pair.within[0][1].get("primary"))


def _entry(pair: ValuePair) -> str:
    """The longest entry of the table that ends the value's keys."""
    own = pair.place.keys
    keys = ["*" if above in _BY_ARM else key for above, key in zip(("", *own), own, strict=False)]
    endings = (".".join(keys[first:]) for first in range(len(keys)))
    return next((ending for ending in endings if ending in _CHECKS), "")


def _replicates(pair: ValuePair) -> int:
    """0 for a value that involves no simulation."""
    result, part = pair.within[-1][1], pair.place.keys[0]
    if part in ("design", "checks", "exact"):
        return 0
    if pair.place.keys[-1] == "alpha_allowed" and not pair.beside("thresholds"):
        return 0
    of_thresholds = pair.place.keys[-1] in _OF_THE_THRESHOLDS or "type_i_error" in pair.place.keys
    if of_thresholds and (replicates := pair.beside("type_i_error_replicates")):
        return int(replicates)
    if part == "verdicts":
        primary = (row for row in result["tests"] if row["primary"])
        arm = pair.beside("arm")
        return max((row["replicates"] for row in primary if row["arm"] == arm), default=0)
    if part in ("challenges", "robustness") or pair.place.under("multiplicity.arms"):
        # These quote the least favourable value of other tables.
        sources = "tests", "sensitivity", "stress_tests", "multiplicity"
        is_exact = "exact-inference" in pair.place.terms
        return 0 if is_exact else _fewest([result[key] for key in sources])
    return int(pair.beside("replicates"))


def _fewest(content: Any) -> int:
    if isinstance(content, dict):
        return content.get("replicates") or _fewest(list(content.values()))
    return min(filter(None, map(_fewest, content)), default=0) if isinstance(content, list) else 0


def _sides(pair: ValuePair) -> int:
    return int(pair.beside("design")["test"]["sides"])


def _close(old: float, new: float, error: float) -> bool:
    """`error` is the standard error of one run."""
    return abs(old - new) <= _ERRORS * math.sqrt(2) * error


def _share_error(old: float, new: float, replicates: int) -> float:
    share = (old + new) / 2
    return math.sqrt(max(share * (1 - share), 0) / replicates)


def _share(pair: ValuePair, replicates: int) -> bool:
    old, new = pair.stored, pair.recomputed
    return _close(old, new, _share_error(old, new, replicates))


def _p_value(pair: ValuePair, replicates: int) -> bool:
    old, new = pair.stored / _sides(pair), pair.recomputed / _sides(pair)
    return _close(old, new, _share_error(old, new, replicates))


def _p_value_error(pair: ValuePair, replicates: int) -> bool:
    """The standard error of a share itself varies by less than 1 / replicates."""
    before = pair.holder("replicates")[0].get("replicates") or replicates
    if pair.place.under("monitoring.type_i_error"):
        before = pair.within[1][0].get("type_i_error_replicates") or before
    stored = pair.stored * math.sqrt(before / replicates)
    return _close(stored, pair.recomputed, _sides(pair) / replicates)


def _mean(pair: ValuePair, replicates: int) -> bool:
    """One simulated patient is the least by which a mean number of them can move."""
    return _close(pair.stored, pair.recomputed, max(pair.beside("mc_se"), 1 / replicates))


def _spread(pair: ValuePair) -> float:
    """The wider of the runs' 95% Monte Carlo intervals. With ties both can be a point."""
    key = "lower_interval" if pair.place.keys[-1] == "lower_value" else "interval"
    return float(max(high - low for low, high in (x.get(key) or (0, 0) for x in pair.within[0])))


def _quantile(pair: ValuePair, replicates: int) -> bool:
    """A quantile may lie at one end of its interval, so the whole width stands for one side."""
    return _close(pair.stored, pair.recomputed, _spread(pair) / _Z)


def _working(pair: ValuePair, effect: float) -> float:
    """On the scale of the bias: the logarithm, for a ratio."""
    return math.log(max(effect, 1e-300)) if pair.beside("measure").endswith("ratio") else effect


def _bias(pair: ValuePair, replicates: int) -> bool:
    return _close(pair.stored, pair.recomputed, pair.beside("bias_mc_se"))


def _adjusted(pair: ValuePair, replicates: int) -> bool:
    old, new = _working(pair, pair.stored), _working(pair, pair.recomputed)
    return _close(old, new, pair.beside("bias_mc_se"))


def _inverted(pair: ValuePair, replicates: int) -> bool:
    """An effect at which a simulated tail has a set chance. The interval gives its scale."""
    old, new = _working(pair, pair.stored), _working(pair, pair.recomputed)
    points = *pair.beside("interval").values(), pair.beside("estimate")
    known = [_working(pair, each) for each in points if each]
    scale = (max([new, *known]) - min([new, *known])) / (2 * _Z)
    return _close(old, new, scale * _TAIL_POINT_ERROR / math.sqrt(replicates))


def _all(check: Check | None, keys: str) -> dict[str, Check | None]:
    return dict.fromkeys(keys.split(), check)


# By the last of a value's keys. None: the result does not record the error. Other keys are exact.
_CHECKS: dict[str, Check | None] = {
    **_all(_p_value, "p_value adjusted_p_value rerandomization_p_value"),
    **_all(_p_value, "smallest_p adjusted_smallest_p smallest_p_value worst_p_value"),
    **_all(_p_value_error, "mc_se adjusted_mc_se type_i_error_mc_se family_error_mc_se"),
    **_all(_share, "success.value harm.value type_i_error.value"),
    **_all(_share, "alpha cumulative_alpha alpha_spent alpha_left alpha_allowed nominal_level"),
    **_all(
        _quantile, "upper.value lower.value critical_values.value sensitivity.value lower_value"
    ),
    **_all(_inverted, "calibrated.interval.low calibrated.interval.high median_unbiased"),
    "calibrated.bias": _bias,
    "calibrated.adjusted": _adjusted,
    "allocation.*.value": _mean,
    "superior.*.value": _share,
    "p_values.*": _p_value,
    # Quantiles with no interval, of statistics whose values may be few and far between.
    **_all(None, "critical_value lower_critical_value critical_log_odds lower_critical_log_odds"),
    **_all(None, "adjusted_critical_value adjusted_lower_critical_value envelopes.quantiles"),
    **_all(None, "upper.log_odds lower.log_odds critical_values.log_odds sensitivity.log_odds"),
    **_all(None, "upper.interval lower.interval critical_values.interval sensitivity.interval"),
    **_all(None, "lower_log_odds lower_interval distributions.edges distributions.shares"),
    # These inherit the error of such a quantile.
    **_all(None, "type_i_error family_error largest_type_i_error largest_family_error"),
    **_all(None, "effects_tried bias_mc_se allocation.*.mc_se"),
}
