"""Each stratum of a trial whose rule was run separately in each."""

from aptrial.result.data import ArmOutcomes, Outcomes
from aptrial.result.effect import Effect
from aptrial.result.tests import Envelope, TestRow


class StratumResult(Outcomes):
    """The stratum as a trial of its own, on the whole trial's blocks. It decides nothing."""

    stratum: str
    weight: float
    """In the combined statistics: in proportion to the root of its number of known outcomes."""
    arms: tuple[ArmOutcomes, ...]
    trajectory: dict[str, tuple[float, ...]]
    envelopes: tuple[Envelope, ...] = ()
    tests: tuple[TestRow, ...] = ()
    """The primary statistic, not adjusted for strata, arms or looks. Empty with nothing known."""
    effects: tuple[Effect, ...] = ()
