"""How often page one makes a false claim, qualifies a true one, or misses the true effect.

    python -m studies.page_one {false,true,coverage} [--trials N] [--replicates N] [PATTERN]...

A claim is *unqualified* if nothing undermines it. Patterns choose the cells whose names contain
them.
"""

import argparse
import time
from dataclasses import replace

from studies.page_one import cells
from studies.page_one.claims import coverage, false_claims, true_claims


def false_row(cell, count, options):
    figures = []
    for looks in (1, 3):
        if looks in cell.schedules:
            found = false_claims(
                replace(cell, looks=looks), count, options.replicates, options.seed
            )
        figures += [f"{x:.1%}" for x in found] if looks in cell.schedules else ["", ""]
    return figures


def true_row(cell, count, options):
    cell = replace(cell, looks=cell.schedules[0])
    power, doubted, unconfirmed = true_claims(cell, count, options.replicates, options.seed)
    return [f"{power:.0%}", f"{unconfirmed:.1%}", f"{doubted:.1%}"]


def coverage_row(cell, count, options):
    return [f"{share:.1%}" for share in coverage(cell, count, options.replicates, options.seed)]


TABLES = {
    "false": (
        cells.false_cells,
        false_row,
        "One look: any | unqualified | Several looks: any | unqualified",
    ),
    "true": (cells.true_cells, true_row, "Power | Some sensitivity analysis fails | Qualified"),
    "coverage": (cells.coverage_cells, coverage_row, "Coverage | By the arms' totals"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("patterns", nargs="*", metavar="PATTERN")
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--replicates", type=int, default=399)
    parser.add_argument("--seed", type=int, default=2)
    options = parser.parse_intermixed_args()
    of_table, row, headings = TABLES[options.table]
    print(f"| Truth | Trials | {headings} |\n|---|{'--:|' * (2 + headings.count('|'))}")
    started = time.process_time()
    for cell in of_table():
        if any(pattern in cell.name for pattern in options.patterns or [""]):
            count = round(options.trials * cell.effort)
            print(
                f"| {cell.name} | {count:,} | {' | '.join(row(cell, count, options))} |", flush=True
            )
    print(f"{time.process_time() - started:.0f} CPU seconds")


if __name__ == "__main__":
    main()
