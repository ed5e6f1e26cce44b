"""The log-rank test of each experimental arm against control, in every replicate.

At a margin it is the score test of that hazard ratio in Cox's model.
"""

import numpy as np

from aptrial.arrays import Arms, Bools, Floats, Ints
from aptrial.endpoints.sufficient import PatientTest
from aptrial.numerics.kernel import kernel

# A patient is one integer: the bits of their time, whose last six give way to the event and the
# arm. Such integers sort as the times do, and NumPy sorts plain integers with vector instructions.
_ARM = 0b011111
_EVENT = 0b100000
_TIME = 2**63 - 1 - _ARM - _EVENT
_PENDING = _ARM  # On no arm.
# Times that agree to about ten digits are tied: subtracting dates and changing units both round.
_TIED = 2**20
# Patients sorted at a time.
_IN_CACHE = 2**16


class LogRank(PatientTest):
    def z(self, known: Bools, assigned: Arms, outcomes: Floats, arms: int) -> Floats:
        patients, replicates = outcomes.shape
        z, step = np.empty((arms - 1, replicates)), max(8, _IN_CACHE // max(patients, 1))
        ratio = float(np.exp(self.benefit_sign * self.margin))
        times = np.ascontiguousarray(outcomes).view(np.int64)
        for first in range(0, replicates, step):
            by_replicate = _pack(known, assigned, times, first, min(step, replicates - first))
            by_replicate.sort(axis=1)
            z[:, first : first + step] = _excess_events(by_replicate, arms, ratio)
        return self.benefit_sign * z + 0.0  # The sum turns −0 into 0.


@kernel
def _pack(known: Bools, arms: Arms, signed_times: Ints, first: int, replicates: int) -> Ints:
    """Some replicates' patients: replicates × patients."""
    patients = np.empty((replicates, arms.shape[0]), np.int64)
    for row in range(arms.shape[0]):
        for replicate in range(replicates):
            bits = signed_times[row, first + replicate]
            packed = (bits & _TIME) | (_EVENT * (bits >= 0)) | arms[row, first + replicate]
            patients[replicate, row] = packed if known[row] else _PENDING
    return patients


@kernel
def _excess_events(patients: Ints, arms: int, ratio: float) -> Floats:
    """Observed less expected events, over their hypergeometric SD; 0 if they could not vary."""
    z = np.zeros((arms - 1, patients.shape[0]))
    for replicate in range(patients.shape[0]):
        for arm in range(1, arms):
            excess = variance = 0.0
            own = both = own_events = events = 0
            # From the longest time down, so that those at risk are those seen so far.
            for i in range(patients.shape[1] - 1, -1, -1):
                patient = patients[replicate, i]
                is_own = (patient & _ARM) == arm
                counts = is_own | ((patient & _ARM) == 0)
                had_event = (patient & _EVENT) != 0
                own += is_own
                both += counts
                own_events += is_own & had_event
                events += counts & had_event
                if i and patient - patients[replicate, i - 1] < _TIED:
                    continue
                share = ratio * own / max(ratio * own + both - own, 1e-300)
                spread = events * share * (1 - share)
                if events > 1:
                    spread *= (both - events) / (both - 1)
                excess += own_events - events * share
                variance += spread
                own_events = events = 0
            if variance > 0:
                z[arm - 1, replicate] = excess / np.sqrt(variance)
    return z
