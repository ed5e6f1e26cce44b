"""The paper's four figures: power in phases 2 and 3, type I error, and power in large trials."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from aptrial.analysis.preparation.null_sample import proportion_se
from aptrial.result.simulation import Power, Scenario
from studies.paper.designs import PHASE_2, PHASE_3, TUNINGS, Setting, row_of

HAZARDS = (1.0, 1.2, 1.4, 1.6, 1.8, 2.0)
SMALL_SIZES = (20, 50, 100, 200, 300, 500)
LARGE_SIZES = (100, 200, 500, 1000, 2000, 4000)

Point = tuple[float, float]
"""A rate of rejection and its Monte Carlo error."""
Reading = Callable[[Power], Point]


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    x: Sequence[float]
    points: Sequence[dict[str, Point]]
    """For each x, by test."""
    logarithmic: bool = False


def phase_2(replicates: int) -> list[Chart]:
    return _against_hazard(PHASE_2, replicates, _as_in_the_paper(replicates), "Power")


def phase_3(replicates: int) -> list[Chart]:
    return _against_hazard(PHASE_3, replicates, _adjusted, "Size-adjusted power")


def type_i_error(replicates: int) -> list[Chart]:
    charts = []
    for brar in TUNINGS:
        points = [
            _points(_sequential(size), brar, [1.0], replicates, _as_in_the_paper(replicates))[0]
            for size in SMALL_SIZES
        ]
        charts.append(Chart(f"{brar} BRAR", "Patients", "Type I error", SMALL_SIZES, points))
    return charts


def large_samples(replicates: int) -> list[Chart]:
    hazards, read = (1.5, 2.0), _as_in_the_paper(replicates)
    by_size = [_points(_sequential(n), "Standard", hazards, replicates, read) for n in LARGE_SIZES]
    return [
        Chart(
            f"Hazards 1 and {hazard:g}", "Patients", "Power", LARGE_SIZES, points, logarithmic=True
        )
        for hazard, points in zip(hazards, zip(*by_size, strict=True), strict=True)
    ]


def _sequential(size: int) -> Setting:
    """The paper gives no burn-in here, so this takes that of its fully sequential phase 2."""
    return Setting(size, PHASE_2.burn_in)


def _against_hazard(setting: Setting, replicates: int, read: Reading, label: str) -> list[Chart]:
    return [
        Chart(
            f"{brar} BRAR",
            "Hazard on treatment (control has 1)",
            label,
            HAZARDS,
            _points(setting, brar, HAZARDS, replicates, read),
        )
        for brar in TUNINGS
    ]


def _points(
    setting: Setting, brar: str, hazards: Sequence[float], replicates: int, read: Reading
) -> list[dict[str, Point]]:
    truths = [(1.0, hazard) for hazard in hazards]
    runs = (setting.run(brar, truths, replicates, sides) for sides in (1, 2))
    return [_by_test(one, two, read) for one, two in zip(*runs, strict=True)]


def _by_test(one_sided: Scenario, two_sided: Scenario, read: Reading) -> dict[str, Point]:
    rows = {
        "original": row_of(one_sided, "original"),
        "timedirect": row_of(one_sided, "timedirect"),
        "last-block": row_of(one_sided, "last-block"),
        "LR, one-sided": row_of(one_sided, "likelihood-ratio"),
        "LR, two-sided": row_of(two_sided, "likelihood-ratio"),
        "equal, LR, one-sided": row_of(one_sided.equal_randomization, "likelihood-ratio"),
        "equal, LR, two-sided": row_of(two_sided.equal_randomization, "likelihood-ratio"),
    }
    return {name: read(row) for name, row in rows.items()}


def _adjusted(row: Power) -> Point:
    return row.adjusted_power, row.adjusted_mc_se


def _as_in_the_paper(replicates: int) -> Reading:
    """Unadjusted, the paper's original test also rejects at its critical value; ours does not."""

    def read(row: Power) -> Point:
        if row.name != "original" or not row.tie_chance:
            return row.power, row.mc_se
        rate = min(row.power + (row.adjusted_power - row.power) / row.tie_chance, 1)
        return rate, proportion_se(rate, replicates)

    return read
