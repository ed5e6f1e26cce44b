"""What corrected outcomes and departures from the stated rule do to the conclusion.

    python -m studies.conduct {corrections,departures,wrong-rules} [--trials N] [PATTERN]...

No trial says what its rule saw: each has only its final outcomes and its log, to four decimals. A
claim *stands* if the primary test rejects, the design check does not fail, and the departure does
not undermine it.
"""

import argparse
import time
from dataclasses import dataclass, replace

import numpy as np

from aptrial.analysis.diagnostics.design import check_design
from aptrial.analysis.diagnostics.log import check_logged
from aptrial.analysis.diagnostics.misspecifications import Misspecification, misspecified
from aptrial.analysis.inference.calibrations import supporting_rows
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.sensitivity.conclusion import Conclusion
from aptrial.analysis.sensitivity.departure import departure_challenges
from aptrial.engine.cohort import stand_ins
from aptrial.engine.example_trials import example_trials
from aptrial.engine.runner import Runner
from aptrial.engine.simulator import simulator_of
from aptrial.engine.sources import OutcomeModel
from aptrial.reading import load_design
from studies.page_one.claims import Inline

REPLICATES = 399


@dataclass(frozen=True)
class Setting:
    null: tuple[float, ...]
    effect: tuple[float, ...]
    endpoint: dict
    allocation: dict
    primary: str
    patients: int = 200

    @property
    def design(self):
        keys = {
            "arms": list("ABC")[: len(self.null)],
            "planned_size": self.patients,
            "endpoint": {"better": "higher"} | self.endpoint,
            "allocation": {"burn_in": 40, "block_size": 20} | self.allocation,
            "test": {"primary": self.primary},
        }
        return load_design(keys)[0]


BINARY, NORMAL = {"type": "binary"}, {"type": "normal", "sd": 1, "prior": {"mean": 0, "sd": 10}}
CLIPPED = {"tuning": 0.5, "clip": [0.15, 0.85]}
SETTINGS = {
    "Binary, clipped": Setting((0.4, 0.4), (0.4, 0.6), BINARY, CLIPPED, "posterior"),
    "Binary, untuned": Setting((0.4, 0.4), (0.4, 0.62), BINARY, {}, "last-block"),
    "Binary, rate 0.1": Setting((0.1, 0.1), (0.1, 0.27), BINARY, {"tuning": 0.5}, "last-block"),
    "Normal, timedirect": Setting((0, 0), (0, 0.45), NORMAL, {"tuning": 0.5}, "timedirect"),
    "Exponential": Setting((1, 1), (1, 0.65), {"type": "exponential"}, CLIPPED, "posterior"),
    "Three arms": Setting(
        (0.4,) * 3, (0.4, 0.4, 0.68), BINARY, {"tuning": 0.5, "burn_in": 60}, "posterior"
    ),
}
WRONG_RULES = {
    "No square root": {"allocation.tuning": "none"},
    "No clipping, no square root": {"allocation.tuning": "none", "allocation.clip": None},
    "Updates half as often": {"allocation.block_size": 40},
    "The direction reversed": {"endpoint.better": "lower"},
}


def trials(setting, truth, count, rng, *, changed=0.03, power=1.0, run_with=None):
    """Run under another design or power if asked. Then some outcomes change."""
    design = misspecified(setting.design, [Misspecification("", run_with or {})])
    cohort = stand_ins(design, np.ones(setting.patients, dtype=bool))
    simulator = simulator_of(design, cohort)
    simulator = replace(simulator, schedule=replace(simulator.schedule, sharpening=power))
    model = OutcomeModel(simulator.endpoint, np.array(truth, dtype=float))
    seed = np.random.SeedSequence(rng.integers(2**32))
    for trial in example_trials(simulator, cohort, model, seed, count):
        rows = rng.choice(len(trial), round(changed * len(trial)), replace=False)
        outcome, arms = trial.outcome.copy(), trial.arm[rows, None]
        fresh = simulator.endpoint.draw(rng, model.truth[arms], arms)[:, 0]
        outcome[rows] = 1 - outcome[rows] if simulator.endpoint.has_successes else fresh
        logged = trial.logged**power
        logged = (logged / logged.sum(axis=1, keepdims=True)).round(4)
        yield replace(
            trial, outcome=outcome, logged=logged, logged_rounding=np.full_like(logged, 5e-5)
        )


def claims(setting, simulated, rng):
    """For each trial whose primary test rejects, whether the claim stands."""
    design = setting.design
    for trial in simulated:
        prepared = ReplayedTrial(design, trial, REPLICATES).primary_alone
        runner = Runner(int(rng.integers(2**32)), Inline(), workers=1)
        null = runner.run(prepared.job(prepared.model(prepared.pooled)))
        p_values = [
            (prepared.family_sample(x, null) or prepared.null_sample(x, null))
            .p_value(prepared.observed_score(x))
            .value
            for x in prepared.tests()
        ]
        if min(p_values) > design.test.alpha:
            continue
        checks, rows = check_design(prepared), supporting_rows(prepared, runner)
        conclusions = [
            Conclusion(prepared, row.model_copy(update={"p_value": p}), design.test.alpha)
            for row, p in zip(rows, p_values, strict=True)
        ]
        challenges = departure_challenges(conclusions, checks, runner)
        yield not (checks.failed or any(x.assessment == "undermines" for x in challenges))


def corrections(count, rng):
    yield "Design | True claims | Kept | Null trials | Rejected | Claims that stand"
    for name, setting in SETTINGS.items():

        def row(setting=setting):
            true = list(claims(setting, trials(setting, setting.effect, count // 6, rng), rng))
            false = list(claims(setting, trials(setting, setting.null, count, rng), rng))
            shares = len(false) / count, sum(false) / count
            return (
                f"{len(true)} | {np.mean(true):.1%} | {count:,} | {shares[0]:.1%} | {shares[1]:.1%}"
            )

        yield name, row


def departures(count, rng):
    yield "Design and power | Patients moved | Rejected | Claims that stand"
    for name in ("Binary, clipped", "Binary, untuned"):
        for power in (0.5, 1.5, 3):

            def row(setting=SETTINGS[name], power=power):
                simulated = list(trials(setting, setting.null, count, rng, power=power))
                checks = (check_logged(ReplayedTrial(setting.design, x)) for x in simulated[:200])
                moved = np.mean([x.share_moved for x in checks])
                false = list(claims(setting, simulated, rng))
                return f"{moved:.0%} | {len(false) / count:.1%} | {sum(false) / count:.1%}"

            yield f"{name}, {power:g}", row


def wrong_rules(count, rng):
    yield "What was run | Trials | Caught | Caught, with 3% corrected too"
    setting = SETTINGS["Binary, clipped"]
    for name, run_with in WRONG_RULES.items():

        def row(run_with=run_with):
            caught = (
                np.mean(
                    [
                        check_design(ReplayedTrial(setting.design, x)).failed
                        for x in trials(
                            setting,
                            setting.null,
                            count // 25,
                            rng,
                            changed=share,
                            run_with=run_with,
                        )
                    ]
                )
                for share in (0, 0.03)
            )
            return f"{count // 25} | {' | '.join(f'{each:.0%}' for each in caught)}"

        yield name, row


TABLES = {"corrections": corrections, "departures": departures, "wrong-rules": wrong_rules}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("patterns", nargs="*", metavar="PATTERN")
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_intermixed_args()
    rows = TABLES[options.table](options.trials, np.random.default_rng(options.seed))
    started = time.process_time()
    headings = next(rows)
    print(f"| {headings} |\n|---|{'--:|' * headings.count('|')}")
    for name, row in rows:
        if any(pattern in name for pattern in options.patterns or [""]):
            print(f"| {name} | {row()} |", flush=True)
    print(f"{time.process_time() - started:.0f} CPU seconds")


if __name__ == "__main__":
    main()
