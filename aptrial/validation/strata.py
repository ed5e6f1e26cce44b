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
    if design.allocation.assignment == "quota":
        why = "how many of a block's patients a stratum will have is not known when it opens"
        message = (
            f'is not offered with allocation.assignment = "quota": {why}. If the trial had both,'
        )
        yield Fault(_KEY, f"{message} {by_log}.", ("allocation.assignment",))
    if design.test.calibration.startswith("exact"):
        message = (
            f"is not offered with {_KEY}: it sums over one table of counts, and each stratum has "
            'its own. Use "permutation", which is exact within strata.'
        )
        yield Fault("test.calibration", f"{design.test.calibration} {message}", (_KEY,))
