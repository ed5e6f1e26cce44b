"""The true size of three calibrations of the last-block test, free of Monte Carlo error.

    python studies/exact.py [PATIENTS,BURN_IN]...

The design is untuned BRAR with uniform priors and blocks of one, tested at one-sided 5%. Each size
is the largest over common success rates of 0.02, 0.04, …, 0.98.
"""

import argparse

import numpy as np
from plain_trials import Plan, print_row

from aptrial.analysis.inference.exact.bernstein import binomial
from aptrial.analysis.inference.exact.calibrations import Calibrator, exact_nulls
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.trial import TrialData

RATES = np.arange(1, 50) / 50


def largest_sizes(patients: int, burn_in: int) -> list[float]:
    """Of the pooled test, the conditional test, and a critical value fixed at a null of 0.5."""
    # Only the schedule matters, so any outcomes will do.
    alternating = np.arange(patients, dtype=np.int8) % 2
    trial = TrialData(arm=alternating, outcome=1.0 * alternating, censored=np.zeros(patients, bool))
    prepared = ReplayedTrial(Plan("binary", patients, burn_in, 1).design, trial, replicates=1_000)
    null = next(null for test, null in exact_nulls(prepared) if test.statistic.name == "last-block")
    calibrator = Calibrator(prepared)
    given_total = (
        calibrator.pooled_rejection_chances(null),
        [calibrator.given(null, total).rejection_chances()[total] for total in range(patients + 1)],
        calibrator.at(null, 0.5).rejection_chances(),
    )
    return [(binomial(patients, RATES) @ chances).max() for chances in given_total]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    default = ["30,4", "60,6", "121,12", "250,24"]
    parser.add_argument("sizes", nargs="*", metavar="PATIENTS,BURN_IN", default=default)
    print_row("Patients", "Burn-in", "Pooled", "Conditional", "Fixed at 0.5")
    for size in parser.parse_args().sizes:
        patients, burn_in = map(int, size.split(","))
        print_row(patients, burn_in, *(f"{x:.2%}" for x in largest_sizes(patients, burn_in)))


if __name__ == "__main__":
    main()
