"""The designs and truths of the study."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product

import numpy as np
from scipy import special

from aptrial.design import Design

TIMES = {
    "exponential": lambda cumulative: cumulative,
    "30% cured": lambda cumulative: (
        -0.4 * np.log(np.maximum((np.exp(-cumulative) - 0.3) / 0.7, 1e-300))
    ),
    "log-normal": lambda cumulative: np.exp(-0.5 - 1.5 * special.ndtri(np.exp(-cumulative))),
    "Weibull 0.5": lambda cumulative: cumulative**2,
    "Weibull 2": np.sqrt,
}
"""Each gives the time, in years, at which a cumulative hazard is reached."""

ONE_LOOK = {"schedules": (1,)}
PAPER = {"patients": 121, "allocation": {"burn_in": 12, "block_size": 1}} | ONE_LOOK
CLIPPED = {"burn_in": 40, "block_size": 20, "tuning": 0.5, "clip": (0.2, 0.8)}
LATE = {"burn_in": 60, "block_size": 30, "tuning": 0.5, "control_share": 0.34, "joins": {"C": 150}}
POSTERIOR = {"primary": "posterior"}


@dataclass(frozen=True)
class Cell:
    name: str
    truth: tuple[float, ...] = (1.0, 1.0)
    """Each arm's chance of a 1; or with `times`, its relative hazard."""
    patients: int = 120
    looks: int = 1
    schedules: tuple[int, ...] = (1, 3)
    """The numbers of looks with which it is tried."""
    better: str = "higher"
    drift: float = 0.0
    """In log-odds, from the first patient to the last."""
    step: bool = False
    """The drift comes all at once, half-way."""
    missing: float = 0.0
    """The share of outcomes that are lost, completely at random."""
    times: str | None = None
    logged: bool = False
    """It is analysed from its log alone."""
    test: dict[str, object] = field(default_factory=dict)
    rules: dict[str, object] = field(default_factory=dict)
    """Stopping thresholds, in place of a spending function."""
    allocation: dict[str, object] = field(default_factory=dict)
    effort: float = 1.0
    """The share of the trials that it gets, as some are slow to simulate."""

    def __post_init__(self) -> None:
        if self.rules:
            object.__setattr__(self, "schedules", (3,))
            object.__setattr__(self, "looks", 3)

    @property
    def design(self) -> Design:
        looks = (*(round(share * self.patients) for share in (0.4, 0.7)), self.patients)
        events = round(0.75 * self.patients) if self.times else None
        plan = {"looks": looks, "spending": "pocock", "planned_events": events}
        kind = {"type": "binary", "prior": {"a": 1, "b": 1}}
        if self.times:
            kind = {"type": "exponential", "prior": {"shape": 1, "rate": 1}}
        primary = "last-block" if len(self.truth) == 2 and not self.rules else "posterior"
        if self.rules:
            plan = {"looks": looks} | self.rules
            primary = "best" if "compare" in plan else primary
        return Design(
            arms=tuple("ABCDEF"[: len(self.truth)]),
            planned_size=self.patients,
            endpoint=kind | {"better": self.better},
            allocation={"burn_in": 24, "block_size": 12} | self.allocation,
            test={"primary": primary} | self.test,
            conduct={"stopped_on_results": False} if self.times and self.looks == 1 else {},
            monitoring=plan if self.looks > 1 else None,
        )

    def errs(self, row: int, direction: str | None) -> bool:
        """Whether a claim in this direction about the arm in this row is false."""
        if "compare" in self.rules:
            return direction is not None and self.truth[row] <= max(np.delete(self.truth, row))
        benefit = np.diff(
            (-np.log(self.truth) if self.times else np.array(self.truth))[[0, 1 + row]]
        )
        benefit = benefit.item() * (1 if self.better == "higher" else -1)
        benefit = round(benefit - self.test.get("margin", 0), 9)
        return direction is not None and (benefit <= 0 if direction == "better" else benefit >= 0)


def false_cells() -> Iterator[Cell]:
    for rate, better in product((0.02, 0.1, 0.5, 0.9, 0.98), ("higher", "lower")):
        yield Cell(f"Rate {rate}, {better} is better", (rate, rate), better=better, effort=0.5)
    yield Cell("Rate 0.95, two-sided", (0.95, 0.95), test={"sides": 2}, effort=0.5)
    for drift in (0.5, 1, 2):
        yield Cell(f"Drift {drift}", (0.5, 0.5), drift=drift, effort=0.5)
    for drift in (0.5, 1, 2):
        yield Cell(
            f"Drift {drift}, the paper's design",
            (0.7, 0.7),
            drift=drift,
            effort=2 if drift == 1 else 0.5,
            **PAPER,
        )
    free = {"calibration": "rerandomization"}
    yield Cell("Drift 2, by re-randomisation", (0.5, 0.5), drift=2, test=free, effort=0.5)
    for times in TIMES:
        yield Cell(f"Times, {times}", times=times, effort=0.5)
    yield from margin_and_late_cells()
    for arms, effort in ((3, 0.5), (6, 0.25)):
        few = arms // 2
        for alike, truth in {
            "all alike": [0.5] * arms,
            "all alike at 0.95": [0.95] * arms,
            "some alike, others better": [0.4] * (arms - few) + [0.7] * few,
            "some alike, others worse": [0.6] * (arms - few) + [0.2] * few,
            "none alike, all worse": [0.5] + [0.45] * (arms - 1),
        }.items():
            share = effort if len(set(truth)) == 1 else effort / 2
            yield Cell(f"{arms} arms, {alike}", tuple(truth), effort=share)
    yield Cell("3 arms, two-sided", (0.4, 0.4, 0.7), test={"sides": 2}, effort=0.5)
    named = {"primary": "last-block"}
    yield Cell("3 arms, last-block named", (0.6, 0.6, 0.2), test=named, effort=0.5)
    yield from stopping_cells()
    yield from logged_cells()


def stopping_cells() -> Iterator[Cell]:
    stop = {"superiority": 0.98, "futility": {"margin": 0.05, "probability": 0.8}}
    for rate in (0.02, 0.5, 0.98):
        yield Cell(f"Stopping, rate {rate}", (rate, rate), rules=stop)
    often = {"looks": "every-update", "superiority": 0.975}
    yield Cell("Stopping at every update", (0.5, 0.5), rules=often)
    yield Cell("Stopping, drift 2", (0.5, 0.5), rules=stop, drift=2, effort=2)
    yield Cell("Stopping, times, Weibull 0.5", times="Weibull 0.5", rules=stop, effort=0.5)
    harm = {"superiority": 0.99, "inferiority": 0.01}
    yield Cell("Stopping, two-sided", (0.5, 0.5), rules=harm, test={"sides": 2})
    margin, win = {"margin": -0.15}, {"superiority": 0.98}
    yield Cell("Stopping, non-inferiority", (0.85, 0.7), rules=win, test=margin, effort=0.5)
    drop, share = stop | {"inferiority": 0.05}, {"among": "open", "control_share": "sqrt"}
    advice = {"futility": stop["futility"] | {"binding": False}, "after_superiority": "graduate"}
    for name, truth, rules in (
        ("all alike", (0.5,) * 4, drop),
        ("others worse", (0.5, 0.5, 0.2, 0.2), drop),
        ("one graduates, futility not binding", (0.4, 0.4, 0.4, 0.75), drop | advice),
        ("one is promoted", (0.4, 0.4, 0.4, 0.75), drop | {"after_superiority": "promote"}),
    ):
        yield Cell(f"Dropping, 4 arms, {name}", truth, rules=rules, allocation=share, effort=0.5)
    prob_best = {"compare": "all", "superiority": 0.95, "inferiority": 0.02}
    for name, truth in (("all alike", (0.5,) * 3), ("two tie for best", (0.6, 0.6, 0.2))):
        yield Cell(
            f"No control, {name}", truth, rules=prob_best, allocation={"among": "open"}, effort=0.5
        )


def margin_and_late_cells() -> Iterator[Cell]:
    large = {"patients": 240, "allocation": CLIPPED | {"block_size": 40}, "effort": 0.5} | ONE_LOOK
    at_margin = POSTERIOR | {"margin": -np.log(1.5)}
    for times in ("exponential", "Weibull 0.5", "Weibull 2"):
        yield Cell(f"Margin, times, {times}", (1, 1.5), times=times, test=at_margin, **large)
    log_rank = at_margin | {"primary": "log-rank"}
    yield Cell("Margin, Weibull 2, log-rank", (1, 1.5), times="Weibull 2", test=log_rank, **large)
    # Control is the better arm, so it gets the later patients, and a decline flatters the other.
    binary = POSTERIOR | {"margin": -0.1}
    yield Cell("Margin, binary, drift −1", (0.55, 0.45), drift=-1, test=binary, **large)
    late = large | {"patients": 300, "allocation": LATE, "step": True}
    for primary, drift in (("posterior", 0), ("posterior", 1), ("concurrent", 1)):
        name = f"Late arm, {primary}, {f'a step of {drift}' if drift else 'no drift'}"
        yield Cell(name, (0.4,) * 3, drift=drift, test={"primary": primary}, **late)
    for drift in (0, 2):
        yield Cell(f"Log alone, drift {drift}", (0.5, 0.5), drift=drift, logged=True, **large)


def logged_cells() -> Iterator[Cell]:
    """Spending boundaries from the log alone."""
    looked = {"logged": True, "schedules": (3,)}
    clipped = looked | {"patients": 400, "allocation": CLIPPED}
    for rate in (0.05, 0.5, 0.95):
        yield Cell(f"Log alone, clipped, rate {rate}", (rate, rate), **clipped)
        yield Cell(f"Log alone, unclipped, rate {rate}", (rate, rate), **looked)
    yield Cell("Log alone, clipped, drift 2", (0.5, 0.5), drift=2, **clipped)
    yield Cell("Log alone, clipped, two-sided", (0.5, 0.5), test={"sides": 2}, **clipped)
    yield Cell("Log alone, unclipped, 3 arms", (0.5,) * 3, **looked)
    yield Cell("Log alone, clipped, times", times="Weibull 0.5", **clipped | {"effort": 4})


def true_cells() -> Iterator[Cell]:
    """The model holds in each."""
    clipped = {"patients": 400, "allocation": CLIPPED, "test": POSTERIOR}
    stop = {"superiority": 0.98, "futility": {"margin": 0.05, "probability": 0.8}}
    for missing in (0, 0.05):
        lost = {"missing": missing, "effort": 0.25}
        with_lost = f", {missing:.0%} missing" * bool(missing)
        yield Cell(f"The paper's design, 0.7 and 0.9{with_lost}", (0.7, 0.9), **PAPER, **lost)
        yield Cell(f"0.4 and 0.65{with_lost}", (0.4, 0.65), **lost)
        yield Cell(
            f"Clipped, 400 patients, 0.5 and 0.62{with_lost}", (0.5, 0.62), **clipped, **lost
        )
        yield Cell(f"Times, hazard ratio 0.55{with_lost}", (1, 0.55), times="exponential", **lost)
        yield Cell(f"3 arms, 0.35, 0.35 and 0.7{with_lost}", (0.35, 0.35, 0.7), **lost)
        yield Cell(f"Several looks, 0.4 and 0.7{with_lost}", (0.4, 0.7), schedules=(3,), **lost)
        yield Cell(f"Stopping, 0.4 and 0.7{with_lost}", (0.4, 0.7), rules=stop, **lost)
        yield Cell(f"Log alone, clipped{with_lost}", (0.5, 0.62), logged=True, **clipped, **lost)
    yield Cell("Rare events, 0.15 and 0.02", (0.15, 0.02), better="lower", effort=0.25)
    yield Cell("Log alone, unclipped, 0.4 and 0.65", (0.4, 0.65), logged=True, effort=0.25)
    late = {"patients": 300, "allocation": LATE, "test": POSTERIOR}
    yield Cell("A late arm, 0.4, 0.4 and 0.65", (0.4, 0.4, 0.65), effort=0.25, **late)
    margin = clipped | {"test": POSTERIOR | {"margin": -0.12}}
    yield Cell("Margin of 0.12, both at 0.5", (0.5, 0.5), effort=0.25, **margin)


def coverage_cells() -> Iterator[Cell]:
    """The interval is that of the last arm."""
    late = {"patients": 300, "allocation": LATE, "step": True, "test": {"primary": "concurrent"}}
    yield Cell("Late arm, no effect, a step of 1", (0.4,) * 3, drift=1, **late)
    yield Cell("Late arm, 0.4 and 0.6", (0.4, 0.4, 0.6), **late)
    promote = {"superiority": 0.99, "inferiority": 0.01, "after_superiority": "promote"}
    equal = {"burn_in": 120, "block_size": 60, "tuning": 0}
    for truth in ((0.15, 0.45, 0.62), (0.3, 0.55, 0.55)):
        name = f"Promotion, {', '.join(map(str, truth))}"
        yield Cell(name, truth, patients=600, allocation=equal, rules=promote, effort=0.5)
    log_rank = {"patients": 400, "allocation": CLIPPED, "test": {"primary": "log-rank"}}
    for times in ("Weibull 2", "Weibull 0.5"):
        yield Cell(f"{times}, hazard ratio 0.5", (1, 0.5), times=times, **log_rank)
    unclipped = {"times": "Weibull 2", "test": log_rank["test"]}
    yield Cell("Weibull 2, hazard ratio 0.7, unclipped", (1, 0.7), **unclipped)
    for truth in ((0.4, 0.4), (0.4, 0.7)):
        name = f"Several looks, {truth[0]} and {truth[1]}"
        yield Cell(name, truth, looks=3, test=POSTERIOR, effort=0.5)
