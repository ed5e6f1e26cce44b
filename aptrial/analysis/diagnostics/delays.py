"""Whether outcomes of one kind became known sooner than others.

A simulated patient keeps the real patient's delay, whatever outcome is drawn. If in truth the good
outcomes arrive first, the real allocation feeds on itself in a way that the simulated one does not.
"""

import math
from collections.abc import Iterator

import numpy as np

from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.record import Notice

# Standard errors of Spearman's correlation: about one false alarm in a thousand trials.
_CLEARLY = 3.3
# Equal delays, as differences of dates, differ in their last digits.
_DECIMALS = 6


def delay_notices(prepared: ReplayedTrial) -> Iterator[Notice]:
    trial, delay = prepared.trial, prepared.schedule.delay
    if delay is None or not prepared.schedule.holds_outcomes_back:
        return
    import pandas as pd  # Slow to import, and few trials have delays.

    pairs = np.column_stack([delay.round(_DECIMALS), trial.outcome])[trial.known]
    correlation = pd.DataFrame(pairs).corr("spearman").to_numpy()[0, 1]
    if abs(correlation) * math.sqrt(len(pairs) - 1) > _CLEARLY:
        yield Notice(
            code="delay-follows-outcome",
            message=f"{'Lower' if correlation > 0 else 'Higher'} outcomes became known sooner, but "
            "simulated trials take delay to be unrelated to the outcome. Only the re-randomisation "
            "p-values allow for this. The others may be wrong, above all for statistics of the "
            "whole trajectory.",
        )
