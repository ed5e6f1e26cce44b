"""A rule that is known only by the probabilities that it gave."""

from collections.abc import Iterator
from typing import ClassVar

from aptrial.arrays import Floats
from aptrial.design.faults import Fault
from aptrial.design.keys import FIELDS, setting, value_of
from aptrial.design.model import E_VALUE, LOGGED, SCORE
from aptrial.rules.base import Block, Rule, TrialState

_CHECKED = "allocation.rule", "allocation.burn_in", "allocation.burn_in_ratio", "allocation.joins"
_OF_A_REPLAY = (
    *(key for key in FIELDS if key.startswith("allocation.") and key not in _CHECKED),
    *("test.t_min", "test.nulls", "test.f", "test.weights", "conduct.delay_blocks"),
)


class Logged(Rule):
    label = "logged probabilities"
    method = (
        "Each patient’s allocation probabilities are taken from the table. The rule that made "
        "them is neither known nor replayed."
    )
    examples: ClassVar = {"conduct.stopped_on_results": False}
    replayable = False
    needs_no_settings = False
    implied: ClassVar = {
        "allocation.burn_in": 0,
        "allocation.block_size": 1,
        "test.calibration": LOGGED,
        "test.t_min": 1,
    }

    @classmethod
    def default_primary(cls, conventional: str, *, arms: int, clipped: bool) -> str:
        return SCORE

    def faults(self) -> Iterator[Fault]:
        test = self.design.test
        if test.primary not in (SCORE, E_VALUE):
            message = f"{test.primary} cannot be calibrated without the rule. Set"
            yield Fault("test.primary", f'{message} {setting("test.primary", SCORE)} or "e-value".')
        if test.calibration != LOGGED:
            message = f"{test.calibration} needs a rule that can be replayed. Remove it, or set"
            yield Fault("test.calibration", f"{message} {setting('test.calibration', LOGGED)}.")
        if test.margin:
            message = "the tests from a log are of no effect. Remove it, or state the rule."
            yield Fault("test.margin", message)
        if self.design.allocation.joins:
            yield Fault("allocation.joins", "the log says when arms joined. Remove it.")
        if self.design.monitoring is not None:
            yield Fault(
                "monitoring.looks",
                "boundaries need a rule that can be replayed. Remove [monitoring], and set "
                f"{setting('test.primary', E_VALUE)}, which allows any looks.",
            )

    def unused_keys(self) -> Iterator[str]:
        return (key for key in _OF_A_REPLAY if value_of(self.design, key) != FIELDS[key].default)

    def shares(self, state: TrialState, block: Block) -> Floats:
        raise NotImplementedError("Callers ask `replayable` first.")
