"""The conventional test as a textbook would do it, for many trials at once."""

from aptrial.arrays import Floats
from aptrial.design import Design
from aptrial.endpoints import Endpoint, endpoint_of
from aptrial.endpoints.evidence import normal_p
from aptrial.engine.leaving import AtLeaving
from aptrial.engine.measures import Ending, MarginZ, Measure, NominalP
from aptrial.planning.rejections import Rejections


class _MarginP(MarginZ):
    def finish(self, ending: Ending, notes: Floats) -> Floats:
        return normal_p(super().finish(ending, notes), sides=1)


def conventional_name(endpoint: Endpoint) -> str:
    return endpoint.margin_test if endpoint.design.test.margin else endpoint.conventional_test


def nominal_p(design: Design) -> Measure:
    """For each arm as it left, with no allowance for the looks."""
    margin = design.test.margin
    measure = _MarginP(endpoint_of(design), margin) if margin else NominalP(design.test.sides)
    return AtLeaving(measure) if design.stopping else measure


def nominal_level(design: Design) -> float:
    """Bonferroni's share of alpha for each experimental arm."""
    return design.test.alpha / (len(design.arms) - 1)


def nominal_rejections(design: Design, p_values: Floats) -> Rejections:
    return Rejections(p_values, [lambda p: p <= nominal_level(design) * (1 + 1e-12)])
