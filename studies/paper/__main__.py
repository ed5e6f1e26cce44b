"""Reruns the paper's studies, for the tables and figures of docs/methods/validation.md.

    python -m studies.paper [--images DIR] [--scale X]

It fails if a value is more than 1 point from that of the independent implementation.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

from studies.paper import curves, drawing, tables

# Each study, with its trials under each truth.
TABLES = {
    "sealant-exponential": (tables.sealant_exponential, 400_000),
    "sealant-binary": (tables.sealant_binary, 1_000_000),
    "benefit-100": (partial(tables.patient_benefit, 100), 100_000),
    "benefit-500": (partial(tables.patient_benefit, 500), 100_000),
}
FIGURES = {
    "phase-2": (curves.phase_2, 40_000),
    "phase-3": (curves.phase_3, 40_000),
    "type-i-error": (curves.type_i_error, 15_000),
    "large-samples": (curves.large_samples, 3_000),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--images", type=Path, default=Path("docs/images"), metavar="DIR")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the numbers of trials")
    options = parser.parse_args()
    options.images.mkdir(parents=True, exist_ok=True)

    gaps = []
    for name, (inputs, trials) in TABLES.items():
        rows = inputs(replicates := round(trials * options.scale))
        gaps += [row.gap for row in rows]
        print(f"## {name}: {replicates:,} trials\n\n{tables.markdown(rows)}\n", flush=True)
    for name, (inputs, trials) in FIGURES.items():
        charts = inputs(replicates := round(trials * options.scale))
        print(f"## {name}: {replicates:,} trials\n\n{drawing.markdown(charts)}\n", flush=True)
        drawing.draw(charts, options.images / f"validation-{name}.svg")
    print(f"The largest gap from the independent implementation is {max(gaps):.2f} points.")
    sys.exit(max(gaps) > 1)


if __name__ == "__main__":
    main()
