"""How much alpha the plan allows to have been spent."""

import math
from datetime import date

import numpy as np
from scipy import special

from aptrial.analysis.monitoring.timing import place_of, position_of
from aptrial.design import Design
from aptrial.design.monitoring import MonitoringSpec
from aptrial.trial import TrialData


def alpha_allowed(design: Design, trial: TrialData, information: float, *, final: bool) -> float:
    """The cumulative alpha allowed by this look. Each tail of a two-sided test has its own half."""
    alpha, sides = design.test.alpha, design.test.sides
    if final:
        return alpha
    if (spec := design.monitoring) is None or spec.spending is None or information == 0:
        return 0.0
    match spec.spending:
        case "obrien-fleming":
            deviate = special.ndtri(alpha / sides / 2) / math.sqrt(information)
            return float(sides * 2 * special.ndtr(deviate))
        case "pocock":
            return alpha * math.log1p((math.e - 1) * information)
        case amounts:
            # The last date or patient can pass long before the last outcome is in.
            before_last = (0.0, *amounts)[-2]
            most = before_last + (alpha - before_last) * information
            return min(_interpolated(design, spec, trial, amounts), most)


def _interpolated(
    design: Design, spec: MonitoringSpec, trial: TrialData, amounts: tuple[float, ...]
) -> float:
    """Linear between the planned looks, in patients or in time, as they are given."""
    first, start = spec.places[0], 0.0
    places = [place_of(trial, when) for when in spec.places]
    if isinstance(first, date):
        assert trial.enrolled is not None
        start = min(float(trial.enrolled.min()), places[0])
    return float(np.interp(position_of(design, trial, first), [start, *places], [0, *amounts]))
