"""The error, coverage and power of planned analyses.

    python -m studies.plan {error,power,stopping,steady} [--trials N] [PATTERN]...

The trials come from this file's own BRAR, which shares no code with the package: 240 patients, a
burn-in of 40, blocks of 20, a square root and clipping at 0.15. The rule sees a binary outcome.
Every second outcome depends on the same frailty, and on a covariate. Tests are one-sided at 5%.
"""

import argparse
import time
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from aptrial.analysis.plan.analyses import History
from aptrial.analysis.plan.comparisons import comparison_rows
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.engine.runner import Runner
from aptrial.engine.simulator import Stages
from aptrial.numerics.apportion import ListBlock
from aptrial.reading import load_design
from aptrial.trial import AnalysisData, TrialData
from studies.page_one.claims import Inline

PATIENTS, BURN_IN, BLOCK, LOOKS, REPLICATES = 240, 40, 20, (80, 160), 399
TYPES = "binary", "normal", "ordinal", "count", "time"


@dataclass(frozen=True)
class Truth:
    drift: float = 0.0
    """From the first patient to the last, in SDs of the frailty."""
    on_the_rule: float = 0.0
    effect: float = 0.0
    lists: bool = False
    stops: bool = False
    rare: bool = False
    clip: float = 0.15
    power: float = 0.5


TRUTHS = {
    "No effect": Truth(),
    "Drift": Truth(drift=1.5),
    "Drift, and an effect on the rule's outcome only": Truth(drift=1.5, on_the_rule=0.6),
    "Drift, and lists": Truth(drift=1.5, on_the_rule=0.6, lists=True),
    "Stopping early": Truth(on_the_rule=0.5, stops=True),
    "Rare events": Truth(on_the_rule=0.6, rare=True),
}
_GRID = (np.arange(600) + 0.5) / 600


def beats(good, treated):
    """The posterior probability, under uniform priors."""
    a, b = (1 + np.bincount(treated, x, 2) for x in (good, ~good))
    density = np.exp((a[1] - 1) * np.log(_GRID) + (b[1] - 1) * np.log1p(-_GRID))
    return density @ special.betainc(a[0], b[0], _GRID) / density.sum()


def run_trial(truth, rng):
    """Each patient's arm, probability, covariate and frailty, and the rule's outcome."""
    covariate = rng.normal(size=PATIENTS)
    frailty = 0.7 * (covariate + rng.normal(size=PATIENTS))
    frailty += truth.drift * np.linspace(-0.5, 0.5, PATIENTS)
    treated, chance, size = np.zeros(PATIENTS, np.int8), np.full(PATIENTS, 0.5), PATIENTS
    treated[:BURN_IN] = rng.permutation(np.arange(BURN_IN) % 2)
    for start in range(BURN_IN, PATIENTS, BLOCK):
        best = beats((frailty + truth.on_the_rule * treated > 0)[:start], treated[:start])
        if truth.stops and start in LOOKS and best > 0.98:
            size = start
            break
        weights = np.array([1 - min(best, 1), best]) ** truth.power
        share = np.clip(weights[1] / weights.sum(), truth.clip, 1 - truth.clip)
        dealt = rng.random(BLOCK) < share
        if truth.lists:
            share = ListBlock(10, "earlier").places(np.array([[1 - share], [share]]))[1, 0] / 10
            dealt = np.concatenate([rng.permutation(10) < 10 * share - 0.5 for _ in range(2)])
        treated[start : start + BLOCK], chance[start : start + BLOCK] = dealt, share
    parts = treated, chance, covariate, frailty, frailty + truth.on_the_rule * treated > 0
    return [each[:size] for each in parts]


def second_outcome(kind, truth, frailty, treated, rng):
    """More is better, but for rare events, which are bad."""
    size, mean = frailty.size, frailty + truth.effect * treated
    latent, censored, exposure = mean + 0.7 * rng.normal(size=size), np.zeros(size, bool), None
    if kind == "binary":
        values = 1.0 * (latent < -2 if truth.rare else latent > 0.3)
    elif kind == "ordinal":
        values = 1.0 * np.digitize(latent, [-1, -0.2, 0.5, 1.4])
    elif kind == "count":
        exposure = rng.uniform(0.5, 1.5, size)
        rate = 0.05 * np.exp(-0.5 * mean) if truth.rare else 1.5 * np.exp(0.5 * mean)
        values = 1.0 * rng.poisson(rate * exposure)
    elif kind == "time":
        times, end = rng.exponential(np.exp(0.8 * mean)), 0.04 if truth.rare else 2
        values, censored = np.minimum(times, end), times > end
    else:
        values = latent
    return AnalysisData(np.ones(size, bool), values, censored, exposure)


def design_of(truth, kinds):
    """Each type, unadjusted and then adjusted."""

    def spec(kind, covariates):
        better = "lower" if truth.rare and kind != "time" else "higher"
        own = {"outcome": "y", "type": kind, "better": better} if kind else {}
        flag = {"event": "event"} if kind == "time" else {}
        return {"name": f"{kind} {covariates}", "adjust_for": covariates} | own | flag

    keys = {
        "arms": ["A", "B"],
        "planned_size": PATIENTS,
        "endpoint": {"type": "binary", "better": "higher"},
        "allocation": {"burn_in": BURN_IN, "block_size": BLOCK, "tuning": truth.power}
        | ({"clip": [truth.clip, 1 - truth.clip]} if truth.clip > 0.01 else {}),
        "analysis": [spec(kind, x) for kind in kinds for x in ([], ["x"])],
    }
    stopping = {"monitoring": {"looks": [*LOOKS, PATIENTS], "superiority": 0.98}}
    return load_design(keys | (stopping if truth.stops else {}))[0]


def analysed(truth, kinds, count, rng):
    """Each trial's rows. A kind of None is the rule's own outcome, which is re-randomised."""
    design = design_of(truth, kinds)
    for _ in range(count):
        treated, chance, covariate, frailty, good = run_trial(truth, rng)
        everyone = AnalysisData(np.ones(treated.size, bool))
        data = [second_outcome(x, truth, frailty, treated, rng) if x else everyone for x in kinds]
        trial = TrialData(
            arm=treated,
            outcome=1.0 * good,
            censored=np.zeros(treated.size, bool),
            logged=np.column_stack([1 - chance, chance]),
            baseline={"x": covariate},
            analyses=tuple(each for each in data for _ in range(2)),
            final=truth.stops and treated.size == PATIENTS,
        )
        replayed = ReplayedTrial(design, trial, REPLICATES).primary_alone if None in kinds else None
        stages = Stages(replayed.simulator, len(LOOKS) + 1) if replayed and truth.stops else None
        runner = Runner(int(rng.integers(2**32)), Inline(), workers=1)
        history = History(design, trial, replayed, stages, runner)
        views, stopped = [history.view(*each) for each in history.plan], treated.size < PATIENTS
        yield [
            comparison_rows(view, lambda _, stopped=stopped: stopped, runner.seed, found)[0]
            for view, found in zip(views, history.rerandomised(views), strict=True)
        ]


def covers(effect, truth=0.0):
    if effect is None:
        return True
    truth += not effect.measure.endswith("difference")
    return (effect.low is None or effect.low <= truth) and (
        effect.high is None or truth <= effect.high
    )


def pairs(shares):
    return [f"{plain:.1%}, {adjusted:.1%}" for plain, adjusted in np.reshape(shares, (-1, 2))]


def error(count, rng, wanted):
    yield "Truth | Figure | " + " | ".join(each.capitalize() for each in TYPES)
    for name, truth in filter(lambda each: wanted(each[0]), TRUTHS.items()):
        kinds = [x for x in TYPES if not truth.rare or x not in ("normal", "ordinal")]
        found = [
            [(x.p_value <= 0.05, covers(x.effect)) for x in rows]
            for rows in analysed(truth, kinds, count, rng)
        ]
        for figure, shares in zip(("Error", "Coverage"), np.mean(found, axis=0).T, strict=True):
            cells = dict(zip(kinds, pairs(shares), strict=True))
            yield f"{name} | {figure} | {' | '.join(cells.get(x, '') for x in TYPES)}"


def power(count, rng, wanted):
    yield "The rule's outcome | " + " | ".join(each.capitalize() for each in TYPES)
    found = analysed(Truth(on_the_rule=0.3, effect=0.3), (None, *TYPES), count // 4, rng)
    yield " | ".join(pairs(np.mean([[x.p_value <= 0.05 for x in rows] for rows in found], axis=0)))


def stopping(count, rng, wanted):
    yield "Truth | Error of re-randomisation"
    truths = {"Drift": Truth(drift=1.5), "Drift, and stopping": Truth(drift=1.5, stops=True)}
    for name, truth in truths.items():
        found = [[x.p_value <= 0.05 for x in rows] for rows in analysed(truth, [None], count, rng)]
        yield f"{name} | {pairs(np.mean(found, axis=0))[0]}"


def steady(count, rng, wanted):
    yield "Truth | Estimate | Covers | Excludes 0"
    extreme = Truth(on_the_rule=1.2, effect=1.5, clip=0.005, power=1)
    for name, truth in {"Steady": extreme, "Drift": replace(extreme, drift=1.5)}.items():
        rows = [x[0] for x in analysed(truth, ["normal"], count, rng) if x[0].if_steady]
        for label, key in (("Usual", "effect"), ("If steady", "if_steady")):
            effects = [getattr(row, key) for row in rows]
            shares = np.mean([(covers(x, truth.effect), not covers(x)) for x in effects], axis=0)
            yield f"{name} | {label} | {shares[0]:.1%} | {shares[1]:.1%}"


TABLES = {"error": error, "power": power, "stopping": stopping, "steady": steady}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("patterns", nargs="*", metavar="PATTERN")
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    options, started = parser.parse_intermixed_args(), time.process_time()

    def wanted(name):
        return any(pattern in name for pattern in options.patterns or [""])

    rows = TABLES[options.table](options.trials, np.random.default_rng(options.seed), wanted)
    headings = next(rows)
    print(f"| {headings} |\n|---|{'---|' * headings.count('|')}")
    for row in rows:
        print(f"| {row} |", flush=True)
    print(f"{time.process_time() - started:.0f} CPU seconds")


if __name__ == "__main__":
    main()
