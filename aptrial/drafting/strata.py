"""What does not go with a rule that is run separately in each stratum."""

from collections.abc import Iterator

from aptrial.design import Design
from aptrial.design.faults import Fault
from aptrial.design.keys import setting
from aptrial.design.model import LOGGED
from aptrial.rules import rule_of

_KEY = "allocation.by_stratum"


def strata_faults(design: Design) -> Iterator[Fault]:
    if not rule_of(design).runs_by_stratum:
        return
    if not design.columns.stratum:
        message = 'needs the column of strata. Name it, as in columns.stratum = "site".'
        yield Fault(_KEY, message, ("columns.stratum",))
    by_log = f"test from the logged probabilities: set {setting('allocation.rule', LOGGED)}"
    for key, why in _not_offered(design):
        message = f"is not offered with {key}: {why}. If the trial had both, {by_log}."
        yield Fault(_KEY, message, (key.partition(" ")[0],))
    if design.test.calibration.startswith("exact"):
        message = f'is not offered with {_KEY}. Use "permutation", which is exact within strata.'
        yield Fault("test.calibration", f"{design.test.calibration} {message}", (_KEY,))
    if design.test.margin:
        message = f"is not offered with {_KEY}. Remove it, and read the common effect's interval."
        yield Fault("test.margin", message, (_KEY,))


def _not_offered(design: Design) -> Iterator[tuple[str, str]]:
    for name in design.stopping.thresholds if design.stopping else ():
        yield f"monitoring.{name}", "each stratum has its own posterior, and none is the trial's"
    if design.allocation.assignment == "quota":
        why = "how many of a block's patients a stratum will have is not known when it opens"
        yield 'allocation.assignment = "quota"', why
