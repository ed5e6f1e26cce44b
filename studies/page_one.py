"""How often page one makes a false claim.

    python studies/page_one.py [--trials N] [--replicates N] [--seed S] [PATTERN]...

Each simulated trial is looked at as a committee would look at it, and stops when an arm that
equals control crosses. It then gets the whole analysis, and its verdicts are read. A claim is
*firm* if its headline carries no doubt. Patterns choose the cells whose names contain them.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from scipy import special

from aptrial.conclusion.analysis import Request, analyse
from aptrial.design import Design
from aptrial.engine.play import experiment_of
from aptrial.engine.rehearsal import rehearse
from aptrial.engine.runner import Runner
from aptrial.engine.sources import Model, Source, generator
from aptrial.monitoring.looks import take_look
from aptrial.monitoring.schedule import trial_at
from aptrial.monitoring.stages import Player
from aptrial.preparation.case import Case, case_of
from aptrial.study import DataSource, Study
from aptrial.trial import Trial

PATIENTS, BURN_IN, BLOCK, LOOKS = 120, 24, 12, (48, 84, 120)
# Times are in years. A patient enrols every 0.02, and follow-up goes on a year after the last.
ENROLLED = 0.02 * np.arange(PATIENTS)
FOLLOWED = ENROLLED[-1] + 1 - ENROLLED
TIMES: dict[str, Callable[[np.random.Generator, tuple[int, int]], np.ndarray]] = {
    "exponential": lambda rng, shape: rng.exponential(size=shape),
    "30% cured": lambda rng, shape: rng.exponential(0.4, shape) + 1e3 * (rng.random(shape) < 0.3),
    "log-normal": lambda rng, shape: rng.lognormal(-0.5, 1.5, shape),
    "Weibull 0.5": lambda rng, shape: rng.weibull(0.5, shape),
}


@dataclass(frozen=True)
class Cell:
    name: str
    truth: tuple[float, ...] = (1.0, 1.0)
    """Each arm's chance of a 1. A claim is false if it is about an arm that equals control."""
    looks: int = 1
    better: str = "higher"
    drift: float = 0.0
    """In log-odds, from the first patient to the last."""
    times: str | None = None
    test: dict[str, object] = field(default_factory=dict)
    rules: dict[str, object] = field(default_factory=dict)
    """Stopping thresholds, in place of a spending function."""
    allocation: dict[str, object] = field(default_factory=dict)
    effort: float = 1.0
    """The share of the trials that it gets, as some are slow to simulate."""

    @property
    def design(self) -> Design:
        plan = {"looks": LOOKS, "spending": "pocock", "planned_events": 90 if self.times else None}
        kind = {"type": "binary", "prior": {"a": 1, "b": 1}}
        if self.times:
            kind = {"type": "exponential", "prior": {"shape": 1, "rate": 1}}
        primary = "last-block" if len(self.truth) == 2 and not self.rules else "posterior"
        if self.rules:
            plan = {"looks": LOOKS} | self.rules
            primary = "best" if "compare" in plan else primary
        return Design(
            arms=tuple("ABCDEF"[: len(self.truth)]),
            planned_size=PATIENTS,
            endpoint=kind | {"better": self.better},
            allocation={"burn_in": BURN_IN, "block_size": BLOCK} | self.allocation,
            test={"primary": primary} | self.test,
            monitoring=plan if self.looks > 1 else None,
        )

    def errs(self, row: int, direction: str | None) -> bool:
        if "compare" in self.rules:
            return direction is not None and self.truth[row] <= max(np.delete(self.truth, row))
        benefit = (self.truth[1 + row] - self.truth[0]) * (1 if self.better == "higher" else -1)
        benefit = round(benefit - self.test.get("margin", 0), 9)
        return direction is not None and (benefit <= 0 if direction == "better" else benefit >= 0)


def cells() -> Iterator[Cell]:
    for rate, better in product((0.02, 0.1, 0.5, 0.9, 0.98), ("higher", "lower")):
        yield Cell(f"Rate {rate}, {better} is better", (rate, rate), better=better)
    yield Cell("Rate 0.95, two-sided", (0.95, 0.95), test={"sides": 2})
    yield Cell("Drift", (0.5, 0.5), drift=2, effort=0.5)
    free = {"calibration": "rerandomization"}
    yield Cell("Drift, by re-randomisation", (0.5, 0.5), drift=2, test=free)
    for times in TIMES:
        yield Cell(f"Times, {times}", times=times, effort=0.5)
    for arms, effort in ((3, 0.5), (6, 0.25)):
        few = arms // 2
        for alike, truth in {
            "all alike": [0.5] * arms,
            "all alike at 0.95": [0.95] * arms,
            "some alike, others better": [0.4] * (arms - few) + [0.7] * few,
            "some alike, others worse": [0.6] * (arms - few) + [0.2] * few,
            "none alike, all worse": [0.5] + [0.45] * (arms - 1),
        }.items():
            share = 1 if len(set(truth)) == 1 else effort
            yield Cell(f"{arms} arms, {alike}", tuple(truth), effort=share)
    yield Cell("3 arms, two-sided", (0.4, 0.4, 0.7), test={"sides": 2}, effort=0.5)
    named = {"primary": "last-block"}
    yield Cell("3 arms, last-block named", (0.6, 0.6, 0.2), test=named, effort=0.5)
    yield from stopping_cells()


def stopping_cells() -> Iterator[Cell]:
    stop = {"superiority": 0.98, "futility": {"margin": 0.05, "probability": 0.8}}
    for rate in (0.02, 0.5, 0.98):
        yield Cell(f"Stopping, rate {rate}", (rate, rate), rules=stop)
    often = {"looks": "every-update", "superiority": 0.975}
    yield Cell("Stopping at every update", (0.5, 0.5), rules=often)
    yield Cell("Stopping, drift", (0.5, 0.5), rules=stop, drift=2, effort=0.5)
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
    race = {"compare": "all", "superiority": 0.95, "inferiority": 0.02}
    for name, truth in (("all alike", (0.5,) * 3), ("two tie for best", (0.6, 0.6, 0.2))):
        yield Cell(
            f"No control, {name}", truth, rules=race, allocation={"among": "open"}, effort=0.5
        )


class Inline(Executor):
    """Jobs this small take less time than handing them to a thread."""

    def submit(self, fn, /, *args, **kwargs):
        done = Future()
        done.set_result(fn(*args, **kwargs))
        return done


@dataclass(frozen=True)
class Times(Source):
    name: str

    def start(self, seed, lanes):
        rng = generator(seed, 1)

        def draw(patients, arms):
            times, followed = TIMES[self.name](rng, arms.shape), FOLLOWED[patients, None]
            return np.where(times <= followed, times, -followed)

        return draw


def trials_of(cell: Cell, count: int, seed: np.random.SeedSequence) -> list[Trial]:
    blank = Trial(
        arm=(np.arange(PATIENTS) % len(cell.truth)).astype(np.int8),
        outcome=np.ones(PATIENTS),
        censored=np.zeros(PATIENTS, bool),
        enrolled=ENROLLED if cell.times else None,
        final=bool(cell.rules),
    )
    experiment = experiment_of(cell.design, blank)
    if experiment.stopping:
        experiment = replace(experiment, stopping=replace(experiment.stopping, heeds_advice=True))
    drift = cell.drift * np.linspace(-0.5, 0.5, PATIENTS)[:, None]
    chances = special.expit(special.logit(cell.truth) + drift)
    source = Times(cell.times) if cell.times else Model(experiment.endpoint, chances)
    return rehearse(experiment, source, seed, count)


def stopped_case(cell: Cell, trial: Trial, replicates: int) -> Case:
    """With the primary statistic alone."""
    case = case_of(cell.design, replace(trial, final=len(trial) == PATIENTS), replicates)
    (primary,) = (each for each in case.statistics if each.name == case.design.test.primary)
    experiment = case.experiment.measuring({primary.name: primary.measure})
    return replace(case, statistics=(primary,), experiment=experiment)


def rejects_falsely(cell: Cell, case: Case, runner: Runner) -> bool:
    null = runner.run(case.job(case.model(case.pooled)))
    for test in case.tests():
        sample = case.family_sample(test, null) or case.null_sample(test, null)
        p = sample.p_value(case.observed_score(test))
        if p.value <= 0.05 and cell.errs(test.row, "better" if p.upper_tail else "worse"):
            return True
    return False


def first_false_crossing(
    cell: Cell, trial: Trial, runner: Runner, replicates: int
) -> tuple[Design, Trial] | None:
    """Only these trials can make a false claim, so only these need the whole analysis."""
    design, looks = cell.design, []
    if cell.rules:
        case = stopped_case(cell, trial, replicates)
        return (design, trial) if rejects_falsely(cell, case, runner) else None
    # One planned look is the same test as no plan, and is quicker to take alone.
    single = {"looks": (PATIENTS,), "spending": "pocock", "planned_events": None}
    screen = design if cell.looks > 1 else Design(**dict(design) | {"monitoring": single})
    for when in screen.monitoring.looks:
        then = trial if when == PATIENTS else trial_at(design, trial, when)
        player = Player(case_of(screen, then, replicates), runner)
        looks.append(take_look(player, looks, final=when == PATIENTS))
        if any(cell.errs(row, arm.crossed) for row, arm in enumerate(looks[-1].standings)):
            return design, then
    return None


def false_claims(cell: Cell, count: int, replicates: int, seed: int) -> tuple[float, float]:
    """The share of trials with any false claim, and with a firm one."""
    stream = np.random.SeedSequence([seed, cell.looks, *cell.name.encode()])
    claimed = firm = 0
    for index, trial in enumerate(trials_of(cell, count, stream)):
        runner = Runner(int(stream.generate_state(1)[0]) + index, Inline(), workers=1)
        if crossing := first_false_crossing(cell, trial, runner, replicates):
            study = Study(*crossing, DataSource(name="simulated", sha256=""))
            final = cell.looks > 1 and crossing[1] is trial and not cell.rules
            verdicts = analyse(study, runner, Request(replicates, final=final)).verdicts
            false = [
                x for row, x in enumerate(verdicts) if x.claims and cell.errs(row, x.direction)
            ]
            claimed += bool(false)
            firm += any(not verdict.doubts for verdict in false)
    return claimed / count, firm / count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("patterns", nargs="*", metavar="PATTERN")
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--replicates", type=int, default=399)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    print("| Truth | Trials | One look: any | firm | Several looks: any | firm |")
    print("|---|--:|--:|--:|--:|--:|")
    started = time.process_time()
    for cell in cells():
        if any(pattern in cell.name for pattern in options.patterns or [""]):
            count, shares = round(options.trials * cell.effort), []
            for looks in (3,) if cell.rules else (1, 3):
                shares += false_claims(
                    replace(cell, looks=looks), count, options.replicates, options.seed
                )
            figures = " | ".join(["", ""] * bool(cell.rules) + [f"{x:.1%}" for x in shares])
            print(f"| {cell.name} | {count:,} | {figures} |", flush=True)
    print(f"{time.process_time() - started:.0f} CPU seconds")


if __name__ == "__main__":
    main()
