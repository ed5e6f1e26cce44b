"""The conventional test as a textbook would do it, for many trials at once."""

from aptrial.arrays import Floats
from aptrial.design import Design
from aptrial.endpoints import Endpoint, endpoint_of
from aptrial.engine.measures import ConventionalZ, MarginZ, NominalP
from aptrial.engine.outputs import AtLeaving
from aptrial.engine.snapshots import Output
from aptrial.planning.rejections import Rejections


def conventional_name(endpoint: Endpoint) -> str:
    return endpoint.margin_test if endpoint.design.test.margin else endpoint.conventional_test


def nominal_p(design: Design) -> Output:
    """Each arm's textbook p-value as it left the trial, with no allowance for the looks."""
    margin = design.test.margin
    found = NominalP(
        MarginZ(endpoint_of(design), margin) if margin else ConventionalZ(), design.test.sides
    )
    return AtLeaving(found) if design.monitoring else found


def nominal_level(design: Design) -> float:
    """Bonferroni's share of alpha for each experimental arm."""
    return design.test.alpha / (len(design.arms) - 1)


def nominal_rejections(design: Design, p_values: Floats) -> Rejections:
    return Rejections(p_values, [lambda p: p <= nominal_level(design) * (1 + 1e-12)])
