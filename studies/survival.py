"""Times to an event that are not exponential, and the warnings about dropout.

    python studies/survival.py [--trials N] [--seed S] {models,dropout}

Each trial has 120 patients, one every 3 days, a burn-in of 20, and untuned BRAR in blocks of 10.
Its test is last-block at one-sided 5%. Monte Carlo standard errors are in brackets.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from plain_trials import PRIOR_RATE, fresh_runner, print_row, share
from scipy import stats

from aptrial.analysis.diagnostics.dropouts import dropout_notices, last_contact_notices
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.sensitivity.wrong_models import scenarios_of
from aptrial.design import Design
from aptrial.engine.sources import Rerandomization, Source
from aptrial.trial import TrialData

PATIENTS, BURN_IN, BLOCK = 120, 20, 10
ENROLLED = 3.0 * np.arange(PATIENTS)
# With 399 replicates a p-value can be exactly 0.05, so a valid test has its full level.
REPLICATES = 399

Times = Callable[[np.random.Generator, tuple[int, ...]], np.ndarray]
TRUTHS: dict[str, Times] = {
    "Exponential": lambda rng, size: rng.exponential(300, size),
    "30% never have the event": lambda rng, size: np.where(
        rng.random(size) < 0.3, np.inf, rng.exponential(100, size)
    ),
    "Log-normal, σ = 1.5": lambda rng, size: rng.lognormal(np.log(150), 1.5, size),
    "Weibull, shape 0.5": lambda rng, size: 200 * rng.weibull(0.5, size),
}


def design_of(better: str, cutoff: float) -> Design:
    return Design(
        arms=("control", "treatment"),
        planned_size=PATIENTS,
        endpoint={
            "type": "exponential",
            "better": better,
            "prior": {"shape": 1, "rate": PRIOR_RATE},
        },
        allocation={"burn_in": BURN_IN, "block_size": BLOCK},
        test={"primary": "last-block"},
        conduct={"cutoff": cutoff},
    )


def trials(
    design: Design, times: np.ndarray, leaving: np.ndarray, rng: np.random.Generator
) -> Iterator[TrialData]:
    """`times` is trials × patients × arms, and `leaving` broadcasts against it."""
    followed = np.minimum(leaving, design.conduct.cutoff - ENROLLED[:, None])
    outcome, event = np.minimum(times, followed), times <= followed
    arm = np.full(times.shape[:2], -1, np.int8)
    arm[:, :BURN_IN] = rng.permuted(np.tile(np.arange(BURN_IN) % 2, (len(arm), 1)), axis=1)
    for start in range(BURN_IN, PATIENTS, BLOCK):
        on_arm, elapsed = arm[..., None] == (0, 1), (ENROLLED[start] - ENROLLED)[:, None]
        events = 1 + (on_arm & event & (outcome <= elapsed)).sum(axis=1).T
        rate = PRIOR_RATE + (on_arm * np.minimum(outcome, elapsed)).sum(axis=1).T
        sooner = stats.beta.sf(rate[1] / rate.sum(axis=0), events[1], events[0])
        chance = sooner if design.endpoint.better == "lower" else 1 - sooner
        arm[:, start : start + BLOCK] = rng.random((len(arm), BLOCK)) < chance[:, None]
    for i, arms in enumerate(arm):
        own = i, np.arange(PATIENTS), arms
        yield TrialData(arm=arms, outcome=outcome[own], censored=~event[own], enrolled=ENROLLED)


def p_values(
    design: Design, trial: TrialData, rng: np.random.Generator
) -> tuple[float, float, float]:
    """Pooled; and, if that rejects, the wrong-model challenge's and re-randomisation's."""
    prepared, runner = ReplayedTrial(design, trial, REPLICATES).primary_alone, fresh_runner(rng)
    (test,) = prepared.tests()

    def under(source: Source) -> float:
        sample = prepared.null_sample(test, runner.run(prepared.job(source)))
        return sample.p_value(prepared.observed_score(test)).value

    if (pooled := under(prepared.model(prepared.pooled))) > 0.05:
        return pooled, np.nan, np.nan
    worst = max(
        under(scenario.source)
        for scenario in scenarios_of(prepared, prepared.family.rival_distributions(full=False))
    )
    return pooled, worst, under(Rerandomization(trial))


def models(count: int, rng: np.random.Generator) -> None:
    """The arms never differ, and nothing drifts."""
    print_row("Truth", "Better", "Rejects", "And holds", "Both overturn", "Within 2×", "Within 3×")
    for name, draw in TRUTHS.items():
        for better in ("higher", "lower"):
            design = design_of(better, cutoff=1100)
            drawn = trials(design, draw(rng, (count, PATIENTS, 2)), np.array(np.inf), rng)
            pooled, worst, valid = np.array([p_values(design, trial, rng) for trial in drawn]).T
            ratios = (valid / worst)[(worst > 0.05) & (valid > 0.05)]
            within = (int((ratios <= ratio).sum()) for ratio in (2, 3))
            print_row(
                name, better, share(pooled <= 0.05), share(worst <= 0.05), ratios.size, *within
            )


def dropout(count: int, rng: np.random.Generator) -> None:
    """Treatment doubles the mean time, so its patients are more, later, and at risk for longer."""
    design, size = design_of("higher", cutoff=600), (count, PATIENTS, 2)
    never = np.full(size, np.inf)
    # When patients leave, the share whose outcome is blank, and the longest wait since a contact.
    scenarios = {
        "Dropout alike, mean 2,000 days": (rng.exponential(2000, size), 0, 0),
        "Dropout alike, mean 400 days": (rng.exponential(400, size), 0, 0),
        "Dropout alike and rising (Weibull, shape 2)": (600 * rng.weibull(2, size), 0, 0),
        "Blank outcomes, rising from 0 to 30%": (never, np.linspace(0, 0.3, PATIENTS), 0),
        "Dropout on treatment only, mean 400 days": (
            rng.exponential(400, size) * (np.inf, 1),
            0,
            0,
        ),
        "Last contact within 14 days; dropout alike": (rng.exponential(2000, size), 0, 14),
    }
    print_row("Scenario", "`dropout-differs`", "`last-contact`")
    for name, (leaving, blank_share, wait) in scenarios.items():
        warned = []
        for trial in trials(design, rng.exponential((200, 400), size), leaving, rng):
            to_the_end = trial.outcome == design.conduct.cutoff - ENROLLED
            outcome = trial.outcome - to_the_end * rng.uniform(0, wait, PATIENTS)
            blank = rng.random(PATIENTS) < blank_share
            seen = replace(
                trial, outcome=np.where(blank, np.nan, outcome), censored=trial.censored & ~blank
            )
            differs = any(dropout_notices(ReplayedTrial(design, seen)))
            warned.append([differs, any(last_contact_notices(design, seen))])
        print_row(name, *map(share, np.transpose(warned)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=("models", "dropout"))
    parser.add_argument("--trials", type=int, default=2_000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    study = models if options.study == "models" else dropout
    study(options.trials, np.random.default_rng(options.seed))


if __name__ == "__main__":
    main()
