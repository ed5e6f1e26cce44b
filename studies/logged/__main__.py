"""The figures in docs/design/logged.md.

python -m studies.logged [--scale SHARE] [--seed S] [size] [looks] [coverage] [power]
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd

from studies.logged import measures
from studies.logged.platform import Platform, draw_patients, simulate_trials

PLATFORM = Platform()
UNCLIPPED = replace(PLATFORM, floor=0, tuning=1)
SMALL = Platform(
    size=121,
    block=1,
    burn_in=12,
    base=0.85,
    effects=(0,),
    strata=(0,),
    delay=(0, 0),
    tuning=1,
    close_below=0,
    last_joins=0,
)
DESIGNS = {
    "Platform, binary": (PLATFORM, 0.7),
    "Platform, continuous": (replace(PLATFORM, kind="normal"), 0.4),
    "Platform, time to event": (replace(PLATFORM, kind="time"), 0.5),
    "Platform, binary, unclipped": (UNCLIPPED, 0.7),
    "Small, binary": (SMALL, 1.35),
    "Small, continuous": (replace(SMALL, kind="normal"), 0.6),
    "Small, binary, unclipped": (replace(SMALL, floor=0), 1.35),
}
"""Each under the null, with the first arm's effect under the alternative."""
OTHER_NULLS = {
    "Platform, the other arm better": replace(PLATFORM, effects=(0, 1)),
    "Platform, outcomes worsening": replace(PLATFORM, drift=-2),
    "Platform, by quota": replace(PLATFORM, quota=True),
    "Platform, 3% successes": replace(PLATFORM, base=-4),
    "Platform, arms also close on success": replace(PLATFORM, close_above=0.95),
}


def simulated(plan, trials, rng):
    return simulate_trials(plan, draw_patients(plan, trials, rng), rng)


def with_effect(plan, effect):
    return replace(plan, effects=(effect, *plan.effects[1:]))


def percents(rows, *names):
    means = pd.DataFrame(rows).mean()
    return {name: f"{means[name]:.1%}" for name in names or means.index}


def size(scale, rng):
    count, shown = round(10_000 * scale), ("score", "rough", "e-value")
    for name, plan in ({name: plan for name, (plan, _) in DESIGNS.items()} | OTHER_NULLS).items():
        trials = simulated(plan, count, rng)
        yield name, percents(measures.rejections(plan, trials), *shown)
        if plan is PLATFORM:
            adjusted = measures.rejections(plan, trials, adjusted=True)
            yield "Platform, adjusted for stratum", percents(adjusted, *shown)
        if plan is UNCLIPPED:
            coarse = measures.rejections(plan, measures.rounded(trials, 2))
            yield "The same, logged to two decimals", percents(coarse, *shown)


def looks(scale, rng):
    for name, (plan, _) in DESIGNS.items():
        trials = simulated(plan, round(2_000 * scale), rng)
        yield name, percents(measures.looks(plan, trials))


def coverage(scale, rng):
    for name, (null, effect) in DESIGNS.items():
        # A hazard ratio is the same for all patients together only if they are alike.
        alike = replace(null, strata=(0,), drift=0) if null.kind == "time" else null
        cases = [("no effect", null, False), ("effect", with_effect(alike, effect), False)]
        if null.strata[1:] and null.floor and null.kind != "time":
            cases.append(("effect, adjusted", with_effect(null, effect), True))
        if null is SMALL:
            cases.append(("effect, no drift", replace(with_effect(null, effect), drift=0), False))
        for label, plan, adjusted in cases:
            trials = simulated(plan, round(5_000 * scale), rng)
            found = pd.DataFrame(measures.intervals(plan, trials, adjusted=adjusted))
            row = percents(found, *found.filter(like="covers"))
            row |= {key: f"{x:.2f}" for key, x in found.filter(like="width").median().items()}
            yield f"{name}, {label}", row | {"median error": f"{found['error'].median():z.3f}"}


def power(scale, rng):
    for name, (null, effect) in DESIGNS.items():
        if null.kind != "binary":
            continue
        plan = with_effect(null, effect)
        trials = simulated(plan, round(1_000 * scale), rng)
        row = percents(measures.replays(plan, trials, rng), "replay")
        row |= percents(measures.rejections(plan, trials), "score", "e-value")
        if plan.strata[1:]:
            adjusted = percents(measures.rejections(plan, trials, adjusted=True), "score")
            row["score, adjusted"] = adjusted["score"]
        yield name, row


TABLES = {table.__name__: table for table in (size, looks, coverage, power)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    parser.add_argument("--scale", type=float, default=1, help="of the number of trials")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    for name in options.tables:
        rows = dict(TABLES[name](options.scale, np.random.default_rng(options.seed)))
        print(name, pd.DataFrame(rows).T.fillna("").to_string(), sep="\n", end="\n\n", flush=True)


if __name__ == "__main__":
    main()
