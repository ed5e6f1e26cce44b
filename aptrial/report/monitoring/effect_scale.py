"""The boundaries on the scale of the effect. They are a guide: the primary statistic decides."""

import math

from scipy import special

from aptrial.design import Design
from aptrial.endpoints import endpoint_of
from aptrial.report.effect import estimates
from aptrial.report.table import KeyFigure
from aptrial.result.analysis import Result
from aptrial.result.monitoring import Look, Stop


def effect_at_boundary(design: Design, stop: Stop, seen: Look, row: int, tail: str) -> float | None:
    """The effect, on the working scale, at which an arm would reach the boundary of `stop`.

    `seen` is that look, or for a projection the present one. `row` is the arm's place among the
    tested arms, and `tail` is "upper" or "lower".
    """
    boundary, standing = getattr(stop, tail), seen.standings[row]
    if not (boundary and boundary.nominal_level and standing.effect_se and stop.information):
        return None
    assert standing.effect is not None
    way, sign = 1 if tail == "upper" else -1, endpoint_of(design).benefit_sign
    z = -special.ndtri(boundary.nominal_level / design.test.sides)
    error = standing.effect_se * math.sqrt(seen.information / stop.information)
    needed = way * design.test.margin + z * error
    if stop is seen:
        # An approximation must not put the estimate on the wrong side.
        has_crossed = standing.crossed == ("better" if way > 0 else "worse")
        needed = (min if has_crossed else max)(needed, way * sign * standing.effect)
    return float(way * sign * needed)


def key_figure(result: Result) -> KeyFigure | None:
    """The effect at the present look's boundary, for page one of a trial with two arms."""
    assert result.monitoring is not None
    look, effect = result.monitoring.looks[-1], next(iter(result.effects), None)
    needed = effect_at_boundary(result.design, look, look, 0, "upper")
    if needed is None or effect is None or effect.quoted_interval is None:
        return None
    contrast, sign = estimates.contrast_of(effect), endpoint_of(result.design).benefit_sign
    if effect.quoted_estimate and not look.crossed:
        needed = sign * max(sign * needed, sign * contrast.working(effect.quoted_estimate))
    shown = estimates.format_of(effect)(contrast.reported(needed))
    return KeyFigure("Effect at the boundary", f"about\u00a0{shown}", "For benefit, at this look")
