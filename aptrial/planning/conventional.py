"""The conventional test as a textbook would do it, for many trials at once."""

from aptrial.arrays import Floats
from aptrial.design import Design
from aptrial.planning.rejections import Rejections


def nominal_level(design: Design) -> float:
    """Bonferroni's share of alpha for each experimental arm."""
    return design.test.alpha / (len(design.arms) - 1)


def nominal_rejections(design: Design, p_values: Floats) -> Rejections:
    return Rejections([p_values <= nominal_level(design) * (1 + 1e-12)])
