"""An allocation that is known only by the probabilities that it gave."""

from collections.abc import Iterator
from typing import ClassVar

from aptrial.design.faults import Fault
from aptrial.design.keys import FIELDS, setting
from aptrial.design.model import E_VALUE, LOGGED, SCORE
from aptrial.limits import MAX_LOGGED_ARMS, MAX_LOGGED_PATIENTS
from aptrial.rules.allocation import Allocation

# Keys of [allocation] that a log uses or refuses. The others only serve a replay.
_CHECKED = tuple(
    f"allocation.{key}"
    for key in ("rule", "burn_in", "burn_in_ratio", "joins", "list_block", "list_ties", "list_by")
)
_OF_A_REPLAY = (
    *(key for key in FIELDS if key.startswith("allocation.") and key not in _CHECKED),
    *("test.t_min", "test.nulls", "test.f", "test.weights", "conduct.delay_blocks"),
    *("conduct.update_lag", "conduct.update_cutoffs", "conduct.missed_updates"),
)


class LoggedAllocation(Allocation):
    label = "logged probabilities"
    method = (
        "Each patient’s allocation probabilities are taken from the table. The rule that made "
        "them is neither known nor replayed."
    )
    examples: ClassVar = {"conduct.stopped_on_results": False}
    inference = "martingale"
    most_arms, most_patients = MAX_LOGGED_ARMS, MAX_LOGGED_PATIENTS
    why_not_simulated = (
        "A log holds the probabilities of one trial, so no other can be simulated from it. State "
        f"the rule, such as {setting('allocation.rule', 'brar')}."
    )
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
        test, plan = self.design.test, self.design.monitoring
        if test.primary == "best":
            message = "the chance of being best is calibrated by replaying the rule, and a log has"
            yield Fault(
                "test.primary", f"{message} none. Remove it, to test against the first arm."
            )
        elif test.primary not in (SCORE, E_VALUE):
            message = f"{test.primary} cannot be calibrated without the rule. Set"
            yield Fault("test.primary", f'{message} {setting("test.primary", SCORE)} or "e-value".')
        if test.calibration != LOGGED:
            message = f"{test.calibration} needs a rule that can be replayed. Remove it, or set"
            yield Fault("test.calibration", f"{message} {setting('test.calibration', LOGGED)}.")
        if self.design.allocation.joins:
            yield Fault("allocation.joins", "the log says when arms joined. Remove it.")
        yield from self._refusing_thresholds(
            "a threshold's error comes from replaying the rule, and a log has none",
            f"remove [monitoring] and set {setting('conduct.stopped_on_results', True)}",
        )
        if plan and plan.compare == "all":
            message = "a logged trial compares each arm with control. Remove it."
            yield Fault("monitoring.compare", message)
        if plan and test.primary == E_VALUE:
            message = (
                "the e-value holds at any look, and has no boundaries. Remove it, or [monitoring]."
            )
            yield Fault("test.primary", message)

    def unused_keys(self) -> Iterator[str]:
        design = self.design
        used = {
            "allocation.assignment": design.allocation.assignment == "permuted-blocks",
            "conduct.update_lag": design.monitoring is not None,
        }
        return (key for key in self._not_at_default(_OF_A_REPLAY) if not used.get(key))

    @property
    def runs_by_stratum(self) -> bool:
        return False
