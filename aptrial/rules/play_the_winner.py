"""The randomised play-the-winner urn."""

from collections.abc import Iterator
from typing import ClassVar

from aptrial.arrays import Floats
from aptrial.design import Design
from aptrial.design.faults import Fault
from aptrial.design.model import Urn
from aptrial.endpoints.binary.sufficient import BinaryStatistics
from aptrial.rules.base import Block, Rule, TrialState
from aptrial.words.numbers import stated


class PlayTheWinner(Rule):
    """A good outcome adds balls for its arm, and a bad one for the other arms equally."""

    label = "randomised play-the-winner"
    method = "An arm’s allocation probability is its share of the balls in the urn."
    own_keys = ("allocation.urn",)
    examples: ClassVar = {"allocation.urn": dict(Urn())}
    needs_successes = True

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self._urn = design.allocation.urn or Urn()

    @classmethod
    def default_primary(cls, conventional: str, *, arms: int, clipped: bool) -> str:
        return "last-block" if arms == 2 else conventional

    def faults(self) -> Iterator[Fault]:
        if self._urn.success == self._urn.failure == 0:
            message = "no ball is ever added. Raise success or failure above 0."
            yield Fault("allocation.urn", message)

    def settings(self) -> Iterator[tuple[str, str, str]]:
        start, success, failure = map(stated, dict(self._urn).values())
        balls = (
            f"Balls: {start} for each arm at the start; {success} added for an arm after a good "
            f"outcome on it; {failure} for the rest after a bad one"
        )
        yield "Urn", balls, "allocation.urn"

    def shares(self, state: TrialState, block: Block) -> Floats:
        assert isinstance(state.sufficient, BinaryStatistics)
        good, bad = state.sufficient.good_and_bad()
        bad_elsewhere = (bad.sum(axis=0) - bad) / (len(bad) - 1)
        balls: Floats = self._urn.start + self._urn.success * good
        balls += self._urn.failure * bad_elsewhere
        balls /= balls.sum(axis=0)
        return balls
